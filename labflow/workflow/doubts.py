"""Readings that were entered before their run's control failed. No result that rests on one may be released."""

from enum import StrEnum
from weakref import WeakKeyDictionary

from sqlalchemy import select

from labflow.deconvolution.terms import Basis, Call
from labflow.store.ledger import Ledger
from labflow.store.prepared import Prepared
from labflow.store.tables.imports import doubts, run_holds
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
    """A measured result rests on the sample's own readings, and any other on all of its pool's."""
    own = sample if call.basis is Basis.MEASURED else None
    return bool(readings and call.basis) and any(row.id in readings for row in case.standing(own))
