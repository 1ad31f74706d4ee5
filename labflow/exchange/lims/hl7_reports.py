"""A released result as ORU^R01."""

from dataclasses import dataclass

from labflow.deconvolution.terms import Status
from labflow.exchange.hl7 import Field, build_message, build_segment
from labflow.exchange.lims.hl7_acks import CHARSET, VERSION, timestamp
from labflow.exchange.lims.hl7_orders import patient_segment
from labflow.exchange.lims.report_parts import assay_name, notes, ucum
from labflow.messages.orders import Code, Identifier
from labflow.messages.reports import Report
from labflow.text import plain


@dataclass(frozen=True, slots=True)
class Parties:
    """MSH-3 to MSH-6. A caret in one separates its components."""

    sending_application: str = "labflow"
    sending_facility: str = ""
    receiving_application: str = ""
    receiving_facility: str = ""


def oru(report: Report, message_id: str, parties: Parties) -> bytes:
    """Nothing in it depends on the clock, so a repeat is the same byte for byte."""
    placement, released = report.placement, timestamp(report.released_at)
    header: dict[int, Field] = {
        3: parties.sending_application.split("^"),
        4: parties.sending_facility.split("^"),
        5: parties.receiving_application.split("^"),
        6: parties.receiving_facility.split("^"),
        7: released,
        9: ("ORU", "R01", "ORU_R01"),
        10: message_id,
        11: "P",
        12: VERSION,
        18: CHARSET,
    }
    numbers: dict[int, Field] = {2: _number(placement.number) if placement else None, 3: report.sample}
    measured = _assay(report)
    ordered = _coded(placement.test) if placement and placement.test else measured
    status = "C" if report.amended else "X" if report.status is Status.NO_RESULT else "F"
    observation: dict[int, Field] = {
        1: 1,
        3: measured,
        **_value(report),
        8: "H" if report.status is Status.ABOVE else None,
        11: "W" if report.withdrawn else status,
        16: report.released_by[:15],
    }
    segments = [
        build_segment("MSH", header),
        *([patient_segment(placement.patient)] if placement and placement.patient else []),
        build_segment("ORC", {1: "RE", **numbers}),
        build_segment("OBR", {1: 1, **numbers, 4: ordered, 22: released, 25: status}),
        build_segment("OBX", observation),
        *(build_segment("NTE", {1: place, 2: "L", 3: _ascii(note)}) for place, note in enumerate(notes(report), 1)),
        build_segment("SPM", {1: 1, 2: report.sample, 4: ("", "Not stated"), 18: timestamp(report.received_at)}),
    ]
    return build_message(segments)


def _value(report: Report) -> dict[int, Field]:
    unit = report.protocol.unit
    units: Field = (code, unit, "UCUM") if (code := ucum(unit)) else (unit, unit, "L")
    if report.value is not None:
        return {2: "NM", 5: plain(report.value), 6: units}
    if report.bound is not None:
        return {2: "SN", 5: (report.comparator, plain(report.bound)), 6: units}
    # Words rather than an empty field, which a receiver may take to mean that its old value stays.
    return {2: "ST", 5: "Withdrawn" if report.withdrawn else "No result"}


def _assay(report: Report) -> Field:
    protocol = report.protocol
    return (protocol.loinc or protocol.name, assay_name(report), "LN" if protocol.loinc else "L")


def _coded(test: Code) -> Field:
    return (test.code, test.text, "LN" if test.system == "http://loinc.org" else test.system)


def _number(number: Identifier) -> Field:
    return (number.value, *number.authority)


def _ascii(note: str) -> str:
    """Many receivers ignore MSH-18, and would turn the sign into three letters."""
    return note.replace("≤", "<=")
