"""Roche COBAS AmpliPrep/COBAS TaqMan through AMPLILINK: the .rsf export and ASTM."""

import re
from collections.abc import Iterable, Iterator

from labflow.deconvolution.numbers import quoted
from labflow.exchange.analysers.astm_results import measurement, remarks
from labflow.exchange.analysers.report import checked, timestamp, ungrouped_number
from labflow.exchange.astm import Message
from labflow.exchange.result_text import result_text
from labflow.exchange.table import Table
from labflow.messages import Measurement

RSF_HEADINGS = ("Order Number", "Sample ID", "Sample Type", "Test", "Result", "Unit", "Flags")

# Flags such as STEP_CORR-2 stand on most valid results, so only those that name a failure hold one.
_FAILED = re.compile("invalid|reject|not accepted|fail|error|abort|clot|expired", re.IGNORECASE)


def read_message(message: Message) -> Iterator[Measurement]:
    for order in message.orders():
        loads = order.results
        text = ungrouped_number(result_text(loads[0].get(4), loads[0].get(5))) if loads else ""
        yield measurement(
            order,
            loads,
            text=text,
            assay=loads[0].get(3, 4) if loads else "",
            instrument=f"CAP/CTM {order.header.get(5, 6)}",
            hold=_flagged(text, remarks(order)),
        )


def read_rsf(table: Table) -> Iterator[Measurement]:
    for row, cell in table.named(*RSF_HEADINGS, "Batch ID", "Accepted Date/Time"):
        text = ungrouped_number(result_text(cell["Result"], cell["Unit"]))
        found = Measurement(
            tube=str(cell["Sample ID"]),
            text=text,
            line=row.line,
            hold=row.problem or table.damage_to(cell["Sample ID"]) or _flagged(text, [cell["Flags"]]),
            instrument="CAP/CTM",
            run=cell["Batch ID"] or None,
            measured_at=timestamp(cell["Accepted Date/Time"]),
        )
        yield checked(found, cell["Test"], cell["Sample Type"])


def _flagged(text: str, flags: Iterable[str]) -> str | None:
    failures = [flag for flag in flags if _FAILED.search(flag)]
    return f"The analyser flagged the result: {quoted(failures[0])}." if failures and not _FAILED.match(text) else None
