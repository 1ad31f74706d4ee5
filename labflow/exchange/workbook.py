"""Spreadsheet workbooks (xlsx, xls, ods) as rows of text."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from labflow import limits
from labflow.deconvolution.numbers import unambiguous
from labflow.errors import Refusal
from labflow.exchange.cell_formats import read_formats, shown
from labflow.exchange.workbook_size import require_within_limits, visible_sheets
from labflow.phrases import Phrase


class NumberCell(str):
    """A cell that the workbook holds as a number. Its text has one meaning under either decimal mark."""

    __slots__ = ()


class DateCell(str):
    """A cell that the workbook holds as a date or time."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Sheet:
    name: str
    records: list[tuple[int, list[str]]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


# A file of results is read once for each format that it might be in.
@lru_cache(maxsize=1)
def read_sheets(content: bytes) -> tuple[Sheet, ...]:
    """The visible sheets, each with its non-empty rows and their numbers."""
    try:
        return tuple(_sheets(content))
    except (Refusal, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError:
        raise limits.WORKBOOK_MEMORY.refusal(limits.THE_WORKBOOK) from None
    except BaseException:  # A panic in calamine is not an Exception.
        raise Refusal(Phrase("table.damaged_workbook")) from None


def _sheets(content: bytes) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook

    require_within_limits(content)
    formats = read_formats(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for name in visible_sheets(book):
        records = []
        for line, values in enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1):
            if values.count("") == len(values):
                continue
            cells = ["" if one == "" else _text(one, formats.get((name, line, at))) for at, one in enumerate(values)]
            if any(cells):
                records.append((line, cells))
        yield Sheet(name, records)


def _text(value: object, form: str | None) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # A spreadsheet keeps 15 digits. The rest are binary noise, as in 0.1 + 0.2.
        number = Decimal(f"{value:.15g}")
        if form == "%":
            return NumberCell(f"{unambiguous(number * 100)}%")
        digits = unambiguous(number)
        # Past 15 digits the number itself is rounded, however it is shown.
        return shown(digits, form).strip() if form and digits.isdigit() and len(digits) <= 15 else NumberCell(digits)
    return DateCell(value)
