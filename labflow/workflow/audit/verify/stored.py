"""Reading whole tables as they are stored.

Rows come straight from the driver. That is twice as fast, and a conversion by type would read a tampered 2 as True.
"""

from collections.abc import Iterator
from contextlib import closing
from typing import Any
from uuid import uuid4

from sqlalchemy import Connection, LargeBinary, Table

from labflow.errors import Unavailable
from labflow.phrases import Phrase
from labflow.store.tables.audit import audit_head
from labflow.workflow.audit.verify.chain import Damage

#: SQLSTATE classes, and SQLite's messages, that tell of the server or the disk and not of the records.
_OUTAGES = ("08", "40", "53", "55", "57", "58")
_SQLITE_OUTAGES = ("is locked", "I/O error", "is full")


def fetched(connection: Connection, sql: str, size: int, what: str) -> Iterator[list[Any]]:
    """The rows of a query on the table `what`, `size` at a time."""
    driver: Any = connection.connection.driver_connection
    postgres = connection.dialect.name == "postgresql"
    try:
        # Only a named cursor keeps PostgreSQL from sending every row at once.
        with closing(driver.cursor(uuid4().hex) if postgres else driver.cursor()) as cursor:
            cursor.execute(sql)
            while rows := cursor.fetchmany(size):
                yield rows
    except connection.dialect.loaded_dbapi.Error as error:
        cause = str(error).strip().splitlines()[0][:200]
        if (error.sqlstate or "08").startswith(_OUTAGES) if postgres else cause.endswith(_SQLITE_OUTAGES):
            raise Unavailable(Phrase("integrity.interrupted", cause=cause)) from error
        raise Damage(Phrase("integrity.unreadable_table", table=what, cause=cause)) from None


def stored(connection: Connection, table: Table, order: str | None = None) -> Iterator[list[Any]]:
    size = 4 if any(isinstance(column.type, LargeBinary) for column in table.columns) else 200 if order else 2000
    sql = f'SELECT {columns_of(table)} FROM "{table.name}"' + (f" ORDER BY {order}" if order else "")
    return fetched(connection, sql, size, table.name)


def columns_of(table: Table) -> str:
    return ", ".join(f'"{table.name}"."{column.name}"' for column in table.columns)


def stored_head(connection: Connection) -> tuple[int, str]:
    heads = [row for rows in stored(connection, audit_head) for row in rows]
    if [row[0] for row in heads] != [1]:
        raise Damage(Phrase("integrity.head_rows"))
    if not isinstance(heads[0][1], int):
        raise Damage(Phrase("integrity.head_number", head=repr(heads[0][1])[:200]))
    return heads[0][1], heads[0][2]
