"""Whether the tables hold what the log says, in constant memory.

Every cell is hashed with its table, key and column. The log adds each value that it wrote and takes away each that it
replaced. The live rows are taken away too, so each sum must end at zero. Sums are kept in buckets by key, so that a
second pass need only look at a few rows to name the wrong one.

The sum is of a non-linear mix under a key drawn for each run. A sum of Python's own hashes would let two rows swap a
value unnoticed, and would take −1 for −2.
"""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import length_hint
from types import NoneType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labflow.workflow.audit.links import Damage, RowChange

BUCKETS = 2**14
#: Changes that wait to be hashed together.
_WAITING = 4000
_NULL = hash(None)

_Words = NDArray[np.uint64]
#: A table, whether the row comes or goes whole, and the columns given.
_Shape = tuple[str, bool, tuple[str, ...]]


class Tally:
    def __init__(self) -> None:
        self._sums: dict[str, _Words] = defaultdict(lambda: np.zeros(BUCKETS, np.uint64))
        self._salts: dict[object, np.uint64] = defaultdict(lambda: np.uint64(secrets.randbits(64)))
        # Each list is flat: a key, its values, the next key. That spares the garbage collector a tuple a change.
        self._written: dict[_Shape, list[Any]] = defaultdict(list)
        self._replaced: dict[_Shape, list[Any]] = defaultdict(list)
        self._waiting = 0

    def add_changes(self, changes: Sequence[RowChange]) -> None:
        for change in changes:
            before, after = change.before, change.after
            if after is not None:
                cells = self._written[change.table, before is None, tuple(after)]
                cells.append(change.key)
                cells.extend(after.values())
            if before is not None:
                cells = self._replaced[change.table, after is None, tuple(before)]
                cells.append(change.key)
                cells.extend(before.values())
        self._waiting += len(changes)
        if self._waiting >= _WAITING:
            self._flush()

    def take_rows(self, table: str, keys: Sequence[Sequence[Any]], cells: Iterable[tuple[str, Sequence[Any]]]) -> None:
        """Live rows, given column by column."""
        self._count(np.subtract, table, True, keys, cells)

    def unbalanced(self) -> dict[str, list[int]]:
        """The buckets of each table in which the log and the rows differ."""
        self._flush()
        return {table: np.flatnonzero(sums).tolist() for table, sums in self._sums.items() if sums.any()}

    def buckets(self, table: str, keys: Sequence[Any]) -> list[int]:
        """The bucket of each key, which is one value or a tuple."""
        return _bucket(self._key_hashes(_key_columns(table, keys))).tolist()  # type: ignore[no-any-return]

    def _flush(self) -> None:
        for shapes, sign in ((self._written, np.add), (self._replaced, np.subtract)):
            for (table, whole, names), cells in shapes.items():
                keys, *columns = (cells[start :: len(names) + 1] for start in range(len(names) + 1))
                self._count(sign, table, whole, _key_columns(table, keys), zip(names, columns, strict=True))
            shapes.clear()
        self._waiting = 0

    def _count(
        self,
        sign: np.ufunc,
        table: str,
        whole: bool,
        key_columns: Sequence[Sequence[Any]],
        cells: Iterable[tuple[str, Sequence[Any]]],
    ) -> None:
        keys = self._key_hashes(key_columns)
        total = _mix(keys ^ self._salts["row"]) if whole else np.zeros_like(keys)
        for name, values in cells:
            hashes = self._hashes(values)
            # A null counts for nothing, because the log leaves nulls out of a new row.
            total += _mix(_mix(keys ^ self._salts[table, name]) + hashes) * (hashes.view(np.int64) != _NULL)
        sign.at(self._sums[table], _bucket(keys), total)

    def _key_hashes(self, columns: Sequence[Sequence[Any]]) -> _Words:
        keys = np.full(len(columns[0]), self._salts["key"])
        for values in columns:
            keys = _mix(keys + self._hashes(values))
        return keys

    def _hashes(self, values: Sequence[Any]) -> _Words:
        """The same as `_hash` of each value, but quicker for the usual columns."""
        count, salt = len(values), int(self._salts["whole"])
        # Among numbers 1 equals 1.0, so only text and nulls may be taken for the same by equality.
        if isinstance(first := values[0], str | None) and first == values[-1] and values.count(first) == count:
            return np.full(count, _hash(first, salt) % 2**64, np.uint64)
        kinds = set(map(type, values))
        if kinds <= {str, NoneType}:
            hashes = np.fromiter(map(hash, values), np.int64, count)
            return (hashes + np.fromiter(map(length_hint, values), np.int64, count)).view(np.uint64)
        if kinds <= {int, bool} and min(values) >= -(2**63) and max(values) < 2**63:
            return np.fromiter(values, np.int64, count).view(np.uint64) ^ self._salts["whole"]
        return np.array([_hash(value, salt) % 2**64 for value in values], np.uint64)


def _hash(value: object, salt: int) -> int:
    if value is None:
        return _NULL
    if isinstance(value, str):
        # Python hashes a string's storage, which two texts of different widths can share. Their lengths differ.
        return hash(value) + len(value)
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return value ^ salt
    # SQLite gives −0.0 back as 0.0.
    return hash(repr(value + 0.0 if isinstance(value, float) else value)) ^ salt


def _key_columns(table: str, keys: Sequence[Any]) -> Sequence[Sequence[Any]]:
    if tuple not in (kinds := set(map(type, keys))):
        return [keys]
    if len(kinds) > 1 or set(map(len, keys)) != {max(2, len(keys[0]))}:
        raise Damage(f"The log names rows of the table {table} by keys that the table cannot have.")
    return list(zip(*keys, strict=True))


def _bucket(keys: _Words) -> NDArray[np.intp]:
    return (keys % BUCKETS).astype(np.intp)


def _mix(words: _Words) -> _Words:
    """SplitMix64's finaliser: one to one, and each bit of the input moves about half of the output's."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
