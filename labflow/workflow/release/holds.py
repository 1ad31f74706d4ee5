"""Holding a result by hand, and saying what holds each result that may not go out."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from labflow.deconvolution.terms import Basis
from labflow.errors import Conflict
from labflow.store.tables.bench import SampleRow
from labflow.text import listed, quoted
from labflow.workflow.cases.case import Case
from labflow.workflow.cases.evidence import disputing, rests_on, under_review
from labflow.workflow.cases.loading import load_cases, load_sample
from labflow.workflow.cases.settle import settle_holds
from labflow.workflow.cases.views import step_view
from labflow.workflow.core.actions import Action
from labflow.workflow.core.given import checked_reason, scanned
from labflow.workflow.core.records import Step
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, changing, viewing
from labflow.workflow.core.staleness import require_fresh
from labflow.workflow.core.states import Release, stands


class HoldCause(StrEnum):
    BY_HAND = "by_hand"
    HELD_ROW = "held_row"
    DISCORDANT_POOL = "discordant_pool"
    UNEXPLAINED_POOL = "unexplained_pool"
    FAILED_CONTROL = "failed_control"


@dataclass(frozen=True, slots=True)
class Hold:
    """One cause that keeps a sample's result from release. A result may have several."""

    sample: str
    cause: HoldCause
    why: str


def hold_result(lab: Session, sample: str, reason: str) -> Step:
    """Keep a sample's result from release until a supervisor lifts the hold. It need not have a result yet."""
    reason = checked_reason(reason)
    with changing(lab, Act.CORRECT) as ledger:
        case, row = load_sample(ledger, sample)
        if row.hold_reason:
            raise Conflict(f"{row.barcode} is held already: {row.hold_reason}")
        if stands(row):
            raise Conflict(
                f"The result of {row.barcode} has been released, so a hold would not stop it. To take it back, "
                "correct or retract the reading that it rests on, or reject the specimen."
            )
        ledger.update(row, hold_reason=reason)
        settle_holds(ledger, case)
        seq = ledger.record(Action.RESULT_HOLD, subject=row.barcode, pool=row.pool, reason=reason)
    return step_view(case, case.outcome(), seq)


def lift_hold(lab: Session, sample: str, reason: str, *, as_of: int | None = None) -> Step:
    """Lift a hold that a person set. Any other cause still holds the result."""
    reason = checked_reason(reason)
    with changing(lab, Act.REVIEW) as ledger:
        case, row = load_sample(ledger, sample)
        require_fresh(ledger, as_of, [row.barcode])
        if not row.hold_reason:
            raise Conflict(f"Nobody has held {row.barcode} by hand.", (hold.why for hold in holds_on(case, row)))
        ledger.update(row, hold_reason=None)
        settle_holds(ledger, case)
        seq = ledger.record(Action.RESULT_LIFT, subject=row.barcode, pool=row.pool, reason=reason)
    return step_view(case, case.outcome(), seq)


def list_holds(lab: Session, sample_ids: Iterable[str]) -> list[Hold]:
    """What keeps these samples' results from release."""
    names = [scanned(name) for name in ([sample_ids] if isinstance(sample_ids, str) else sample_ids)]
    with viewing(lab, Act.VIEW) as reader:
        cases = load_cases(reader, names)
    known = (name for name in names if name in cases and name in cases[name].samples)
    return [hold for name in known for hold in holds_on(cases[name], cases[name].samples[name])]


def holds_on(case: Case, sample: SampleRow) -> list[Hold]:
    name, found = sample.barcode, {}
    if sample.hold_reason:
        found[HoldCause.BY_HAND] = f"{name} is held by hand until a supervisor lifts the hold: {sample.hold_reason}"
    if sample.release == Release.HELD:
        found |= _doubts(case, sample)
    return [Hold(name, cause, why) for cause, why in found.items()]


def _doubts(case: Case, sample: SampleRow) -> dict[HoldCause, str]:
    name, found = sample.barcode, {}
    if held := disputing(case, name, sample.basis):
        meant = case.meant_by(held)
        tube = held.tube if held.tube in meant else f"{quoted(held.tube)}, a barcode that looks like {listed(meant)}"
        found[HoldCause.HELD_ROW] = (
            f"The result of {name} could change with held row {held.id}, which gives {quoted(held.text)} for {tube}. "
            "Apply or dismiss that row first."
        )
    if under_review(case, case.outcome(), name):
        way_on = "A supervisor reviews the pool first."
        if sample.basis == Basis.MEASURED:
            found[HoldCause.UNEXPLAINED_POOL] = (
                f"{sample.pool} reads far higher than its members explain, so {name} may have been swapped. {way_on}"
            )
        else:
            found[HoldCause.DISCORDANT_POOL] = (
                f"{name} was not tested, and its pool {sample.pool} is discordant. {way_on}"
            )
    if rests_on(case, name, sample.basis, case.doubted):
        found[HoldCause.FAILED_CONTROL] = (
            f"The result of {name} rests on a run whose control failed. A supervisor reviews the run first."
        )
    return found
