"""Typed reads over one connection."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeAlias, TypeVar

from sqlalchemy import BindParameter, Connection, CursorResult, Executable, bindparam, select

from labflow.store.prepared import Prepared
from labflow.store.schema import Row
from labflow.store.tables.audit import audit_head

Rows: TypeAlias = "CursorResult[*tuple[Any, ...]]"
R = TypeVar("R", bound=Row)
T = TypeVar("T")

#: Keys in one IN list: far under either database's limit on parameters.
BATCH = 2000
KEYS: BindParameter[Any] = bindparam("keys", expanding=True)
_HEAD = Prepared(select(audit_head.c.seq))


def batches(items: Iterable[T], size: int = BATCH) -> Iterator[list[T]]:
    stream = iter(items)
    while batch := list(islice(stream, size)):
        yield batch


class Reader:
    def __init__(self, connection: Connection, protocols: dict[int, Any] | None = None) -> None:
        self.connection = connection
        #: Protocol versions that have been read. They never change, so one lab's readers may share them.
        self.protocols = {} if protocols is None else protocols

    def execute(self, statement: Executable, /, **parameters: object) -> Rows:
        self._catch_up()
        return self.connection.execute(statement, parameters)

    def fetch(self, query: Prepared, keys: Sequence[object] = ()) -> list[Sequence[Any]]:
        self._catch_up()
        return query.fetch(self.connection, keys)

    def rows(self, kind: type[R], statement: Executable, /, **parameters: object) -> list[R]:
        """`statement` selects the columns of `kind`'s table."""
        return [kind(*values) for values in self.execute(statement, **parameters).all()]

    def first(self, kind: type[R], statement: Executable, /, **parameters: object) -> R | None:
        values = self.execute(statement, **parameters).first()
        return kind(*values) if values else None

    def numbered(self, kind: type[R], number: int) -> R | None:
        """The row with this `id`. A user may give a number too large for the database to compare."""
        return self.first(kind, select(kind.table).filter_by(id=number)) if 0 < number < 2**63 else None

    def among(self, statement: Executable | Prepared, keys: Iterable[object]) -> Iterator[Sequence[Any]]:
        """The rows for any number of keys. `statement` has a condition such as `column.in_(KEYS)`."""
        for batch in batches(keys):
            if isinstance(statement, Prepared):
                yield from self.fetch(statement, batch)
            else:
                yield from self.execute(statement, keys=batch).all()

    def head(self) -> int:
        """The number of the newest audit entry."""
        return int(self.fetch(_HEAD)[0][0])

    def _catch_up(self) -> None:
        """Runs before every read."""
