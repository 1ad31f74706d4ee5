"""The hold on a run whose control failed: what it takes in, and when it ends by itself."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, select

from labflow.deconvolution.reading import Reading
from labflow.deconvolution.spelling import Kind
from labflow.store.chain import stamp
from labflow.store.ledger import Ledger
from labflow.store.reader import KEYS, Reader
from labflow.store.tables.bench import ReadingRow, readings
from labflow.store.tables.imports import (
    ControlRow,
    DoubtRow,
    HeldRow,
    MatchRow,
    RunHoldRow,
    controls,
    doubts,
    held_rows,
    matches,
    run_holds,
    sources,
)
from labflow.workflow.case import RUN_HELD, Case, load_cases, reading_of
from labflow.workflow.catalogue import Catalogue
from labflow.workflow.imports.objections import Ground, Objection, held_reading, objections_to, restate
from labflow.workflow.imports.runs import FromRun, close_in_time, same_name
from labflow.workflow.settle import settle_holds
from labflow.workflow.states import HeldState, RunState, SampleState

#: How far back a failed control reaches, on an analyser that does not name its runs.
UNNAMED_RUN = timedelta(hours=24)
#: How long ago results may have been entered for their dates to place them in a named run that has just failed.
_DATED_RUN = timedelta(days=90)

_FAILURES = (
    select(controls, sources.c.received_at, run_holds)
    .join(sources, sources.c.id == controls.c.source)
    .outerjoin(run_holds, run_holds.c.control == controls.c.id)
    .where(controls.c.failure.is_not(None))
    .order_by(controls.c.id)
)
_OPEN = held_rows.c.state == HeldState.OPEN.value


@dataclass(slots=True)
class Failure:
    """A failed control. It has no `hold` if an earlier one's covers its run, or if it was stored in format 0004."""

    control: ControlRow
    received_at: str
    hold: RunHoldRow | None = None

    @property
    def why(self) -> str:
        return f"Control {self.control.tube} failed in this run: {self.control.failure}"

    @property
    def state(self) -> RunState:
        return RunState(self.hold.state) if self.hold else RunState.HELD

    @property
    def open_ended(self) -> bool:
        """Whether it takes in whatever its analyser sends, which names no runs."""
        unnamed = self.control.run is None and self.control.instrument is not None
        return unnamed and self.hold is not None and not self.hold.bounded

    def names(self, row: FromRun, received_at: str) -> bool:
        apart = datetime.fromisoformat(received_at) - datetime.fromisoformat(self.received_at)
        return same_name(self.control, row) and close_in_time(self.control, row, apart)


def failures(reader: Reader, condition: ColumnElement[bool], keys: Iterable[object] | None = None) -> list[Failure]:
    """With `keys`, the condition is one such as `column.in_(KEYS)`."""
    query, end = _FAILURES.where(condition), len(ControlRow.columns)
    rows = reader.execute(query).all() if keys is None else reader.among(query, keys)
    return [Failure(ControlRow(*r[:end]), r[end], RunHoldRow(*r[end + 1 :]) if r[end + 1] else None) for r in rows]


def failures_behind(reader: Reader, trace: HeldRow | ReadingRow) -> list[Failure]:
    if isinstance(trace, HeldRow):
        return failures(reader, controls.c.id == trace.control)
    return failures(reader, run_holds.c.id.in_(select(doubts.c.hold).where(doubts.c.reading == trace.id)))


def traces(case: Case, tube: str, reading: Reading) -> list[tuple[HeldRow | ReadingRow, Reading | None]]:
    """What failed runs said about the tube that `reading` could be a copy of, each with how it read."""
    rows = [row for row in (*case.held, *case.closed) if row.control and row.state != HeldState.APPLIED]
    found: list[tuple[HeldRow | ReadingRow, Reading | None]]
    found = [(row, held_reading(row, case.protocol)) for row in rows if tube in case.meant_by(row)]
    found += [(row, reading_of(row)) for row in case.ever_read(tube) if row.id in case.doubted]
    return [(row, said) for row, said in found if said is None or said.resembles(reading)]


def doubt_if_copied(ledger: Ledger, case: Case, row: ReadingRow) -> None:
    """A typed reading that matches a held run's may have been copied from it. The caller records the entry."""
    if row.kind == Kind.INVALID:
        return
    found = [one for trace, _ in traces(case, row.tube, reading_of(row)) for one in failures_behind(ledger, trace)]
    for hold in {one.hold.id for one in found if one.hold and one.state is RunState.HELD}:
        ledger.insert(DoubtRow(hold, row.id))
        case.doubted.add(row.id)


def hold(ledger: Ledger, failure: Failure, *, bounded: bool | None = True) -> RunHoldRow:
    """Make the run wait for a supervisor, if it does not already."""
    if failure.hold and failure.state is RunState.HELD:
        return failure.hold
    if failure.hold:
        ledger.update(failure.hold, state=RunState.HELD.value)
    else:
        made = RunHoldRow(ledger.next_seq, failure.control.id, RunState.HELD.value, ledger.now, bounded)
        failure.hold = ledger.insert(made)
    ledger.record("run.hold", reason=failure.why, detail={"held_run": failure.hold.id, "control": failure.control.tube})
    return failure.hold


def reach_back(ledger: Ledger, catalogue: Catalogue, failure: Failure, repeated: Iterable[ReadingRow]) -> None:
    """Hold what came from the run before its control failed. `repeated` are readings that its file gives again."""
    found, number = {row.id: row for row in repeated}, hold(ledger, failure).id
    control, now = failure.control, datetime.fromisoformat(ledger.now)
    if control.run or failure.open_ended:
        since = stamp(now - (UNNAMED_RUN if control.run is None else _DATED_RUN))

        def in_run(row: FromRun, received_at: str) -> bool:
            return failure.names(row, received_at) if control.run else row.instrument == control.instrument

        entered = select(readings).filter_by(run=control.run).where(readings.c.entered_at >= since)
        found |= {r.id: r for r in ledger.rows(ReadingRow, entered) if r.source and in_run(r, r.entered_at)}
        matched = select(matches).filter_by(run=control.run).where(matches.c.matched_at >= since)
        typed = [row.reading for row in ledger.rows(MatchRow, matched) if in_run(row, row.matched_at)]
        found |= {
            row[0]: ReadingRow(*row) for row in ledger.among(select(readings).where(readings.c.id.in_(KEYS)), typed)
        }
        unflagged = (
            select(held_rows).filter_by(run=control.run, control=None).where(_OPEN, held_rows.c.held_at >= since)
        )
        for row in ledger.rows(HeldRow, unflagged):
            if in_run(row, row.held_at):
                ledger.update(row, control=control.id)
                restate(ledger, row, [Objection(Ground.FAILED_LATER, failure.why), *objections_to(row)])
                ledger.record("held.flag", subject=row.tube, reason=failure.why, detail={"held": row.id})
    known = {row.id for row in in_doubt(ledger, number)}
    added = [row for row in found.values() if row.id not in known and row.kind != Kind.INVALID]
    for reading in added:
        ledger.insert(DoubtRow(number, reading.id))
    detail = {"held_run": number, "control": control.tube}
    if added:
        ledger.record("run.hold", reason=failure.why, detail=detail)
    settle_tubes(ledger, catalogue, added, "run.doubt", failure.why, detail)


def close_idle(ledger: Ledger, catalogue: Catalogue) -> None:
    """End each hold that has nothing left to decide. Its run stays failed: a further row of it is held again."""
    for failure in failures(ledger, RUN_HELD):
        assert failure.hold is not None
        if failure.open_ended:
            continue
        rows = rows_of(ledger, failure.hold, HeldState.OPEN, HeldState.DISMISSED)
        if any(row.state == HeldState.OPEN for row in rows):
            continue
        doubted = in_doubt(ledger, failure.hold.id)
        tubes = {row.tube for row in doubted} | {row.tube for row in rows}
        cases = load_cases(ledger, catalogue, tubes)
        # A tube that has not been read again could yet be given the failed run's value.
        unread = any(not case.standing(tube) and is_live(case, tube) for tube, case in cases.items())
        if not unread and not any(counts(cases[row.tube], row) for row in doubted):
            ledger.update(failure.hold, state=RunState.CLOSED.value)
            ledger.record("run.close", detail={"held_run": failure.hold.id})


def waiting(reader: Reader) -> list[RunHoldRow]:
    return reader.rows(RunHoldRow, select(run_holds).where(RUN_HELD).order_by(run_holds.c.id))


def in_doubt(reader: Reader, run: int) -> list[ReadingRow]:
    query = select(readings).join(doubts, doubts.c.reading == readings.c.id).where(doubts.c.hold == run)
    return reader.rows(ReadingRow, query.order_by(readings.c.id))


def rows_of(reader: Reader, run: RunHoldRow, *states: HeldState) -> list[HeldRow]:
    query = select(held_rows).filter_by(control=run.control).where(held_rows.c.state.in_([s.value for s in states]))
    return reader.rows(HeldRow, query.order_by(held_rows.c.id))


def is_live(case: Case, tube: str) -> bool:
    return not case.voided and not (tube in case.samples and case.samples[tube].state == SampleState.REJECTED)


def counts(case: Case, row: ReadingRow) -> bool:
    """Whether any result can still rest on the reading."""
    return is_live(case, row.tube) and case.counts(row)


def settle_tubes(
    ledger: Ledger,
    catalogue: Catalogue,
    rows: Collection[ReadingRow],
    action: str,
    reason: str,
    detail: Mapping[str, object],
) -> None:
    """One entry for each tube, so that the hold shows in the timeline of every sample that it touches."""
    cases = load_cases(ledger, catalogue, [row.tube for row in rows])
    for tube, case in sorted(cases.items()):
        if not case.voided:
            settle_holds(ledger, case)
            ledger.record(action, subject=tube, pool=case.pool_id, reason=reason, detail=detail)
