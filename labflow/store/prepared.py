"""Statements of the entry path, compiled once and run on the driver's own cursor.

SQLAlchemy spends about 0.15 ms on each execution even when it has the SQL cached, and an entry needs a dozen.
Nothing is converted on the way but booleans: the store's other types are the drivers' own.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Boolean, Connection, Dialect, Select
from sqlalchemy.sql import ClauseElement
from sqlalchemy.sql.compiler import SQLCompiler


@dataclass(frozen=True, slots=True, eq=False)
class _Form:
    """`order` is None where the driver takes its parameters by name."""

    sql: str
    order: Sequence[str] | None
    constants: Mapping[str, Any]

    def arguments(self, values: Mapping[str, Any]) -> Any:
        if self.constants:
            values = {**self.constants, **values}
        return values if self.order is None else [values[name] for name in self.order]

    def cursor(self, connection: Connection) -> Any:
        """A cursor that repeats its statement keeps its converters, which psycopg is slow to set up."""
        cursors = connection.info
        if self not in cursors:
            cursors[self] = connection.connection.cursor()
        return cursors[self]


class Prepared:
    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._forms: dict[tuple[str, int, tuple[str, ...] | None], _Form] = {}
        selected = statement.selected_columns if isinstance(statement, Select) else ()
        self._booleans = [place for place, column in enumerate(selected) if isinstance(column.type, Boolean)]

    def fetch(self, connection: Connection, keys: Sequence[object] = ()) -> list[Sequence[Any]]:
        """The rows of a query, whose `KEYS` parameter, if it has one, is given `keys`."""
        # Padded to a power of two, so that few forms are ever compiled, here or by the server.
        size = 1 << (len(keys) - 1).bit_length() if keys else 0
        form = self._form(connection.dialect, size, None)
        values = {f"keys_{place + 1}": keys[min(place, len(keys) - 1)] for place in range(size)}
        rows: list[Any] = form.cursor(connection).execute(form.sql, form.arguments(values)).fetchall()
        if self._booleans and connection.dialect.name == "sqlite":
            rows = [list(row) for row in rows]
            for row in rows:
                for place in self._booleans:
                    row[place] = None if row[place] is None else bool(row[place])
        return rows

    def send(self, connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
        """Run an insert, update or delete once for each row. The rows all name the same columns."""
        form = self._form(connection.dialect, 0, tuple(rows[0]))
        if len(rows) == 1:
            form.cursor(connection).execute(form.sql, form.arguments(rows[0]))
        else:
            form.cursor(connection).executemany(form.sql, map(form.arguments, rows))

    def _form(self, dialect: Dialect, size: int, columns: tuple[str, ...] | None) -> _Form:
        if (shape := (dialect.name, size, columns)) not in self._forms:
            self._forms[shape] = _compile(self._statement, dialect, size, columns)
        return self._forms[shape]


def together(connection: Connection) -> AbstractContextManager[object]:
    """Prepared statements in this block go to PostgreSQL in one round trip, which shortens the hold on the lock."""
    driver: Any = connection.connection.driver_connection
    return driver.pipeline() if connection.dialect.name == "postgresql" else nullcontext()


def _compile(statement: ClauseElement, dialect: Dialect, size: int, columns: Iterable[str] | None) -> _Form:
    compiled = statement.compile(dialect=dialect, column_keys=None if columns is None else list(columns))
    assert isinstance(compiled, SQLCompiler)
    if columns is not None:
        return _Form(compiled.string, compiled.positiontup, {})
    expanded = compiled.construct_expanded_state({"keys": [""] * size} if size else {})
    constants = {name: value for name, value in expanded.parameters.items() if not name.startswith("keys_")}
    return _Form(expanded.statement, expanded.positiontup, constants)
