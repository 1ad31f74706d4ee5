"""Which samples and pools meet a filter. Each filter, and each combination, has an index to go by."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from sqlalchemy import ColumnElement, Select, select

from labflow.deconvolution.terms import Status
from labflow.store.paging import UNDERIVED, Branch, Span, first_keys, unindexed
from labflow.store.prepared import Prepared
from labflow.store.reader import BATCH, Reader, batches
from labflow.store.tables.audit import audit_log
from labflow.store.tables.bench import PoolRow, SampleRow, pools, protocols, samples
from labflow.store.tables.derived import suffixes
from labflow.workflow.core.given import scanned, storable
from labflow.workflow.core.states import PoolState, Release, Review, SampleState

#: How many rows a search first tries in each of its two ways.
_FIRST_TRY = 256
_NUMBER = select(samples.c.seq).where(samples.c.barcode == audit_log.c.subject).scalar_subquery()
#: Samples named by entries that the suffixes have yet to take in.
_UNINDEXED = Prepared(select(_NUMBER).select_from(audit_log).where(UNDERIVED))


@dataclass(frozen=True, slots=True)
class SampleFilter:
    search: str = ""
    state: SampleState | None = None
    status: Status | None = None
    release: Release | None = None
    protocol: str | None = None

    def conditions(self) -> list[ColumnElement[bool]]:
        """To check on rows that an index has found."""
        named = {name: getattr(self, name) for name in ("state", "status", "release", "protocol")}
        return [unindexed(samples.c[name]) == str(value) for name, value in named.items() if value]


def find_samples(reader: Reader, wanted: SampleFilter, span: Span) -> list[SampleRow]:
    if part := storable(scanned(wanted.search)):
        return _search(reader, wanted, part, span)
    return _samples(reader, span, samples.c.seq.in_(_keys(reader, wanted, span)))


def find_pools(reader: Reader, span: Span, states: Sequence[PoolState], review: Review | None) -> list[PoolRow]:
    branches: list[Branch] = [{pools.c.state: str(state)} for state in states] or [{}]
    if review:
        branches = [{pools.c.review: str(review), pools.c.state: str(state)} for state in states or PoolState]
    query = select(pools).where(pools.c.number.in_(first_keys(pools.c.number, span, branches)))
    return sorted(reader.rows(PoolRow, query), key=lambda row: row.number, reverse=span.backwards)


def _keys(reader: Reader, wanted: SampleFilter, span: Span) -> Select[Any]:
    column = samples.c
    if wanted.release:
        return first_keys(
            column.seq, span, [{column.release: str(wanted.release)}], replace(wanted, release=None).conditions()
        )
    if not (wanted.status or wanted.protocol):
        return first_keys(column.seq, span, [{column.state: str(wanted.state)}] if wanted.state else [{}])
    names = (
        [wanted.protocol] if wanted.protocol else reader.execute(select(protocols.c.name).distinct()).scalars().all()
    )
    ways = product([wanted.status] if wanted.status else Status, [wanted.state] if wanted.state else SampleState, names)
    on: list[ColumnElement[Any]] = [column.status, column.state, column.protocol]
    return first_keys(column.seq, span, [dict(zip(on, map(str, way), strict=True)) for way in ways] or [{}])


def _search(reader: Reader, wanted: SampleFilter, part: str, span: Span) -> list[SampleRow]:
    """A rare part is soonest found among the suffixes, and a common one by going through the samples in order.

    Which it is cannot be known beforehand, so both ways are tried, each time for longer.
    """
    # Like both databases, this knows the letter case of ASCII only.
    start, size, tries = part.encode().lower().decode(), span.size or BATCH, _FIRST_TRY
    indexed = select(suffixes.c.seq).where(suffixes.c.suffix >= start, suffixes.c.suffix < start + "\U0010ffff")
    matching = samples.c.barcode.icontains(part, autoescape=True)
    while len(keys := reader.execute(indexed.order_by(suffixes.c.suffix).limit(tries)).scalars().all()) == tries:
        found = _samples(reader, span, samples.c.seq.in_(_keys(reader, wanted, replace(span, size=tries))), matching)
        if len(found) >= size:
            return found[:size]
        tries *= 4
    keys = [*keys, *(key for (key,) in reader.fetch(_UNINDEXED))]
    within = {key for key in keys if key and key > span.after and (span.before is None or key < span.before)}
    found = []
    for batch in batches(sorted(within, reverse=span.backwards), max(size, _FIRST_TRY)):
        found += _samples(reader, span, samples.c.seq.in_(batch), matching, *wanted.conditions())
        if len(found) >= size:
            break
    return found[:size]


def _samples(reader: Reader, span: Span, *conditions: ColumnElement[bool]) -> list[SampleRow]:
    rows = reader.rows(SampleRow, select(samples).where(*conditions))
    return sorted(rows, key=lambda row: row.seq, reverse=span.backwards)
