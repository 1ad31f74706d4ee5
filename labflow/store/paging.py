"""Finding one page of a long table through its indexes, at a cost that does not depend on the table's length."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeAlias

from sqlalchemy import Column, ColumnElement, Select, func, select, union

from labflow.store.prepared import Prepared
from labflow.store.reader import KEYS, Reader
from labflow.store.tables.audit import audit_head, audit_log
from labflow.store.tables.derived import TAKEN_IN, setbacks, totals

#: One stretch of an index: a value for each column before the key. Or a query that gives keys by an index of its own.
Branch: TypeAlias = "Mapping[ColumnElement[Any], object] | Select[Any]"

#: The last entry that the derived tables cover.
DERIVED_TO = func.coalesce(select(totals.c.amount).where(totals.c.name == TAKEN_IN).scalar_subquery(), 0)
_AHEAD = audit_log.alias("ahead")
#: Entries dated before the one ahead of them.
SET_BACK = select(audit_log.c.seq).where(
    audit_log.c.at < select(_AHEAD.c.at).where(_AHEAD.c.seq == audit_log.c.seq - 1).scalar_subquery()
)
#: The few entries that the derived tables have yet to take in. With both ends given, PostgreSQL expects few.
UNDERIVED = audit_log.c.seq.between(DERIVED_TO + 1, select(audit_head.c.seq).scalar_subquery())
_SETBACKS = Prepared(union(select(setbacks.c.seq), SET_BACK.where(UNDERIVED)))
_AT = Prepared(select(audit_log.c.at).where(audit_log.c.seq.in_(KEYS)))


@dataclass(frozen=True, slots=True)
class Span:
    """Up to `size` rows whose keys lie between `after` and `before`."""

    size: int | None
    after: int = 0
    before: int | None = None
    backwards: bool = False

    def past(self, key: int, size: int | None) -> "Span":
        return replace(self, size=size, before=key) if self.backwards else replace(self, size=size, after=key)

    def of(self, query: Select[Any], *order: ColumnElement[Any]) -> Select[Any]:
        """The last of `order` is the key."""
        query = query.where(order[-1] > self.after, *([] if self.before is None else [order[-1] < self.before]))
        return query.order_by(*(each.desc() if self.backwards else each for each in order)).limit(self.size)


def first_keys(
    key: Column[Any], span: Span, branches: Sequence[Branch], wanted: Sequence[ColumnElement[bool]] = ()
) -> Select[Any]:
    """The span's keys among the rows that are in any of the branches and meet all that is `wanted`."""
    parts = []
    for branch in branches:
        if isinstance(branch, Select):
            own = branch.selected_columns[0]
            query = branch.join(key.table, key == own) if wanted and own is not key else branch
            parts.append(span.of(query.where(*wanted), own))
        else:
            # Told that a common value is wanted, PostgreSQL walks the whole table in the key's order, hoping to meet
            # it soon. Told that it is one of two, and to sort by it, it has only the index to go by.
            lead = list(branch)[:1]
            equal = [
                column.in_([value, value]) if column is lead[0] else column == value for column, value in branch.items()
            ]
            parts.append(span.of(select(key).where(*equal, *wanted), *lead, key))
    if len(parts) == 1:
        return parts[0].correlate(None)
    (merged,) = union(*(select(part.subquery()) for part in parts)).subquery().c
    return span.of(select(merged), merged)


def unindexed(text: ColumnElement[Any]) -> ColumnElement[Any]:
    """The same text, in a form that cannot tempt a database away from the index that it is meant to use."""
    return text.concat("")


def entries_dated(reader: Reader, since: str | None, until: str | None) -> list[range]:
    """The numbers of the entries from `since` to just before `until`: one range, unless a clock was ever set back."""
    end = reader.head() + 1
    if not (since or until):
        return [range(1, end)]

    def first_from(moment: str, start: int, stop: int) -> int:
        def reached(seq: int) -> bool:
            return any(str(at) >= moment for (at,) in reader.fetch(_AT, [seq]))

        if start >= stop or not reached(stop - 1):
            return stop
        return start if reached(start) else bisect_left(range(stop), True, start, key=reached)

    starts = sorted({1, end, *(seq for (seq,) in reader.fetch(_SETBACKS))})
    found = [
        range(first_from(since, start, stop) if since else start, first_from(until, start, stop) if until else stop)
        for start, stop in pairwise(starts)
    ]
    return list(filter(None, found))
