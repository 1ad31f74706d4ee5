"""Copying every row from one database to an empty one, of either kind and at any revision."""

import warnings
from collections.abc import Callable

from sqlalchemy import Connection, MetaData, func, inspect, select
from sqlalchemy.exc import SAWarning

from labflow.errors import Conflict
from labflow.phrases import Phrase
from labflow.store.database import Database
from labflow.store.migrate import current_revision, migrate

_ROWS_AT_ONCE = 2000
_FILES_AT_ONCE = 20


def copy_rows(source: Connection, target: Database, progress: Callable[[int, int], None] | None = None) -> None:
    """All of it in one transaction, so a copy that fails leaves the target empty."""
    revision = current_revision(source)
    assert revision is not None
    with target.write() as into:
        if inspect(into).get_table_names():
            raise Conflict(Phrase("database.not_empty", location=str(target.location)))
        migrate(into, revision)
        schema = MetaData()
        # The target's types, because SQLite's INTEGER would be sent to PostgreSQL as 32 bits.
        with warnings.catch_warnings(action="ignore", category=SAWarning):
            # It warns that it leaves out an index on an expression, which the migration has made already.
            schema.reflect(into)
        tables = [table for table in schema.sorted_tables if table.name != "alembic_version"]
        total = sum(source.execute(select(func.count()).select_from(table)).scalar_one() for table in tables)
        into.execute(schema.tables["audit_head"].delete())
        done = 0
        for table in tables:
            size = _FILES_AT_ONCE if any(column.type.python_type is bytes for column in table.c) else _ROWS_AT_ONCE
            # In key order, because a correction refers to an earlier reading.
            rows = source.execute(select(table).order_by(*table.primary_key).execution_options(yield_per=size))
            for batch in rows.mappings().partitions():
                into.execute(table.insert(), [dict(row) for row in batch])
                done += len(batch)
                if progress:
                    progress(done, total)
