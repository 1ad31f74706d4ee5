"""Controls, and the supervisor's decision on a run whose control failed after its readings were entered."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, select

from labflow.deconvolution.reading import Reading
from labflow.deconvolution.spelling import Kind
from labflow.errors import Conflict, NotFound
from labflow.store.chain import stamp
from labflow.store.ledger import Ledger
from labflow.store.reader import Reader
from labflow.store.tables.bench import ReadingRow, readings
from labflow.store.tables.imports import (
    ControlRow,
    DoubtRow,
    HeldRow,
    RunHoldRow,
    controls,
    doubts,
    held_rows,
    matches,
    run_holds,
    sources,
)
from labflow.workflow.case import RUN_HELD, Case, load_case, load_cases
from labflow.workflow.catalogue import Catalogue
from labflow.workflow.desk import Desk
from labflow.workflow.doubts import rests_on
from labflow.workflow.entry import replace_reading
from labflow.workflow.imports.triage import Cause, run_failure
from labflow.workflow.roles import Act
from labflow.workflow.settle import settle_holds
from labflow.workflow.states import HeldState, RunState, SampleState, stands
from labflow.workflow.text import checked_reason

#: How far back a failed control reaches, on an analyser that does not name its runs.
UNNAMED_RUN = timedelta(hours=24)


@dataclass(frozen=True, slots=True)
class Control:
    """`failure` is None if the control passed."""

    id: int
    name: str
    text: str
    failure: str | None
    instrument: str | None
    run: str | None
    source: int
    received_at: datetime


@dataclass(frozen=True, slots=True)
class HeldRun:
    """`tubes` have a reading from the run. The results that rest on them are `held`, or were already `released`."""

    id: int
    control: Control
    tubes: tuple[str, ...]
    held: tuple[str, ...]
    released: tuple[str, ...]


_CONTROLS = select(controls, sources.c.received_at).join(sources, sources.c.id == controls.c.source)


class Controls(Desk):
    def controls(self, *, failed: bool = False, limit: int | None = 100) -> list[Control]:
        """Recorded controls, newest first."""
        query = _CONTROLS.where(controls.c.failure.is_not(None)) if failed else _CONTROLS
        with self._read() as reader:
            rows = reader.execute(query.order_by(controls.c.id.desc()).limit(limit)).all()
        return [_control_view(ControlRow(*row[:-1]), row[-1]) for row in rows]

    def held_runs(self) -> list[HeldRun]:
        """The runs that wait for a supervisor, oldest first."""
        with self._read() as reader:
            holds = reader.rows(RunHoldRow, select(run_holds).where(RUN_HELD).order_by(run_holds.c.id))
            return [_run_view(reader, self._catalogue, hold) for hold in holds]

    def review_run(self, run: int, *, accept: bool, reason: str, as_of: int | None = None) -> HeldRun:
        """Let a held run's readings stand, or mark them invalid so that their tubes are tested again.

        That withdraws the released results which rest on them. Returns the run as it stood before the decision.
        """
        reason = checked_reason(reason)
        with self._write(Act.REVIEW) as ledger:
            if (hold := ledger.numbered(RunHoldRow, run)) is None:
                raise NotFound(f"There is no held run {run}. See: labflow control held")
            if hold.state != RunState.HELD:
                raise Conflict(f"Run {run} was already {hold.state}.")
            before, in_doubt = _run_view(ledger, self._catalogue, hold), _in_doubt(ledger, hold)
            if as_of is not None and any(row.id > as_of for row in in_doubt):
                raise Conflict(f"Run {run} has more readings than when you last looked. Look at it again.")
            # The hold stays on meanwhile, so that no result half-way through is released as an amendment.
            for row in () if accept else in_doubt:
                case = load_case(ledger, self._catalogue, row.tube)
                if _counts(case, row) and case.standing(row.tube)[-1] == case.successor(row):
                    replace_reading(ledger, case, row.tube, "Invalid", Reading(Kind.INVALID), reason)
            ledger.update(hold, state=(RunState.ACCEPTED if accept else RunState.RETESTED).value)
            detail = {"held_run": hold.id, "decision": "accept" if accept else "retest"}
            ledger.record("run.review", reason=reason, detail=detail)
            _settle(ledger, self._catalogue, in_doubt, "run.lift", reason, detail)
        return before


def hold_run(
    ledger: Ledger, catalogue: Catalogue, control: ControlRow, *, in_part: bool, repeated: Iterable[ReadingRow]
) -> int | None:
    """A control has failed: hold what came from its run earlier, and give the hold's id if one is needed.

    `repeated` are earlier readings that the control's own file gives again. If that file gives the run only
    `in_part`, and the analyser names no runs, then the analyser's recent readings are taken for the run.
    """
    why = run_failure(control.tube, control.failure)
    in_doubt = {row.id: row for row in repeated}
    open_ended = in_part and control.run is None and control.instrument is not None
    if control.run or open_ended:
        since = stamp(datetime.fromisoformat(ledger.now) - UNNAMED_RUN) if open_ended else ""
        same_run = {"instrument": control.instrument, "run": control.run}
        entered = select(readings).filter_by(**same_run).where(readings.c.entered_at >= since)
        in_doubt |= {row.id: row for row in ledger.rows(ReadingRow, entered.where(readings.c.source.is_not(None)))}
        matched = select(matches.c.reading).filter_by(**same_run).where(matches.c.matched_at >= since)
        in_doubt |= {row.id: row for row in ledger.rows(ReadingRow, select(readings).where(readings.c.id.in_(matched)))}
        waiting = select(held_rows).filter_by(**same_run, state=HeldState.OPEN.value)
        for held in ledger.rows(HeldRow, waiting.where(held_rows.c.held_at >= since)):
            if held.cause != Cause.FLAGGED:
                ledger.update(held, cause=Cause.FLAGGED.value, why=f"{why} {held.why}")
                ledger.record("held.flag", subject=held.tube, reason=why, detail={"held": held.id})
    in_doubt = {number: row for number, row in in_doubt.items() if row.kind != Kind.INVALID}
    if not (in_doubt or open_ended):
        return None
    open_hold = select(run_holds).join(controls).where(RUN_HELD, _same_run(control, open_ended))
    hold = ledger.first(RunHoldRow, open_hold) or ledger.insert(
        RunHoldRow(ledger.next_seq, control.id, RunState.HELD.value, ledger.now)
    )
    known = {row.id for row in _in_doubt(ledger, hold)}
    added = [row for row in in_doubt.values() if row.id not in known]
    for row in added:
        ledger.insert(DoubtRow(hold.id, row.id))
    detail = {"held_run": hold.id, "control": control.tube}
    ledger.record("run.hold", reason=why, detail=detail)
    _settle(ledger, catalogue, added, "run.doubt", why, detail)
    return hold.id


def _same_run(control: ControlRow, open_ended: bool) -> ColumnElement[bool]:
    if control.run or open_ended:
        return (controls.c.instrument == control.instrument) & (controls.c.run == control.run)
    return controls.c.source == control.source


def _in_doubt(reader: Reader, hold: RunHoldRow) -> list[ReadingRow]:
    query = select(readings).join(doubts, doubts.c.reading == readings.c.id).where(doubts.c.hold == hold.id)
    return reader.rows(ReadingRow, query.order_by(readings.c.id))


def _counts(case: Case, row: ReadingRow) -> bool:
    """Whether any result can still rest on the reading."""
    if case.voided:
        return False
    if row.tube in case.samples and case.samples[row.tube].state == SampleState.REJECTED:
        return False
    return case.successor(row).kind != Kind.INVALID


def _settle(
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


def _control_view(row: ControlRow, received_at: str) -> Control:
    when = datetime.fromisoformat(received_at)
    return Control(row.id, row.tube, row.text, row.failure, row.instrument, row.run, row.source, when)


def _run_view(reader: Reader, catalogue: Catalogue, hold: RunHoldRow) -> HeldRun:
    found = reader.execute(_CONTROLS.where(controls.c.id == hold.control)).one()
    in_doubt = _in_doubt(reader, hold)
    cases = load_cases(reader, catalogue, [row.tube for row in in_doubt])
    live = [row for row in in_doubt if _counts(cases[row.tube], row)]
    ids, held, released = frozenset(row.id for row in live), list[str](), list[str]()
    for case in {id(cases[row.tube]): cases[row.tube] for row in live}.values():
        for name, call in case.outcome().calls.items():
            if rests_on(case, name, call.basis, ids):
                (released if stands(case.samples[name]) else held).append(name)
    tubes = tuple(dict.fromkeys(row.tube for row in live))
    return HeldRun(hold.id, _control_view(ControlRow(*found[:-1]), found[-1]), tubes, tuple(held), tuple(released))
