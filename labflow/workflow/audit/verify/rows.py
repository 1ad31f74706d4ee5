"""The live tables, held against the log."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, Table, select, text

from labflow.phrases import Phrase
from labflow.store import tables  # noqa: F401  (registers every table)
from labflow.store.chain import digest
from labflow.store.paging import DERIVED_TO, SET_BACK
from labflow.store.reader import Reader, batches
from labflow.store.schema import metadata
from labflow.store.tables.audit import audit_log
from labflow.store.tables.derived import setbacks, totals
from labflow.store.totals import count_afresh, read_totals
from labflow.workflow.audit.verify.chain import Damage, RowChange, parse_body
from labflow.workflow.audit.verify.replay import Replay, compare_row
from labflow.workflow.audit.verify.stored import stored
from labflow.workflow.audit.verify.tally import Tally

#: Buckets that the second pass looks into. It bounds the memory used when a whole table is wrong.
_MOST_BUCKETS = 64


def audited_tables() -> list[Table]:
    return [found for found in metadata.sorted_tables if found.info["audited"]]


def take_rows(connection: Connection, tally: Tally, advance: Callable[[int], None]) -> int:
    """Take every live row from the tally. Returns how many there are."""
    count = 0
    for found in audited_tables():
        keys = found.info["row"].key_columns
        for rows in stored(connection, found):
            columns = _as_logged(found, rows)
            tally.take_rows(found.name, [columns.pop(name) for name in keys], columns.items())
            advance(count := count + len(rows))
    return count


def require_balance(connection: Connection, tally: Tally) -> None:
    """`tally` holds the whole log and every live row."""
    wrong = tally.unbalanced()
    for found in audited_tables():
        if found.name in wrong:
            _name_the_row(connection, tally, found, set(wrong[found.name][:_MOST_BUCKETS]))
    for name in wrong:
        raise Damage(Phrase("integrity.table_differs", table=name))


def check_triggers(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        # The bits of tgtype: 8 for DELETE, 16 for UPDATE and 32 for TRUNCATE.
        query = """
            SELECT relname FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid JOIN pg_proc ON pg_proc.oid = tgfoid
            WHERE pg_table_is_visible(tgrelid) AND tgenabled IN ('O', 'A') AND tgtype & 56 = 56 AND tgqual IS NULL
            AND proname = 'labflow_append_only' AND position('RAISE EXCEPTION' IN prosrc) > 0
        """
    else:
        query = """
            SELECT tbl_name FROM sqlite_master WHERE type = 'trigger' AND instr(sql, 'BEGIN SELECT RAISE(ABORT') > 0
            AND name IN (tbl_name || '_no_update', tbl_name || '_no_delete')
            AND instr(sql, 'BEFORE ' || upper(substr(name, -6)) || ' ON ' || tbl_name || ' BEGIN') > 0
            GROUP BY tbl_name HAVING count(*) = 2
        """
    guarded = set(connection.execute(text(query)).scalars())
    for found in metadata.sorted_tables:
        if found.info["append_only"] and found.name not in guarded:
            raise Damage(Phrase("integrity.unguarded", table=found.name))


def check_derived(reader: Reader) -> None:
    """The running totals and the clock's setbacks, on which `status` and a search of the log by date rely."""
    for found in (totals, setbacks):
        # Read as stored first, which names a table that has been dropped.
        list(stored(reader.connection, found))
    kept, counted = read_totals(reader).amounts, count_afresh(reader).amounts
    for name in sorted({*kept, *counted}):
        if kept[name] != counted[name]:
            raise Damage(Phrase("integrity.total", name=name, kept=kept[name], counted=counted[name]))
    unlisted = SET_BACK.where(audit_log.c.seq <= DERIVED_TO, audit_log.c.seq.not_in(select(setbacks.c.seq)))
    if seq := reader.execute(unlisted.limit(1)).scalar():
        raise Damage(Phrase("integrity.setback", seq=seq))


def _as_logged(found: Table, rows: Sequence[Any]) -> dict[str, Sequence[Any]]:
    columns: dict[str, Sequence[Any]] = dict(zip(found.columns.keys(), zip(*rows, strict=True), strict=True))
    for name in found.info["row"].digested:
        kind = found.columns[name].type.python_type
        columns[name] = [
            digest(value) if isinstance(value, kind) else value and "of another type" for value in columns[name]
        ]
    return columns


def _name_the_row(connection: Connection, tally: Tally, found: Table, buckets: Collection[int]) -> None:
    """Replay the log for the keys in these buckets, and compare what results with the live rows."""
    replay = Replay()
    for batch in batches(_changes(connection, found.name)):
        for bucket, (seq, change) in zip(
            tally.buckets(found.name, [change.key for _, change in batch]), batch, strict=True
        ):
            if bucket in buckets:
                replay.apply(seq, change, strict=True)
    key_names, live = found.info["row"].key_columns, {}
    for rows in stored(connection, found):
        columns = _as_logged(found, rows)
        parts = [columns.pop(name) for name in key_names]
        keys = parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))
        for place, bucket in enumerate(tally.buckets(found.name, keys)):
            if bucket in buckets:
                live[keys[place]] = {name: values[place] for name, values in columns.items()}
    logged = replay.rows[found.name]
    for key in [*logged, *live]:
        compare_row(found.name, key, logged.get(key), live.get(key))


def _changes(connection: Connection, name: str) -> Iterator[tuple[int, RowChange]]:
    for rows in stored(connection, audit_log, order="seq"):
        for seq, *_, body, _ in rows:
            yield from ((seq, change) for change in parse_body(body).changes if change.table == name)
