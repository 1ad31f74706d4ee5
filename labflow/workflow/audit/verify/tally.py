"""Whether the tables hold what the log says, in constant memory.

Every cell is hashed with its table, key and column. The log adds each value that it wrote and takes away each that it
replaced. The live rows are taken away too, so each sum must end at zero. Sums are kept in buckets by key, so that a
second pass need only look at a few rows to name the wrong one.

The hash is keyed by a secret drawn for each run, so no change can be chosen to cancel out, and it is not linear, so two
rows cannot swap a value unnoticed. Python's own hash would not do: it takes −1 for −2, and differs between processes.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from hashlib import blake2b
from types import NoneType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labflow.phrases import Phrase
from labflow.workflow.audit.verify.chain import Damage, RowChange

BUCKETS = 2**14
#: Changes that wait to be hashed together.
_WAITING = 4000

Words = NDArray[np.uint64]
#: A table, whether the row comes or goes whole, and the columns given.
_Shape = tuple[str, bool, tuple[str, ...]]


class Tally:
    """Tallies with the same `secret` can be merged."""

    def __init__(self, secret: bytes) -> None:
        self._hasher = _Hasher(secret)
        self._sums: dict[str, Words] = defaultdict(lambda: np.zeros(BUCKETS, np.uint64))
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

    def sums(self) -> dict[str, Words]:
        self._flush()
        return dict(self._sums)

    def merge(self, sums: Mapping[str, Words]) -> None:
        for table, words in sums.items():
            self._sums[table] += words

    def unbalanced(self) -> dict[str, list[int]]:
        """The buckets of each table in which the log and the rows differ."""
        return {table: np.flatnonzero(sums).tolist() for table, sums in self.sums().items() if sums.any()}

    def buckets(self, table: str, keys: Sequence[Any]) -> list[int]:
        """The bucket of each key, which is one value or a tuple."""
        return list(map(int, self._key_hashes(_key_columns(table, keys)) % BUCKETS))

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
        keys, salt = self._key_hashes(key_columns), self._hasher.salt
        total = _mix(keys ^ salt("row")) if whole else np.zeros_like(keys)
        for name, values in cells:
            # A null counts for nothing, because the log leaves nulls out of a new row.
            if (hashes := self._hasher.column(values)).any():
                total += _mix(_mix(keys ^ salt(f"column {name}")) + hashes) * (hashes != 0)
        sign.at(self._sums[table], (keys % BUCKETS).astype(np.intp), total)

    def _key_hashes(self, columns: Sequence[Sequence[Any]]) -> Words:
        keys = np.full(len(columns[0]), self._hasher.salt("key"))
        for values in columns:
            keys = _mix(keys + self._hasher.column(values))
        return keys


class _Hasher:
    def __init__(self, secret: bytes) -> None:
        self._secret = secret
        self._weights: Words = np.zeros(0, np.uint64)

    def salt(self, purpose: str) -> np.uint64:
        return np.uint64(int.from_bytes(blake2b(ascii(purpose).encode(), key=self._secret, digest_size=8).digest()))

    def column(self, values: Sequence[Any]) -> Words:
        """A word for each value, whatever values are beside it. A null's is 0, and True's is that of 1."""
        count, first = len(values), values[0]
        # Among numbers 1 equals 1.0, so only text and nulls may be taken for the same by equality.
        if count > 1 and isinstance(first, str | None) and first == values[-1] and values.count(first) == count:
            return np.full(count, self.column([first])[0])
        kinds = set(map(type, values))
        if kinds == {str}:
            return self._texts(values)
        if kinds <= {int, bool} and min(values) >= -(2**63) and max(values) < 2**63:
            return np.fromiter(values, np.int64, count).view(np.uint64) ^ self.salt("whole")
        if NoneType in kinds:
            hashes = np.zeros(count, np.uint64)
            if filled := [place for place, value in enumerate(values) if value is not None]:
                hashes[filled] = self.column([value for value in values if value is not None])
            return hashes
        if kinds == {float} or count == 1:
            # SQLite gives −0.0 back as 0.0.
            return self._texts([repr(v + 0.0 if isinstance(v, float) else v) for v in values]) ^ self.salt("other")
        return np.concatenate([self.column([value]) for value in values])

    def _texts(self, texts: Sequence[str]) -> Words:
        """The sum of each character times a secret weight for its place. Two texts collide once in 2⁴³ at worst."""
        lengths = np.fromiter(map(len, texts), np.intp, len(texts))
        if (longest := int(lengths.max())) > len(self._weights):
            self._weights = _mix(_mix(np.arange(2 * longest, dtype=np.uint64) + self.salt("place")) ^ self.salt("text"))
        characters = np.frombuffer("".join(texts).encode("utf-32-le", "surrogatepass"), "<u4")
        if longest * len(texts) == len(characters):
            sums: Words = characters.reshape(len(texts), longest) @ self._weights[:longest]
        else:
            ends = np.cumsum(lengths)
            places = np.arange(len(characters)) - np.repeat(ends - lengths, lengths)
            running = np.zeros(len(characters) + 1, np.uint64)
            np.cumsum(self._weights[places] * characters, out=running[1:])
            sums = running[ends] - running[ends - lengths]
        return _mix(lengths.astype(np.uint64) + self.salt("length")) ^ sums


def _key_columns(table: str, keys: Sequence[Any]) -> Sequence[Sequence[Any]]:
    if tuple not in (kinds := set(map(type, keys))):
        return [keys]
    if len(kinds) > 1 or set(map(len, keys)) != {max(2, len(keys[0]))}:
        raise Damage(Phrase("integrity.impossible_keys", table=table))
    return list(zip(*keys, strict=True))


def _mix(words: Words) -> Words:
    """SplitMix64's finaliser: one to one, and each bit of the input moves about half of the output's."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
