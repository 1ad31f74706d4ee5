"""The worklist, and lists of samples and pools. Each page costs the same however much is stored."""

from collections.abc import Iterator
from datetime import datetime

from sqlalchemy import ColumnElement, Executable, or_, select

from labflow.deconvolution.terms import Status
from labflow.store.reader import BATCH, KEYS, Reader
from labflow.store.tables.bench import PoolRow, SampleRow, TaskRow, members, pools, samples, tasks
from labflow.workflow.cases.loading import sample_row
from labflow.workflow.cases.views import sample_view, task_view
from labflow.workflow.core.given import scanned, storable
from labflow.workflow.core.protocol_versions import latest_protocol, protocol_by_id
from labflow.workflow.core.records import PoolSummary, Sample, Task, moment
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, viewing
from labflow.workflow.core.states import PoolState, Release, Review, SampleState, TubeKind

_MEMBERS = select(members.c.mix, members.c.sample).where(members.c.mix.in_(KEYS)).order_by(members.c.position)


def head(lab: Session) -> int:
    """The number of the newest audit entry. It rises with every change."""
    with viewing(lab, Act.VIEW) as reader:
        return reader.head()


def worklist(
    lab: Session, *, kind: TubeKind | None = None, search: str = "", offset: int = 0, limit: int | None = None
) -> list[Task]:
    """Open tasks: urgent ones, then oldest first. `search` matches part of a tube's, member's or pool's barcode."""
    query = select(tasks).where(*task_filter(kind, search)).order_by(tasks.c.rank, tasks.c.tube)
    with viewing(lab, Act.VIEW) as reader:
        return [task_view(row) for row in reader.rows(TaskRow, query.offset(offset or None).limit(limit))]


def get_sample(lab: Session, sample: str) -> Sample:
    with viewing(lab, Act.VIEW) as reader:
        return _view(reader, sample_row(reader, sample))


def list_samples(
    lab: Session,
    *,
    state: SampleState | None = None,
    status: Status | None = None,
    release: Release | None = None,
    protocol: str | None = None,
    search: str = "",
    after: int = 0,
    limit: int | None = None,
) -> Iterator[Sample]:
    """Samples in order of receipt. `after` is the `seq` of the last one already seen.

    They are read a batch at a time, so a long export neither fills memory nor keeps the bench waiting.
    """
    query = select(samples).where(
        *sample_filter(search, state=state, status=status, release=release, protocol=protocol)
    )
    while limit is None or limit > 0:
        size = BATCH if limit is None else min(BATCH, limit)
        with viewing(lab, Act.VIEW) as reader:
            if protocol:
                latest_protocol(reader, protocol)
            page = query.where(samples.c.seq > after).order_by(samples.c.seq).limit(size)
            batch = sample_views(reader, page)
        yield from batch
        if len(batch) < size:
            return
        after, limit = batch[-1].seq, None if limit is None else limit - size


def list_pools(
    lab: Session,
    *,
    state: PoolState | None = None,
    review: Review | None = None,
    after: int = 0,
    limit: int | None = None,
) -> list[PoolSummary]:
    """Pools, oldest first. `after` is the `number` of the last one already seen."""
    query = select(pools).where(pools.c.number > after).order_by(pools.c.number).limit(limit)
    with viewing(lab, Act.VIEW) as reader:
        return pool_summaries(reader, query.where(*pool_filter(state=state, review=review)))


def sample_views(reader: Reader, query: Executable) -> list[Sample]:
    return [_view(reader, row) for row in reader.rows(SampleRow, query)]


def _view(reader: Reader, row: SampleRow) -> Sample:
    return sample_view(row, protocol_by_id(reader, row.protocol_id).protocol.unit if row.protocol_id else None)


def pool_summaries(reader: Reader, query: Executable) -> list[PoolSummary]:
    rows = reader.rows(PoolRow, query)
    inside: dict[str, list[str]] = {row.barcode: [] for row in rows}
    for pool, sample in reader.among(_MEMBERS, inside):
        inside[pool].append(sample)
    return [
        PoolSummary(
            id=row.barcode,
            number=row.number,
            state=PoolState(row.state),
            protocol=protocol_by_id(reader, row.protocol_id).protocol.name,
            members=tuple(inside[row.barcode]),
            review=Review(row.review) if row.review else None,
            created_at=datetime.fromisoformat(row.created_at),
            resolved_at=moment(row.resolved_at),
        )
        for row in rows
    ]


def sample_filter(search: str, **wanted: str | None) -> list[ColumnElement[bool]]:
    conditions = [samples.c[name] == str(value) for name, value in wanted.items() if value]
    if part := storable(scanned(search)):
        conditions.append(samples.c.barcode.icontains(part, autoescape=True))
    return conditions


def pool_filter(**wanted: str | None) -> list[ColumnElement[bool]]:
    return [pools.c[name] == str(value) for name, value in wanted.items() if value]


def task_filter(kind: TubeKind | None, search: str) -> list[ColumnElement[bool]]:
    conditions = [tasks.c.kind == str(kind)] if kind else []
    if part := storable(scanned(search)):
        columns = (tasks.c.tube, tasks.c.members, tasks.c.pool)
        conditions.append(or_(*(column.icontains(part, autoescape=True) for column in columns)))
    return conditions
