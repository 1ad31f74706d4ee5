"""Open work and assays saved."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any, TypeVar

from sqlalchemy import Column, ColumnElement, Table, func, select

from labflow.deconvolution.terms import Status
from labflow.store.reader import Reader
from labflow.store.tables.bench import pools, readings, samples, tasks, withdrawals
from labflow.store.tables.imports import held_rows, inbox, run_holds
from labflow.store.tables.links import deliveries
from labflow.workflow.cases.loading import RUN_UNDECIDED
from labflow.workflow.core.records import moment
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, viewing
from labflow.workflow.core.states import PoolState, Release, Review, RowState, SampleState, TubeKind
from labflow.workflow.delivery.outbox import FAILED, WAITING
from labflow.workflow.imports.inbox import UnreadState
from labflow.workflow.release.withdrawals import UNTOLD

E = TypeVar("E", bound=StrEnum)


@dataclass(frozen=True, slots=True)
class Overview:
    """`assays_saved` is the samples with a status, less every assay run: repeats and unfinished pools included.

    So it understates the saving while pools are open. `failed_deliveries` were rejected, or failed at their last try.
    """

    samples: Mapping[SampleState, int]
    statuses: Mapping[Status, int]
    pools: Mapping[PoolState, int]
    tasks: Mapping[TubeKind, int]
    oldest_task: datetime | None
    discordant_pools: int
    held_rows: int
    held_runs: int
    unread_messages: int
    waiting_deliveries: int
    failed_deliveries: int
    ready_to_release: int
    held_from_release: int
    settled: int
    assays: int
    assays_saved: int
    assays_per_sample: float | None
    untold_withdrawals: int = 0


def status(lab: Session) -> Overview:
    with viewing(lab, Act.VIEW) as reader:
        statuses = _counts(reader, samples.c.status, Status)
        release = _counts(reader, samples.c.release, Release)
        settled = statuses[Status.ABOVE] + statuses[Status.AT_OR_BELOW]
        assays = reader.execute(select(func.count()).where(readings.c.supersedes.is_(None))).scalar_one()
        return Overview(
            samples=_counts(reader, samples.c.state, SampleState),
            statuses=statuses,
            pools=_counts(reader, pools.c.state, PoolState),
            tasks=_counts(reader, tasks.c.kind, TubeKind),
            oldest_task=moment(reader.execute(select(func.min(tasks.c.since))).scalar()),
            discordant_pools=_counts(reader, pools.c.review, Review)[Review.NEEDED],
            held_rows=_counts(reader, held_rows.c.state, RowState)[RowState.OPEN],
            held_runs=_count(reader, run_holds, RUN_UNDECIDED),
            unread_messages=_count(reader, inbox, inbox.c.state == UnreadState.OPEN.value),
            waiting_deliveries=_count(reader, deliveries, WAITING),
            failed_deliveries=_count(reader, deliveries, FAILED),
            ready_to_release=release[Release.READY],
            held_from_release=release[Release.HELD],
            settled=settled,
            assays=assays,
            assays_saved=settled - assays,
            assays_per_sample=assays / settled if settled else None,
            untold_withdrawals=_count(reader, withdrawals, UNTOLD),
        )


def _count(reader: Reader, table: Table, condition: ColumnElement[bool]) -> int:
    return int(reader.execute(select(func.count()).select_from(table).where(condition)).scalar_one())


def _counts(reader: Reader, column: Column[Any], values: type[E]) -> dict[E, int]:
    counted = select(column, func.count()).where(column.is_not(None)).group_by(column)
    found = {row[0]: row[1] for row in reader.execute(counted)}
    return {value: found.get(value, 0) for value in values}
