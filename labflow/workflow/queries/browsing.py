"""Counts and newest-first lists for the pages. Each uses an index, so it stays quick as the lab grows."""

from sqlalchemy import func, select

from labflow.deconvolution.terms import Status
from labflow.store.tables.bench import pools, samples, tasks, withdrawals
from labflow.workflow.cases.loading import load_case
from labflow.workflow.core.records import PoolSummary, Sample
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, viewing
from labflow.workflow.core.states import PoolState, Release, Review, SampleState, TubeKind
from labflow.workflow.queries.lists import pool_filter, pool_summaries, sample_filter, sample_views, task_filter
from labflow.workflow.release.withdrawals import UNTOLD


def task_counts(lab: Session, search: str = "") -> dict[TubeKind, int]:
    counted = select(tasks.c.kind, func.count()).where(*task_filter(None, search)).group_by(tasks.c.kind)
    with viewing(lab, Act.VIEW) as reader:
        found = {row[0]: row[1] for row in reader.execute(counted)}
    return {kind: found.get(kind, 0) for kind in TubeKind}


def waiting_counts(lab: Session) -> dict[str, int]:
    """How many samples of each protocol wait to be pooled."""
    counted = select(samples.c.protocol, func.count()).where(samples.c.state == SampleState.RECEIVED.value)
    with viewing(lab, Act.VIEW) as reader:
        return {row[0]: row[1] for row in reader.execute(counted.group_by(samples.c.protocol))}


def unreleased_count(lab: Session, release: Release) -> int:
    with viewing(lab, Act.VIEW) as reader:
        return int(reader.execute(select(func.count()).where(samples.c.release == release.value)).scalar_one())


def untold_count(lab: Session) -> int:
    """How many withdrawals the clinic has yet to be told of."""
    with viewing(lab, Act.VIEW) as reader:
        return int(reader.execute(select(func.count()).select_from(withdrawals).where(UNTOLD)).scalar_one())


def pool_suspects(lab: Session, pool: str) -> list[str]:
    """The measured members that a retest of the pool would have tested again."""
    with viewing(lab, Act.VIEW) as reader:
        return list(load_case(reader, pool).outcome().suspects)


def newest_samples(
    lab: Session,
    limit: int,
    *,
    before: int | None = None,
    search: str = "",
    state: SampleState | None = None,
    status: Status | None = None,
) -> list[Sample]:
    query = select(samples).where(*sample_filter(search, state=state, status=status))
    query = query.where(samples.c.seq < before) if before else query
    with viewing(lab, Act.VIEW) as reader:
        return sample_views(reader, query.order_by(samples.c.seq.desc()).limit(limit))


def newest_pools(
    lab: Session, limit: int, *, before: int | None = None, state: PoolState | None = None, review: Review | None = None
) -> list[PoolSummary]:
    query = select(pools).where(*pool_filter(state=state, review=review))
    query = query.where(pools.c.number < before) if before else query
    with viewing(lab, Act.VIEW) as reader:
        return pool_summaries(reader, query.order_by(pools.c.number.desc()).limit(limit))
