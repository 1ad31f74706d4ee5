"""Abbott m2000: the run log and ASTM."""

from collections.abc import Iterator

from labflow.deconvolution.numbers import parse_number, quoted
from labflow.deconvolution.spelling import Kind, parse_statement
from labflow.errors import Refusal
from labflow.exchange.analysers.astm_results import measurement, unit_hold
from labflow.exchange.analysers.report import checked, failure, timestamp, whole_number
from labflow.exchange.astm import Message
from labflow.exchange.result_text import result_text
from labflow.exchange.table import Table, heading_key
from labflow.messages import Measurement

# FinalResult is not the result: it holds 18 where the report says < 40.
LOG_HEADINGS = ("SampleId", "ReportedResult", "SampleType", "AssayName", "Status")


def read_message(message: Message) -> Iterator[Measurement]:
    for order in message.orders():
        # The test ID ends in F for the load, I for its interpretation and P for the cycle number.
        loads = [result for result in order.results if result.components(3)[-1] == "F"]
        yield measurement(
            order,
            loads,
            text=whole_number(result_text(loads[0].get(4), loads[0].get(5))) if loads else "",
            assay=order.record.get(5, 4),
            instrument=f"m2000 {order.header.get(5, 3)}",
            run=order.record.get(4, 2),
            hold=unit_hold(loads[0]) if loads else None,
        )


def read_log(table: Table) -> Iterator[Measurement]:
    plate = {heading_key(row.cells[0]): row.cells[1] for row in table.preamble if len(row.cells) > 1}
    for row, cell in table.named(
        *LOG_HEADINGS, "Flags", "ErrorCode", "ErrorDescription", "ControlRangeMin", "ControlRangeMax"
    ):
        text, hold = whole_number(cell["ReportedResult"]), None
        error = f"{cell['ErrorCode']} {cell['ErrorDescription']}".strip()
        status = "" if cell["Status"].lower() == "valid" else cell["Status"]
        if not text and error:
            text = failure(error)
        elif error or status or cell["Flags"]:
            hold = f"The analyser flagged the result: {quoted(error or status or cell['Flags'])}."
        found = Measurement(
            tube=str(cell["SampleId"]),
            text=text,
            line=row.line,
            hold=row.problem
            or table.damage_to(cell["SampleId"])
            or hold
            or _out_of_range(text, cell["ControlRangeMin"], cell["ControlRangeMax"]),
            instrument=f"m2000 {plate.get('ad_serial_num', '')}".strip(),
            run=plate.get("plate_name") or None,
            measured_at=timestamp(plate.get("time_stamp_ad_end", "")),
        )
        yield checked(found, cell["AssayName"], cell["SampleType"])


def _out_of_range(text: str, low: str, high: str) -> str | None:
    """A control's range is in the unit of its result."""
    if not low or not high:
        return None
    try:
        said = parse_statement(text)
        least, most = (
            parse_statement(f"{limit} log").value if "log" in text.lower() else parse_number(whole_number(limit))
            for limit in (low, high)
        )
    except Refusal:
        return f"The control's result, {quoted(text)}, cannot be compared with its range."
    if said.kind is Kind.QUANTIFIED and said.value and least is not None and most and least <= said.value <= most:
        return None
    return f"The control reads {quoted(text)}, outside its range of {low} to {high}."
