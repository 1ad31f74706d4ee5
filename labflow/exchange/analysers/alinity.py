"""Abbott Alinity m: HL7 OUL^R22, with the barcode in SAC-3 alone and thousands marks in the load."""

from collections.abc import Iterator

from labflow.exchange.analysers.hl7_results import measurement, tests
from labflow.exchange.analysers.report import whole_number
from labflow.exchange.hl7 import Hl7Message
from labflow.exchange.result_text import result_text
from labflow.messages.readings import Measurement


def read(message: Hl7Message) -> Iterator[Measurement]:
    for test in tests(message):
        # A suffix on the assay's number (1006.I, 1006.S, 1006.R) marks an interpretation, a log or a cycle number.
        loads = [obx for obx in test.results if "." not in obx.get(3)]
        text = result_text(" ".join(loads[0].components(5)), loads[0].get(6, 2) or loads[0].get(6)) if loads else ""
        yield measurement(
            test,
            loads,
            tube=test.specimen.first("SAC").get(3),
            text=whole_number(text),
            instrument=f"Alinity m {loads[0].get(18, repetition=2) if loads else ''}",
        )
