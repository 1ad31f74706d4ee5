"""Stored rows as the records that callers see."""

import json
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from labflow.deconvolution import explain
from labflow.deconvolution.remainder import Remainder
from labflow.deconvolution.rule import Outcome
from labflow.deconvolution.spelling import Kind
from labflow.deconvolution.terms import Basis, Status
from labflow.store.tables.bench import RETRACTION, ReadingRow, ResultRow, SampleRow, TaskRow
from labflow.text import listed
from labflow.workflow.cases.case import Case, amount, reading_of
from labflow.workflow.cases.evidence import gone_out, gone_out_under_review
from labflow.workflow.core.records import Level, RecordedReading, ReleasedResult, Sample, Step, Task, moment
from labflow.workflow.core.states import PoolState, Release, Review, SampleState, TubeKind, stands


def markers_of(row: SampleRow) -> dict[str, Decimal]:
    return {name: Decimal(value) for name, value in json.loads(row.markers).items()}


def task_view(row: TaskRow) -> Task:
    members, since = tuple(json.loads(row.members)), datetime.fromisoformat(row.since)
    return Task(row.tube, TubeKind(row.kind), members, row.reason, row.pool, amount(row.aliquot), row.rank < 0, since)


def sample_view(row: SampleRow, unit: str | None) -> Sample:
    return Sample(
        id=row.barcode,
        status=Status(row.status),
        basis=Basis(row.basis) if row.basis else None,
        value=amount(row.value),
        comparator=row.comparator,
        bound=amount(row.bound),
        unit=unit if row.basis else None,
        report=row.report,
        state=SampleState(row.state),
        protocol=row.protocol,
        pool=row.pool,
        markers=markers_of(row),
        volume=amount(row.volume),
        urgent=row.urgent,
        received_at=datetime.fromisoformat(row.received_at),
        resulted_at=moment(row.resulted_at),
        release=Release(row.release) if row.release else None,
        version=row.version,
        amended=row.version > 1,
        reject_reason=row.reject_reason,
        seq=row.seq,
        hold_reason=row.hold_reason,
    )


def result_view(row: ResultRow, unit: str) -> ReleasedResult:
    return ReleasedResult(
        sample=row.sample,
        version=row.version,
        amended=row.version > 1,
        status=Status(row.status),
        basis=Basis(row.basis) if row.basis else None,
        value=amount(row.value),
        comparator=row.comparator,
        bound=amount(row.bound),
        unit=unit,
        report=row.report,
        released_at=datetime.fromisoformat(row.released_at),
        released_by=row.released_by,
        reason=row.reason,
        seq=row.seq,
    )


def reading_views(rows: Sequence[ReadingRow], unit: str) -> list[RecordedReading]:
    """A retraction shows as a mark on the reading that it took back."""
    later = {row.supersedes: row.kind for row in rows}
    return [
        reading_view(row, unit, row.id in later, later.get(row.id) == RETRACTION)
        for row in rows
        if row.kind != RETRACTION
    ]


def reading_view(row: ReadingRow, unit: str, superseded: bool, retracted: bool = False) -> RecordedReading:
    return RecordedReading(
        id=row.id,
        tube=row.tube,
        raw=row.raw,
        kind=Kind(row.kind),
        value=amount(row.value),
        understood=reading_of(row).describe(unit),
        advised=row.advised,
        superseded=superseded,
        reason=row.reason,
        entered_at=datetime.fromisoformat(row.entered_at),
        entered_by=row.entered_by,
        source=row.source,
        instrument=row.instrument,
        run=row.run,
        retracted=retracted,
    )


def step_view(case: Case, outcome: Outcome, seq: int, entered: ReadingRow | None = None) -> Step:
    protocol, pool, voided = case.protocol, case.pool, case.voided
    remainder = None if voided else outcome.remainder
    bounded = remainder if remainder and remainder.value.is_finite() else None
    readings = {view.id: view for view in reading_views(case.readings, protocol.unit)}
    order = {assay.tube: place for place, assay in enumerate(outcome.assays)}
    tasks = tuple(
        task_view(row) for row in sorted(case.tasks.values(), key=lambda row: order.get(row.tube, len(order)))
    )
    lone_is_open = any(call.status is Status.PENDING for call in outcome.calls.values())
    return Step(
        pool=case.pool_id,
        state=PoolState(pool.state) if pool else PoolState.AWAITING_RESULT if lone_is_open else PoolState.RESOLVED,
        remainder=bounded.value if bounded else None,
        tasks=tasks,
        samples=tuple(sample_view(row, protocol.unit) for row in case.samples.values()),
        instruction=_instruction(case, outcome, tasks),
        arithmetic=tuple(explain.arithmetic(protocol, remainder)) if remainder else (),
        notes=() if voided else tuple(_notes(case, outcome, entered)),
        levels=_levels(remainder) if remainder else (),
        margin=round(bounded.margin(protocol.relative_margin), 6) if bounded and protocol.assay_sd else None,
        failures=remainder.failures(protocol.cutoff) if remainder else None,
        discordant=outcome.discordance is not None and not voided,
        review=Review(pool.review) if pool and pool.review else None,
        repools=dict(case.repools),
        readings=tuple(readings.values()),
        entered=readings[entered.id] if entered else None,
        protocol=protocol.name,
        protocol_version=case.version.version,
        cutoff=protocol.cutoff,
        unit=protocol.unit,
        seq=seq,
        withdrawn=tuple(name for name in case.recalled if not stands(case.samples[name])),
        amended=tuple(name for name in case.recalled if stands(case.samples[name])),
    )


def _levels(remainder: Remainder) -> tuple[Level, ...]:
    left = remainder.start
    levels = [(remainder.mix.id, left)]
    for member, own in remainder.subtracted:
        left -= own.low
        levels.append((member, left))
    return tuple(Level(tube, value if value.is_finite() else None) for tube, value in levels)


def _instruction(case: Case, outcome: Outcome, tasks: tuple[Task, ...]) -> str:
    if case.pool and case.voided:
        return f"Pool {case.pool_id} was voided: {case.pool.void_reason}"
    if tasks:
        tried = {row.tube for row in case.standing()}
        if len(tasks) == 1 and tasks[0].tube in tried:
            return f"Repeat {tasks[0].tube}."
        if len(tasks) == 1 and tasks[0].kind is not TubeKind.SAMPLE:
            return f"Make and test {tasks[0].tube}."
        return f"Test {listed([task.tube for task in tasks])}{' next' if len(tasks) == 1 else ''}."
    if case.pool:
        return explain.conclusion(case.as_pool(), outcome)
    (sample,) = case.samples.values()
    if sample.basis:
        return f"{sample.barcode} is {sample.status.replace('_', ' ')} the cutoff."
    return f"{sample.barcode}: {sample.report}." if sample.report else f"{sample.barcode} is waiting to be pooled."


def _notes(case: Case, outcome: Outcome, entered: ReadingRow | None) -> list[str]:
    notes = explain.notes(case.protocol, outcome)
    if case.pool and case.pool.review == Review.NEEDED:
        who = "members at or below the cutoff" if outcome.suspects else "untested members"
        notes.append(f"Its {who} cannot be released until a supervisor accepts them or has them tested.")
        if out := gone_out_under_review(case, outcome):
            how = "" if outcome.suspects else ", without a test"
            notes.append(f"Released already{how}: {listed(out)}. Tell a supervisor now.")
    for held in case.held_rows:
        for tube in case.meant_by(held):
            named = tube if tube == held.tube else f"{held.tube}, which looks like {tube}"
            notes.append(f"Held row {held.id}, for {named}, must be applied or dismissed.{gone_out(case, tube)}")
    if entered and entered.id in case.doubted:
        notes.append(
            f"{entered.tube} read like this in a run whose control failed. A supervisor must decide on that run."
        )
    if entered and not entered.advised and not entered.supersedes:
        notes.append(f"{entered.tube} was not on the worklist. Its reading counts all the same.")
    read = {row.tube for row in case.standing()}
    if case.tasks and (unread := [tube for tube in case.repools if tube not in read and tube not in case.tasks]):
        notes.append(f"{unread[-1]} is no longer needed. If it is already mixed, its reading can still be entered.")
    return notes
