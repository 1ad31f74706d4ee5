"""Rows and cases as they stood after each entry, rebuilt from the log alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import select

from labflow.deconvolution.rule import Outcome
from labflow.errors import Refusal
from labflow.phrases import Phrase
from labflow.store.chain import GENESIS
from labflow.store.reader import KEYS, R, Reader
from labflow.store.tables.audit import EntryRow, audit_log
from labflow.store.tables.bench import MemberRow, PoolRow, ReadingRow, ResultRow, SampleRow, TaskRow, members, samples
from labflow.workflow.audit.verify.chain import Damage, EntryBody, RowChange, check_columns, checked_body
from labflow.workflow.audit.verify.rules import require_columns, require_result, require_tasks, rule_numbered
from labflow.workflow.cases.case import Case
from labflow.workflow.cases.settle import advice
from labflow.workflow.core.former_barcodes import tenures
from labflow.workflow.core.protocol_versions import protocol_by_id

RESULT_COLUMNS = ("status", "basis", "value", "comparator", "bound", "report")


@dataclass(slots=True)
class Logged:
    """A row's cells, without its key, and the entry that last changed it."""

    cells: dict[str, Any]
    seq: int


class Replay:
    def __init__(self) -> None:
        self.rows: dict[str, dict[Any, Logged]] = defaultdict(dict)

    def apply(self, seq: int, change: RowChange, *, strict: bool = False) -> None:
        """Unless `strict`, a change to a row whose making was not replayed is passed over."""
        rows, before = self.rows[change.table], change.before
        row = rows.get(change.key)
        if before is None and row is None and change.after is not None:
            rows[change.key] = Logged(dict(change.after), seq)
        elif row is not None and before is not None and all(row.cells.get(name) == before[name] for name in before):
            if change.after is None:
                del rows[change.key]
            else:
                row.cells.update(change.after)
                row.seq = seq
        elif strict:
            code = "replay.row_differed" if row else "replay.row_unknown"
            raise Damage(Phrase(code, row=row_name(change.table, change.key), entry=seq, earlier=row and row.seq))
        elif change.after is None:
            rows.pop(change.key, None)
        elif row is not None:
            row.cells.update(change.after)

    def row(self, kind: type[R], key: Any) -> R:
        parts = key if isinstance(key, tuple) else (key,)
        cells = dict(zip(kind.key_columns, parts, strict=True)) | self.rows[kind.table.name][key].cells
        return kind(*map(cells.get, kind.columns))

    def all(self, kind: type[R]) -> list[R]:
        """Oldest first."""
        return [self.row(kind, key) for key in self.rows[kind.table.name]]


def rows_where(reader: Reader, kind: type[R], column: str, keys: Iterable[object]) -> list[R]:
    query = select(kind.table).where(kind.table.c[column].in_(KEYS))
    return [kind(*row) for row in reader.among(query, set(keys) - {None})]


def row_name(table: str, key: Any) -> Phrase:
    return Phrase("replay.row", table=table, key="/".join(map(str, key)) if isinstance(key, tuple) else str(key))


def compare_row(table: str, key: Any, logged: Logged | None, live: Mapping[str, Any] | None) -> None:
    if logged is None:
        raise Damage(Phrase("replay.row_inserted", row=row_name(table, key)))
    if live is None:
        raise Damage(Phrase("replay.row_deleted", row=row_name(table, key), entry=logged.seq))
    for name in (*live, *logged.cells):
        if (now := live.get(name)) != (then := logged.cells.get(name)):
            cells = {"column": name, "now": f"{now!r:.200}", "then": f"{then!r:.200}"}
            raise Damage(Phrase("replay.row_changed", row=row_name(table, key), entry=logged.seq, **cells))


@dataclass(frozen=True, slots=True)
class Moment:
    """A sample's case just after an entry. `outcome` is the rule's answer then, if the entry gave advice."""

    entry: EntryRow
    body: EntryBody
    case: Case | None
    outcome: Outcome | None


_MIXES = select(members.c.mix).where(members.c.sample.in_(KEYS))
_POOL = select(samples.c.pool).where(samples.c.barcode.in_(KEYS), samples.c.pool.is_not(None))
_MATES = select(members.c.sample).where(members.c.mix.in_(KEYS))
_HASHES = select(audit_log.c.seq, audit_log.c.hash).where(audit_log.c.seq.in_(KEYS))


class Story:
    """Everything in the log that bears on one sample, with the rule run again at each step."""

    def __init__(self, reader: Reader, sample: str) -> None:
        self._reader, self.sample = reader, sample
        self.mixes = {row[0] for query in (_MIXES, _POOL) for row in reader.among(query, [sample])}
        self.mates = {sample, *(row[0] for row in reader.among(_MATES, self.mixes))}
        # A pool-mate's volume depends on any voided pool that it was in before.
        self._theirs = {row[0] for row in reader.among(_MIXES, self.mates)}
        self._tenures = tenures(reader, {*self.mates, *(row[0] for row in reader.among(_MATES, self._theirs))})
        self.replay = Replay()
        #: What was found wrong. The replay goes on past it, so that a reviewer still sees the rest.
        self.problems: list[str] = []

    def is_subject(self, body: EntryBody) -> bool:
        """Whether the entry names this sample, by the barcode that it had then."""
        return any(span.covers(body.subject, body.seq) for span in self._tenures[self.sample])

    def moments(self, also: Iterable[int] = ()) -> Iterator[Moment]:
        """`also` numbers further entries to replay."""
        entries = self._entries(also)
        hashes = {0: GENESIS} | {row[0]: row[1] for row in self._reader.among(_HASHES, [e.seq - 1 for e in entries])}
        for entry in entries:
            try:
                if entry.seq - 1 not in hashes:
                    raise Damage(Phrase("replay.entry_missing", entry=entry.seq - 1))
                body = checked_body(entry.seq, hashes[entry.seq - 1], entry.body, entry.hash)
                check_columns(body, (entry.at, entry.actor, entry.action, entry.subject, entry.pool))
            except Damage as damage:
                self.problems.append(damage.args[0])
                continue
            for change in body.changes:
                self.replay.apply(body.seq, change)
            case = outcome = None
            name = next(span.barcode for span in reversed(self._tenures[self.sample]) if body.seq <= span.last)
            try:
                if body.pool in self.mixes or self.is_subject(body):
                    case = self._case(name)
                if case and case.pool_id == body.pool:
                    outcome = self._run_again(body, case, name)
            except Damage as damage:
                self.problems.append(damage.args[0])
            except (Refusal, KeyError, TypeError, ValueError, ArithmeticError) as error:
                self.problems.append(Phrase("replay.entry_failed", entry=body.seq, error=repr(error)))
            yield Moment(entry, body, case, outcome)

    def _entries(self, also: Iterable[int]) -> list[EntryRow]:
        own = [span for mate in self.mates for span in self._tenures[mate]]
        # Any member of those pools may have given up a barcode that one of these samples has since taken.
        renamed = [span.given for each in self._tenures.values() for span in each[:-1]]
        named = rows_where(self._reader, EntryRow, "subject", {span.barcode for span in own})
        entries = [entry for entry in named if any(span.covers(entry.subject, entry.seq) for span in own)]
        entries += rows_where(self._reader, EntryRow, "pool", self._theirs)
        entries += rows_where(self._reader, EntryRow, "seq", {*also, *renamed, *(span.given for span in own)})
        found = {entry.seq: entry for entry in entries}
        return [found[seq] for seq in sorted(found)]

    def _case(self, name: str) -> Case | None:
        """None while the sample waits to be pooled."""
        replay = self.replay
        if name not in replay.rows["samples"]:
            return None
        own = replay.row(SampleRow, name)
        if own.protocol_id is None:
            return None
        case = Case(protocol_by_id(self._reader, own.protocol_id), samples={own.barcode: own})
        if own.pool:
            case.pool, case.samples = replay.row(PoolRow, own.pool), {}
            mixes = [tube for tube, row in replay.rows["tubes"].items() if row.cells.get("pool") == own.pool]
            ours = [member for member in replay.all(MemberRow) if member.mix in mixes]
            for member in sorted(ours, key=lambda member: (mixes.index(member.mix), member.position)):
                if member.mix == own.pool:
                    case.samples[member.sample] = replay.row(SampleRow, member.sample)
                    case.scores[member.sample] = member.score
                else:
                    case.repools[member.mix] = (*case.repools.get(member.mix, ()), member.sample)
        inside = set(case.tubes)
        case.readings = [row for row in replay.all(ReadingRow) if row.tube in inside]
        case.tasks = {row.tube: row for row in replay.all(TaskRow) if row.tube in inside}
        return case

    def _run_again(self, body: EntryBody, case: Case, name: str) -> Outcome | None:
        outcome, own = None, case.samples[name]
        if said := body.advice:
            rule = rule_numbered(said.get("rule"), body.seq)
            outcome = rule.outcome(case)
            if said["remainder"] != advice(case, outcome).remainder or sorted(said["next"]) != sorted(case.tasks):
                raise Damage(Phrase("replay.wrong_advice", entry=body.seq))
            if case.pool:
                require_tasks(case, outcome)
            derived = rule.result(case.protocol, own, outcome.calls[name])
            require_result(own, derived, Phrase("replay.sample_after", entry=body.seq, sample=name))
        for row in self.replay.all(ResultRow):
            if row.seq == body.seq and row.sample == self.sample and row.status != "pending":
                current = {column: getattr(own, column) for column in RESULT_COLUMNS}
                require_columns(row, current, Phrase("replay.version", version=row.version, sample=self.sample))
        return outcome
