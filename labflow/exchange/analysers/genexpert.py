"""Cepheid GeneXpert: ASTM, in English or French. O-26 says F even after an error, so only the words tell."""

from collections.abc import Iterator

from labflow.exchange.analysers.astm_results import measurement, remarks, unit_hold
from labflow.exchange.analysers.report import failure, ungrouped_number
from labflow.exchange.astm import AstmMessage, Record
from labflow.exchange.result_text import result_text
from labflow.exchange.table import heading_key
from labflow.messages.readings import Measurement

_FAILED = ("error", "erreur", "invalid", "invalide", "non_valide", "no_result", "pas_de_resultat")
_DETECTED = ("detected", "detecte", "hiv_1_detected", "vih_1_detecte")


def read(message: AstmMessage) -> Iterator[Measurement]:
    for order in message.orders():
        # Only main results name the assay. The log among them also gives copies/mL as its unit.
        main = [result for result in order.results if result.get(3, 5) and not result.get(3, 8)]
        loads = [result for result in main if result.get(5)] or main[:1]
        text, hold = "", None
        if loads and heading_key(loads[0].get(4)) in _FAILED:
            text = failure(loads[0].get(4), *remarks(order))
        elif loads:
            text, hold = _text(loads[0]), unit_hold(loads)
        yield measurement(
            order,
            loads,
            text=text,
            assay=loads[0].get(3, 5) if loads else order.record.get(5, 4),
            instrument=f"GeneXpert {loads[0].get(14, 2) if loads else ''}",
            hold=hold,
        )


def _text(load: Record) -> str:
    """Words are in R-4.1 and the number in R-4.2. Outside the range in R-6 there is only a sign, in R-7."""
    words, number, unit = load.get(4), load.get(4, 2), load.get(5)
    sign = load.get(7) if load.get(7) in ("<", ">") else ""
    if words and heading_key(words) not in _DETECTED:
        return f"{words} {number}".strip()
    if number:
        return ungrouped_number(result_text(number, unit, sign))
    if not words or not sign:
        return words
    low, to, high = load.get(6).partition(" to ")
    if to:
        return ungrouped_number(result_text(low if sign == "<" else high, unit, sign))
    return "Below range" if sign == "<" else "Above range"
