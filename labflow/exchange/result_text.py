"""A result's scattered parts (sign, value and unit) as the one text that a technician could type."""

import re

from labflow.deconvolution.numbers import NUMBER
from labflow.deconvolution.spelling import parse_statement
from labflow.errors import Refusal

_BARE = re.compile(
    rf"(?:(?:[a-zé0-9 -]{{0,16}}detected[,;:]? ?)?[<>≤≥]=? ?)?{NUMBER}(?: ?\([0-9.,]+\))?", re.IGNORECASE
)
_SIGNS = {"lt": "<", "gt": ">", "le": "<=", "ge": ">=", "=": "", "eq": ""}
_DETECTED = re.compile(r"\s+detected$", re.IGNORECASE)


def result_text(value: str, unit: str = "", sign: str = "") -> str:
    """Words stand alone. A number takes its sign, and takes the unit unless it has the same one of its own.

    Parts that contradict each other are all kept, so that the text is refused rather than misread.
    """
    value, unit, sign = " ".join(value.split()), unit.strip(), _SIGNS.get(sign.strip().lower(), sign.strip())
    if sign and not value.startswith(sign) and (not _is_words(value) or sign[0] in ">≥"):
        value = f"{sign} {value}".strip()
    if not unit or not value or _is_words(value):
        return value
    if _BARE.fullmatch(number := _DETECTED.sub("", value)):
        return f"{number} {unit}"
    return f"{value} {unit}" if "log" in unit.lower() and "log" not in value.lower() and "/" not in value else value


def _is_words(value: str) -> bool:
    if value[:1].isdigit():
        return False
    try:
        return parse_statement(value, ".").value is None
    except Refusal:
        return False
