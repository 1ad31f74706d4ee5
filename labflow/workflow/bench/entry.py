"""Entering, correcting and retracting readings. Imports go through the same functions as the bench."""

from dataclasses import dataclass

from labflow.deconvolution.rule import Outcome
from labflow.errors import Conflict
from labflow.store.ledger import Ledger
from labflow.store.tables.bench import ReadingRow
from labflow.workflow.cases.case import Case
from labflow.workflow.cases.loading import load_case
from labflow.workflow.cases.readings import add_reading, replace_reading, require_live, require_unread, retract_reading
from labflow.workflow.cases.values import ValueJudge, out_of_range
from labflow.workflow.cases.views import step_view
from labflow.workflow.core.given import checked_reason, scanned
from labflow.workflow.core.records import Step
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, changing, transaction, viewing
from labflow.workflow.core.staleness import require_fresh
from labflow.workflow.core.states import Event, Retraction


def enter(lab: Session, tube: str, reading: str) -> Step:
    """Record what the analyser said about a tube, and give the next step."""
    with changing(lab, Act.BENCH) as ledger:
        case = load_case(ledger, tube)
        row, outcome = enter_typed(ledger, case, scanned(tube), reading)
    return step_view(case, outcome, row.id, row)


def correct(lab: Session, tube: str, reading: str, reason: str, *, as_of: int | None = None) -> Step:
    """Supersede the tube's reading and run the rule again. Released results that change are amended."""
    with changing(lab, Act.CORRECT) as ledger:
        case = load_case(ledger, tube)
        require_fresh(ledger, as_of, [scanned(tube), case.pool_id])
        understood = ValueJudge(ledger).reading(case, scanned(tube), reading)
        row, outcome = replace_reading(ledger, case, scanned(tube), reading, understood, reason)
    return step_view(case, outcome, row.id, row)


def retract(lab: Session, tube: str, reason: str, *, as_of: int | None = None) -> Step:
    """Take back the tube's latest reading, as when it was another tube's. It is kept, but counts as no attempt."""
    reason, name = checked_reason(reason), scanned(tube)
    with changing(lab, Act.CORRECT) as ledger:
        case = load_case(ledger, tube)
        require_fresh(ledger, as_of, [name, case.pool_id])
        require_live(case, name, Event.RETRACT if case.standing(name) else Event.READ)
        if not (standing := case.standing(name)):
            raise Conflict(f"{name} has no reading to retract.")
        outcome = retract_reading(ledger, case, standing[-1], Retraction.SLIP, reason)
        return step_view(case, outcome, ledger.head())


def get_step(lab: Session, tube: str) -> Step:
    """Where the pool that a tube belongs to stands. For a sample in no pool, where that sample stands."""
    with viewing(lab, Act.VIEW) as reader:
        case = load_case(reader, tube)
        return step_view(case, case.outcome(), reader.head())


def expect_reading(lab: Session, tube: str) -> Step:
    """As `step`, but refused if `enter` would refuse any value for this tube. It lets a scan fail early."""
    with viewing(lab, Act.VIEW) as reader:
        case = load_case(reader, tube)
        require_unread(case, scanned(tube))
        return step_view(case, case.outcome(), reader.head())


def enter_typed(ledger: Ledger, case: Case, tube: str, text: str) -> tuple[ReadingRow, Outcome]:
    return add_reading(ledger, case, tube, text, ValueJudge(ledger).reading(case, tube, text))


@dataclass(frozen=True, slots=True)
class Understood:
    """A bench asks again before it saves a value that is `out_of_range`: a bare number that the assay cannot give."""

    text: str
    out_of_range: bool


def understand_reading(lab: Session, tube: str, reading: str) -> Understood:
    """How `enter` would take this text. Nothing is saved."""
    with viewing(lab, Act.VIEW) as reader:
        case = load_case(reader, tube)
        understood = ValueJudge(reader).reading(case, scanned(tube), reading)
    return Understood(understood.describe(case.protocol.unit), out_of_range(reading, case.protocol))


def enter_as_of(lab: Session, tube: str, reading: str, as_of: int) -> Step:
    """Refused if the tube has been read since its scan. Else two people could enter one failed run as two."""
    with transaction(lab) as (joined, _):
        step = enter(joined, tube, reading)
        for other in step.readings:
            if other.tube == scanned(tube) and as_of < other.id < step.seq:
                raise Conflict(
                    f"{other.entered_by} entered {other.understood} for {other.tube} after you scanned it. "
                    "If yours is from a further run, scan the tube again."
                )
    return step
