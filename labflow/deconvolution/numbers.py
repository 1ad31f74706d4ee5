"""Numbers as people and analysers write them, read without guessing."""

import re
from collections.abc import Iterable
from decimal import Decimal

from labflow.errors import Refusal
from labflow.phrases import Phrase
from labflow.text import DecimalMark, plain

_GAP = "[ \u00a0\u202f\u2009'’]"
_LEAD = "[1-9][0-9]{0,2}"

#: The widest text that could be one unsigned number. `parse_number` decides whether it is.
NUMBER = rf"[.,]?[0-9]+(?:[.,][0-9]+|{_GAP}[0-9]{{3}})*(?:[eE][+-]?[0-9]{{1,3}})?"

_TWO_MEANINGS = re.compile(rf"{_LEAD}[.,][0-9]{{3}}")
_PLAIN = re.compile(r"(?:[0-9]+|[0-9]*([.,])[0-9]+)(?:[eE][+-]?0?[0-9]{1,2})?")
_GROUPED = re.compile(rf"{_LEAD}([.,]|{_GAP})[0-9]{{3}}(?:\1[0-9]{{3}})*(?:(?!\1)([.,])[0-9]+)?")
_LONGEST = 40


class AmbiguousNumber(Refusal):
    """A number such as 128,630, whose mark may be a decimal mark or a thousands mark."""


def parse_number(text: str, decimal_mark: DecimalMark | None = None, *, signed: bool = False) -> Decimal:
    """The one value that the whole of `text` means. `decimal_mark` matters only where there are two."""
    digits = text.strip()
    if signed and digits[:1] in ("-", "−", "+") and not digits[1:2].isspace():
        value = parse_number(digits[1:], decimal_mark)
        return value if digits[0] == "+" or not value else value.copy_negate()
    if _TWO_MEANINGS.fullmatch(digits):
        fraction, whole = Decimal(digits.replace(",", ".")), Decimal(digits[:-4] + digits[-3:])
        if decimal_mark is None:
            clear = plain(fraction) if digits.endswith("0") else f"{fraction}0"
            raise AmbiguousNumber(
                Phrase("value.two_meanings", text=digits, whole=plain(whole), fraction=plain(fraction), clear=clear)
            )
        return fraction if digits[-4] == decimal_mark else whole
    if len(digits) <= _LONGEST:
        if _PLAIN.fullmatch(digits):
            return Decimal(digits.replace(",", "."))
        if grouped := _GROUPED.fullmatch(digits):
            return Decimal(digits.replace(grouped[1], "").replace(",", "."))
    raise Refusal(Phrase("value.not_a_number", text=text))


def infer_decimal_mark(texts: Iterable[str]) -> DecimalMark | None:
    """The decimal mark that these numbers show, or None if they show none or disagree."""
    marks: set[str] = set()
    for text in texts:
        digits = text.strip().lstrip("+-−")
        if _TWO_MEANINGS.fullmatch(digits):
            continue
        if match := _PLAIN.fullmatch(digits):
            marks.add(match[1])
        elif match := _GROUPED.fullmatch(digits):
            marks.add(match[2] or {",": ".", ".": ","}.get(match[1], ""))
    if ("." in marks) == ("," in marks):
        return None
    return "." if "." in marks else ","


def unambiguous(value: Decimal) -> str:
    """The value as text that reads the same under either decimal mark: 1.234 is written 1.2340."""
    digits = plain(value)
    return digits + "0" if _TWO_MEANINGS.fullmatch(digits.lstrip("-")) else digits
