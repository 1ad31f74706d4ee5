"""Why a result may not be released: a reading under it is from a run whose control failed, or is in dispute."""

from enum import StrEnum
from weakref import WeakKeyDictionary

from sqlalchemy import select

from labflow.deconvolution.spelling import Kind
from labflow.deconvolution.terms import Basis, Call
from labflow.store.ledger import Ledger
from labflow.store.prepared import Prepared
from labflow.store.tables.imports import HeldRow, doubts, run_holds
from labflow.workflow.case import Case


class RunState(StrEnum):
    HELD = "held"
    ACCEPTED = "accepted"
    RETESTED = "retested"


STILL_HELD = run_holds.c.state == RunState.HELD.value
_DOUBTED = Prepared(select(doubts.c.reading).where(doubts.c.hold.in_(select(run_holds.c.id).where(STILL_HELD))))
# Read once in a transaction: a query for each reading would end the batching of a large import.
_doubted: WeakKeyDictionary[Ledger, frozenset[int]] = WeakKeyDictionary()


def doubted(ledger: Ledger) -> frozenset[int]:
    if ledger not in _doubted:
        _doubted[ledger] = frozenset(row[0] for row in ledger.fetch(_DOUBTED))
    return _doubted[ledger]


def doubts_changed(ledger: Ledger) -> None:
    _doubted.pop(ledger, None)


def rests_on(case: Case, sample: str, call: Call, readings: frozenset[int]) -> bool:
    """A doubt passes to a reading's correction, or retyping the value would lift the hold."""
    return any(
        row.id in readings and _bears_on(row.tube, sample, call.basis) and case.successor(row).kind != Kind.INVALID
        for row in case.readings
    )


def disputing(case: Case, sample: str, basis: str | None) -> HeldRow | None:
    """A held row that could change the sample's result."""
    return next((row for row in case.held if _bears_on(row.tube, sample, basis)), None)


def _bears_on(tube: str, sample: str, basis: str | None) -> bool:
    """A measured result rests on the sample's own tube, and any other on all of its pool's."""
    return tube == sample if basis == Basis.MEASURED else basis is not None
