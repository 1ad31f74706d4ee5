"""What a spreadsheet makes of a barcode that it takes for a number or a date."""

import re
from enum import StrEnum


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
