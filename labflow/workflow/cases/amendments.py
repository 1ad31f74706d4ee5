"""Released versions of a result.

A sample's newest version always either equals its current result or withdraws the one before. So the clinic is never
left holding a result that the readings no longer support.
"""

import secrets
from weakref import WeakKeyDictionary

from sqlalchemy import select

from labflow.deconvolution.terms import Status
from labflow.store.ledger import Ledger
from labflow.store.tables.bench import ResultRow, SampleRow, WithdrawalRow, results
from labflow.store.tables.links import DeliveryRow, destinations
from labflow.workflow.cases.case import Case
from labflow.workflow.cases.results import Result, report_of, stored_result
from labflow.workflow.core.policy import in_force
from labflow.workflow.core.roles import Act, may
from labflow.workflow.core.states import DeliveryState, Release, SampleState

_ACTIVE = select(destinations.c.name).where(destinations.c.active).order_by(destinations.c.name)
# Read once in a transaction: a query for each sample would end the batching of a large release.
_active: WeakKeyDictionary[Ledger, list[str]] = WeakKeyDictionary()


def issue(ledger: Ledger, sample: SampleRow, reason: str | None = None) -> None:
    """Release the sample's current result as its next version."""
    assert sample.report is not None
    assert sample.protocol_id is not None
    _add_version(ledger, sample, stored_result(sample), sample.report, sample.protocol_id, reason)
    state = SampleState.REJECTED if sample.state == SampleState.REJECTED else SampleState.RELEASED
    ledger.update(sample, state=state.value, release=None, version=sample.version + 1)


def amend(ledger: Ledger, case: Case, sample: SampleRow, reason: str | None) -> None:
    """A released result has changed. Issue the new one if it needs no one else's act, and else withdraw the old.

    Someone must tell the clinic, unless the new result goes out at once with the status that it had.
    """
    if sample.release == Release.READY and may(ledger.role, Act.RELEASE) and not in_force(ledger).guards_release:
        last = select(results.c.status).filter_by(sample=sample.barcode, version=sample.version)
        misled = ledger.execute(last).scalar_one() != sample.status
        issue(ledger, sample, reason)
    else:
        misled = True
        withdrawal = Result(Status.PENDING.value)
        _add_version(ledger, sample, withdrawal, str(report_of(withdrawal, None)), case.version.id, reason)
        ledger.update(sample, version=sample.version + 1)
    if misled:
        ledger.insert(WithdrawalRow(sample.barcode, sample.version))


def _add_version(
    ledger: Ledger, sample: SampleRow, result: Result, report: str, protocol_id: int, reason: str | None
) -> None:
    version = sample.version + 1
    told = (result.status, result.basis, result.value, result.comparator, result.bound, report)
    ledger.insert(
        ResultRow(sample.barcode, version, ledger.next_seq, *told, protocol_id, ledger.now, ledger.actor, reason)
    )
    # It is queued for every destination in the transaction that releases it.
    if ledger not in _active:
        _active[ledger] = list(ledger.execute(_ACTIVE).scalars())
    for destination in _active[ledger]:
        queue_version(ledger, sample.barcode, version, destination)


def queue_version(ledger: Ledger, sample: str, version: int, destination: str) -> DeliveryRow:
    # Twenty characters is the most that MSH-10 may hold.
    message_id, state = secrets.token_hex(10), DeliveryState.WAITING.value
    return ledger.insert(DeliveryRow(sample, version, destination, message_id, ledger.next_seq, state, ledger.now))
