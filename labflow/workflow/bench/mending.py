"""Mending what was registered for a sample, before it has a result."""

import json
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from sqlalchemy import select

from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.score import marker_name
from labflow.deconvolution.terms import Status
from labflow.errors import Conflict, NotFound, Refusal
from labflow.store.chain import encode
from labflow.store.ledger import Ledger
from labflow.store.tables.bench import MemberRow, SampleRow, TubeRow, members, tubes
from labflow.store.tables.links import orders
from labflow.text import pretty, quoted
from labflow.workflow.bench import new_tubes
from labflow.workflow.bench.pooling import is_likely_failure, queue_singly
from labflow.workflow.cases.case import Case
from labflow.workflow.cases.loading import load_sample
from labflow.workflow.cases.settle import advice, settle
from labflow.workflow.cases.views import markers_of, step_view
from labflow.workflow.core.former_barcodes import MEND, WAS
from labflow.workflow.core.given import checked_reason, scanned
from labflow.workflow.core.protocol_versions import latest_protocol
from labflow.workflow.core.records import Step
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, changing
from labflow.workflow.core.staleness import require_fresh
from labflow.workflow.core.states import Event, SampleState, moved

_START_AGAIN = "reject it, and register the tube again under a barcode of its own"


def mend_sample(
    lab: Session,
    sample: str,
    reason: str,
    *,
    barcode: str | None = None,
    protocol: str | None = None,
    markers: Mapping[str, new_tubes.Number | None] | None = None,
    as_of: int | None = None,
) -> Step:
    """Put right what was registered. What is not given stays, and a marker given as None is removed.

    The sample keeps its place and its history under a new `barcode`, and the old one becomes free.
    """
    reason = checked_reason(reason)
    with changing(lab, Act.CORRECT) as ledger:
        case, row = load_sample(ledger, sample)
        require_fresh(ledger, as_of, [row.barcode, case.pool_id])
        if row.status != Status.PENDING or row.version:
            raise Conflict(_too_late(row))
        was, before = row.barcode, markers_of(row)
        name = was if barcode is None or scanned(barcode) == was else new_tubes.checked_barcode(barcode)
        rules = case.protocol
        if moving := protocol not in (None, row.protocol):
            rules = latest_protocol(ledger, str(protocol)).protocol
            _require_movable(ledger, case, row, rules)
        after = _mended_markers(rules, row, markers or {})
        if name != was:
            _require_renamable(ledger, case, row, name)
        said = [f"barcode {was} → {name}"] * (name != was) + [f"protocol {row.protocol} → {rules.name}"] * moving
        said += _marker_changes(before, after)
        if not said:
            raise Refusal(f"That is what {was} has already. Give another barcode, protocol or marker.")

        if row.state == SampleState.QUEUED and (moving or _may_now_be_pooled(case, row, after)):
            ledger.delete(case.tasks.pop(was))
            ledger.update(row, state=moved(row, Event.MEND, SampleState.RECEIVED), protocol_id=None)
        ledger.update(row, protocol=rules.name, markers=new_tubes.stored_markers(after))
        if case.pool:
            for member in ledger.rows(MemberRow, select(members).filter_by(mix=case.pool_id, sample=was)):
                ledger.update(member, score=rules.score_of(after))
        if name != was:
            _rename(ledger, case, row, name)

        case, row = load_sample(ledger, name)
        if row.state == SampleState.QUEUED:
            queue_singly(ledger, case, row)
        outcome = settle(ledger, case, Event.MEND)
        detail = {"mended": "; ".join(said), "advice": advice(case, outcome)} | ({WAS: was} if name != was else {})
        seq = ledger.record(MEND, subject=name, pool=case.pool_id, reason=reason, detail=detail)
    return step_view(case, outcome, seq)


def _too_late(row: SampleRow) -> str:
    if row.state == SampleState.REJECTED:
        return f"{row.barcode} was rejected, so it cannot be mended. Register a new specimen under a new barcode."
    return (
        f"{row.barcode} has had a result, so it cannot be mended. Its markers no longer matter. If its barcode or "
        f"protocol is wrong, {_START_AGAIN}."
    )


def _order_of(ledger: Ledger, row: SampleRow) -> str | None:
    number: str | None = ledger.execute(select(orders.c.number).filter_by(sample=row.barcode)).scalar()
    return number


def _require_movable(ledger: Ledger, case: Case, row: SampleRow, to: Protocol) -> None:
    name = row.barcode
    if case.standing(name):
        raise Conflict(f"{name} has a reading under protocol {row.protocol}. To change its protocol, {_START_AGAIN}.")
    if not case.protocol.measures(to.analyte) and (order := _order_of(ledger, row)):
        raise Conflict(
            f"Order {order} asks for {case.protocol.analyte} on {name}, and protocol {to.name} measures {to.analyte}. "
            "Have the order cancelled, and placed again with a new barcode."
        )
    if case.pool:
        raise Conflict(
            f"{name} is in pool {case.pool_id}, which follows protocol {row.protocol}. Void the pool, then mend "
            f"{name} and pool the others again."
        )


def _require_renamable(ledger: Ledger, case: Case, row: SampleRow, name: str) -> None:
    was = row.barcode
    if order := _order_of(ledger, row):
        raise Conflict(
            f"Order {order} is for the barcode {was}, so its result must go out under it. Have the order cancelled, "
            "and placed again with the right barcode."
        )
    # Also a retracted reading stays on record under the barcode that it was given for.
    if case.ever_read(was):
        raise Conflict(f"A reading is on record for {was}, so it keeps that barcode. If it is wrong, {_START_AGAIN}.")
    if held := next((held for held in case.held_rows if held.tube == was), None):
        raise Conflict(f"Held row {held.id} names {was}. Dismiss it if it is another tube's, and then mend {was}.")
    new_tubes.require_free(ledger, name, but=was)


def _mended_markers(
    protocol: Protocol, row: SampleRow, given: Mapping[str, new_tubes.Number | None]
) -> dict[str, Decimal]:
    new_tubes.require_marker_names(given)
    markers = markers_of(row)
    for name in [name for name, value in given.items() if value is None]:
        if markers.pop(marker_name(name), None) is None:
            raise NotFound(f"{row.barcode} has no marker {quoted(name)}. It has: {', '.join(markers) or 'none'}.")
    new = {marker_name(name): new_tubes.number(value, name) for name, value in given.items() if value is not None}
    new_tubes.require_markers(protocol, new)
    new_tubes.require_marker_names(markers | new)
    return markers | new


def _marker_changes(before: Mapping[str, Decimal], after: Mapping[str, Decimal]) -> list[str]:
    return [f"{name} removed" for name in before if name not in after] + [
        f"{name} {pretty(before[name]) if name in before else 'none'} → {pretty(value)}"
        for name, value in after.items()
        if before.get(name) != value
    ]


def _may_now_be_pooled(case: Case, row: SampleRow, markers: Mapping[str, Decimal]) -> bool:
    """Whether only its wrong markers put the sample on the worklist by itself."""
    if row.urgent or case.standing():
        return False
    return is_likely_failure(case.protocol, markers_of(row)) and not is_likely_failure(case.protocol, markers)


def _rename(ledger: Ledger, case: Case, row: SampleRow, name: str) -> None:
    was = row.barcode
    (tube,) = ledger.rows(TubeRow, select(tubes).filter_by(barcode=was))
    places = ledger.rows(MemberRow, select(members).filter_by(sample=was).order_by(members.c.mix))
    listed = [task for task in case.tasks.values() if was in json.loads(task.members)]
    for old in (*listed, *places, row, tube):
        ledger.delete(old)
    ledger.insert(replace(tube, barcode=name))
    ledger.insert(replace(row, barcode=name))
    for place in places:
        ledger.insert(replace(place, sample=name))
    for task in listed:
        inside = [name if member == was else member for member in json.loads(task.members)]
        ledger.insert(replace(task, tube=name if task.tube == was else task.tube, members=encode(inside)))
