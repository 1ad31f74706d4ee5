"""Hologic Panther: ASTM, with a result's validity in an R record of its own."""

from collections.abc import Iterator

from labflow.exchange.analysers.astm_results import load_text, measurement, remarks, unit_hold
from labflow.exchange.analysers.report import failure, whole_number
from labflow.exchange.astm import AstmMessage
from labflow.messages.readings import Measurement
from labflow.phrases import Phrase


def read(message: AstmMessage) -> Iterator[Measurement]:
    for order in message.orders():
        # The load is the record named after the analyte. ICResult and the log beside it look like loads too.
        loads = [result for result in order.results if result.get(3, 5) == order.record.get(5, 5)]
        validity = next((result.get(4) for result in order.results if result.get(3, 5) == "ResultValid"), "")
        text, hold = whole_number(load_text(loads)), unit_hold(loads)
        if validity.lower() == "invalid":
            text, hold = failure(*remarks(order)), None
        elif loads and validity.lower() != "valid":
            hold = Phrase("analyser.not_marked_valid", validity=validity)
        yield measurement(order, loads, text=text, assay=order.record.get(5, 4), instrument="Panther", hold=hold)
