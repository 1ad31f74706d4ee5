"""Spreadsheet workbooks (xlsx, xls, ods) as rows of text."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from xml.etree import ElementTree

from labflow import limits
from labflow.deconvolution.numbers import unambiguous
from labflow.errors import Refusal
from labflow.exchange.workbook_size import require_within_limits, visible_sheets
from labflow.phrases import Phrase

#: (sheet, row from 1, column from 0): the cell's number format, reduced to zeros and literal text.
Formats = dict[tuple[str, int, int], str]

_PERCENT_IDS = ("9", "10")
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*[^/>])>")
_PLACE = re.compile(rb"""\br=["']([A-Z]+)([0-9]+)""")
_STYLE = re.compile(rb"""\bs=["']([0-9]+)""")
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|([0#])|([ /:()<>+-])|(.)')
#: Where a digit goes in a reduced format. A plain 0 there is literal text.
_DIGIT = "\0"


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
    formats = _read_formats(content)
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
        return _shown(digits, form).strip() if form and digits.isdigit() and len(digits) <= 15 else NumberCell(digits)
    return DateCell(value)


def _read_formats(content: bytes) -> Formats:
    """What is shown where that differs from what is stored, as 00042 for 42. calamine reads values only."""
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return dict(_xlsx(archive))
        return dict(_ods(archive)) if "content.xml" in archive.namelist() else {}


def _shown(digits: str, form: str) -> str:
    """A whole number under a format of zeros and literal text."""
    places = form.count(_DIGIT)
    padded = digits.zfill(places)
    split = len(padded) - places + 1
    pieces = iter([padded[:split], *padded[split:]])
    return "".join(next(pieces) if char == _DIGIT else char for char in form)


def _xlsx(archive: zipfile.ZipFile) -> Iterator[tuple[tuple[str, int, int], str]]:
    if not (forms := _xlsx_styles(archive)):
        return
    relations = _part(archive, "xl/_rels/workbook.xml.rels")
    paths = {relation.get("Id"): posixpath.join("/xl", relation.get("Target", ""))[1:] for relation in relations}
    for sheet in _part(archive, "xl/workbook.xml").iterfind(".//{*}sheet"):
        path = paths[next(value for name, value in sheet.items() if name.endswith("}id"))]
        for cell in _CELL.finditer(archive.read(path)):
            form = forms.get(int(style[1])) if (style := _STYLE.search(cell[1])) else None
            if form and (place := _PLACE.search(cell[1])):
                column = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(place[1]))) - 1
                yield (sheet.get("name", ""), int(place[2]), column), form


def _part(archive: zipfile.ZipFile, name: str) -> ElementTree.Element:
    limits.WORKBOOK_PART.check(archive.getinfo(name).file_size, limits.THE_WORKBOOK)
    return ElementTree.fromstring(archive.read(name))


def _xlsx_styles(archive: zipfile.ZipFile) -> dict[int, str]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = _part(archive, "xl/styles.xml")
    codes = dict.fromkeys(_PERCENT_IDS, "%") | {
        item.get("numFmtId", ""): item.get("formatCode", "") for item in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    forms = (_reduced(codes.get(style.get("numFmtId", ""), "")) for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {index: form for index, form in enumerate(forms) if form}


def _reduced(code: str) -> str | None:
    tokens = _TOKEN.findall(code.split(";")[0])
    if any(other == "%" for *_, other in tokens):
        return "%"
    if any(other for *_, other in tokens) or not any(digit == "0" for _, _, digit, _, _ in tokens):
        return None
    return "".join(text + escaped + bare + _DIGIT * (digit == "0") for text, escaped, digit, bare, _ in tokens)


def _ods(archive: zipfile.ZipFile) -> Iterator[tuple[tuple[str, int, int], str]]:
    sheet, row = "", 1
    with archive.open("content.xml") as file:
        for event, element in ElementTree.iterparse(file, ("start", "end")):
            if event == "start" and element.tag.endswith("}table"):
                sheet, row = _attributes(element).get("name", ""), 1
            elif event == "end" and element.tag.endswith("}table-row"):
                rows, column = int(_attributes(element).get("number-rows-repeated", 1)), 0
                for cell in element:
                    about = _attributes(cell)
                    columns = int(about.get("number-columns-repeated", 1))
                    if "value-type" in about:
                        limits.WORKBOOK_CELLS.check((row + rows - 1) * (column + columns))
                    text = cell.findtext("{*}p", "") if about.get("value-type") == "float" else ""
                    padded = _DIGIT * len(text) if re.fullmatch("0[0-9]+", text) else ""
                    if form := "%" if about.get("value-type") == "percentage" else padded:
                        for down in range(row, row + rows):
                            yield from (((sheet, down, across), form) for across in range(column, column + columns))
                    column += columns
                row += rows
                element.clear()


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}
