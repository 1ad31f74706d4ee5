"""Orders from a LIMS. They register and reject samples through the same commands as the bench."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from decimal import Decimal

from sqlalchemy import select

from labflow.deconvolution.personal import is_personal
from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.score import marker_name
from labflow.deconvolution.terms import Status
from labflow.errors import Conflict, NotFound, Refusal
from labflow.messages.orders import Code, Observed, Order, OrderCodes, Placement
from labflow.phrases import Phrase
from labflow.store.chain import encode
from labflow.store.ledger import Ledger
from labflow.store.tables.bench import protocols
from labflow.store.tables.links import OrderRow, orders
from labflow.workflow.bench.intake import add_sample, mark_urgent, reject, stored_markers
from labflow.workflow.cases.loading import load_sample
from labflow.workflow.cases.views import markers_of
from labflow.workflow.core.actions import Action
from labflow.workflow.core.barcodes import taken
from labflow.workflow.core.given import checked_name, scanned, storable
from labflow.workflow.core.protocol_versions import latest_protocol
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, actor_of, transaction
from labflow.workflow.core.states import SampleState
from labflow.workflow.delivery.reports import placement_of

#: LOINC's code for CD4 cells per volume of blood.
_USUAL_MARKERS = {"24467-3": "cd4"}
_LONGEST_PLACEMENT = 2000


def take_orders(lab: Session, given: Sequence[Order], codes: OrderCodes) -> list[bool]:
    """Take them all or, if any is refused, none. Says of each whether it changed anything: a resend does not."""
    actor_of(lab).require(Act.BENCH)
    with transaction(lab) as (joined, ledger):
        return [_take(joined, ledger, order, codes) for order in given]


def _take(lab: Session, ledger: Ledger, order: Order, codes: OrderCodes) -> bool:
    number, placer = checked_name(order.placement.number.value, "order number"), storable(order.placer)
    known = ledger.first(OrderRow, select(orders).filter_by(placer=placer, number=number))
    if known:
        _require_same(known, order)
    if order.cancel:
        if known is None:
            raise NotFound(Phrase("order.unknown", order=number))
        return _cancel(lab, ledger, known)
    if known and known.cancelled_at:
        raise Conflict(Phrase("order.cancelled", order=number))
    if known:
        return False
    barcode = checked_name(order.barcode)
    protocol, test = _protocol_for(ledger, order.tests, codes)
    placement = encode(asdict(replace(order.placement, test=test)))
    if len(placement) > _LONGEST_PLACEMENT or not placement.isprintable():
        raise Refusal(Phrase("order.bad_identifiers", order=number))
    markers = _markers(protocol, order.observed, codes)
    if taken(ledger, [barcode]):
        _adopt(lab, ledger, barcode, protocol, markers, order.urgent)
    else:
        add_sample(lab, barcode, protocol.name, markers, urgent=order.urgent)
    ledger.insert(OrderRow(ledger.next_seq, barcode, placer, number, placement, ledger.now))
    ledger.record(Action.ORDER_ADD, subject=barcode, detail={"order": number, "placer": placer})
    return True


def _adopt(
    lab: Session, ledger: Ledger, barcode: str, protocol: Protocol, markers: dict[str, Decimal], urgent: bool
) -> None:
    """The bench registered the tube before its order came."""
    _, sample = load_sample(ledger, barcode)
    if other := ledger.execute(select(orders.c.number).filter_by(sample=barcode)).scalar():
        raise Conflict(Phrase("order.tube_taken", tube=barcode, order=other))
    if sample.protocol != protocol.name:
        raise Conflict(Phrase("order.other_protocol", tube=barcode, protocol=sample.protocol, other=protocol.name))
    if sample.status != Status.PENDING or sample.version:
        raise Conflict(Phrase("order.tube_resulted", tube=barcode))
    if urgent:
        mark_urgent(lab, barcode)
        _, sample = load_sample(ledger, barcode)
    if sample.state == SampleState.RECEIVED:
        ledger.update(sample, markers=stored_markers(markers | markers_of(sample)))


def _cancel(lab: Session, ledger: Ledger, order: OrderRow) -> bool:
    if order.cancelled_at:
        return False
    _, sample = load_sample(ledger, order.sample)
    if sample.state != SampleState.REJECTED:
        if sample.status != Status.PENDING or sample.version:
            raise Conflict(Phrase("order.tested", order=order.number, tube=sample.barcode))
        reject(lab, sample.barcode, "its order was cancelled")
    ledger.update(order, cancelled_at=ledger.now)
    ledger.record(Action.ORDER_CANCEL, subject=order.sample, detail={"order": order.number, "placer": order.placer})
    return True


def _protocol_for(ledger: Ledger, tests: Sequence[Code], codes: OrderCodes) -> tuple[Protocol, Code]:
    for test in tests:
        if test.code in codes.tests:
            return latest_protocol(ledger, codes.tests[test.code]).protocol, test
    names = sorted(ledger.execute(select(protocols.c.name).distinct()).scalars())
    known = [latest_protocol(ledger, name).protocol for name in names]
    matches = {one.name: (one, test) for test in tests for one in known if test.code in (one.name, one.loinc)}
    if len(matches) == 1:
        return next(iter(matches.values()))
    code = "order.several_protocols" if matches else "order.no_protocol" if tests else "order.no_test"
    raise Refusal(Phrase(code, tests=[test.code for test in tests], protocols=list(matches)))


def _require_same(known: OrderRow, order: Order) -> None:
    """Some systems give one number to all the tests of a request, so the number alone is not enough."""
    first = placement_of(known.placement)
    if order.barcode and scanned(order.barcode) != known.sample:
        raise Conflict(Phrase("order.other_tube", order=known.number, tube=known.sample, other=order.barcode))
    if order.tests and first.test and first.test.code not in [test.code for test in order.tests]:
        raise Conflict(Phrase("order.other_test", order=known.number, test=first.test.code, other=order.tests[0].code))
    if (before := _patient(first)) and (now := _patient(order.placement)) and not before & now:
        raise Conflict(Phrase("order.other_patient", order=known.number))


def _patient(placement: Placement) -> set[str]:
    names = (placement.patient.value if placement.patient else None, placement.patient_reference)
    return {name for name in names if name}


def _markers(protocol: Protocol, observed: Sequence[Observed], codes: OrderCodes) -> dict[str, Decimal]:
    """Each marker's latest value. Left out are a personal number, and two values with no telling which is later."""
    named = _USUAL_MARKERS | dict(codes.markers)
    found: dict[str, list[Observed]] = defaultdict(list)
    for one in observed:
        names = [marker_name(named[code]) for code in one.codes if code in named]
        names += [name for name in map(marker_name, one.codes) if name in protocol.markers]
        if names and not is_personal(names[0], one.value, protocol.markers):
            found[names[0]].append(one)
    markers = {}
    for name, values in found.items():
        latest = max(one.at for one in values)
        if len(last := {one.value for one in values if one.at in (latest, "")}) == 1:
            markers[name] = last.pop()
    return markers
