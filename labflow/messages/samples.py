"""Samples to register, as a file or an order gives them, and what a spreadsheet makes of their barcodes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum


@dataclass(frozen=True, slots=True)
class NewSample:
    """A specimen to register. `volume` is in µL, and `line` is its place in the file, for messages."""

    id: str
    markers: Mapping[str, Decimal] = field(default_factory=dict)
    volume: Decimal | None = None
    urgent: bool = False
    line: int | None = None


@dataclass(frozen=True, slots=True)
class SampleFile:
    """A file's samples. Any entry in `problems` refuses the whole file; `notes` say what was passed over."""

    samples: Sequence[NewSample]
    problems: Sequence[str] = ()
    notes: Sequence[str] = ()


class Mangling(StrEnum):
    ROUNDED_NUMBER = "rounded_number"
    DECIMAL_NUMBER = "decimal_number"
    DATE = "date"
    FAULT = "fault"


_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# 24E001 is an ordinary barcode, so an exponent counts only with a decimal mark or a sign.
_MANGLED = re.compile(
    r"(?P<rounded_number>[0-9][.,][0-9]+e[+-]?[0-9]+|[0-9]+(?:[.,][0-9]*)? ?e\+[0-9]+)"
    r"|(?P<decimal_number>[0-9]+[.,]0)"
    rf"|(?P<date>[0-9]{{1,2}}-(?:{_MONTH})(?:-[0-9]{{2,4}})?|(?:{_MONTH})-[0-9]{{2}}|(?:[0-9]{{1,2}}/){{2}}(?:19|20)[0-9]{{2}})"
    r"|(?P<fault>#(?:n/a|ref!|value!|name\?|num!|div/0!|#{2,}))",
    re.IGNORECASE,
)


def mangling_of(barcode: str) -> Mangling | None:
    return Mangling(str(found.lastgroup)) if (found := _MANGLED.fullmatch(barcode)) else None
