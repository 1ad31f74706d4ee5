"""What a workbook shows where that differs from what it stores: 00042 for 42, or 25% for 0.25.

calamine reads values only, so this looks into the xlsx or ods archive itself.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from labflow import limits

#: (sheet, row from 1, column from 0): the cell's number format, reduced to zeros and literal text.
Formats = dict[tuple[str, int, int], str]

_PERCENT_IDS = ("9", "10")
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*[^/>])>")
_PLACE = re.compile(rb"""\br=["']([A-Z]+)([0-9]+)""")
_STYLE = re.compile(rb"""\bs=["']([0-9]+)""")
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|([0#])|([ /:()<>+-])|(.)')
#: Where a digit goes in a reduced format. A plain 0 there is literal text.
_DIGIT = "\0"


def read_formats(content: bytes) -> Formats:
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return dict(_xlsx(archive))
        return dict(_ods(archive)) if "content.xml" in archive.namelist() else {}


def shown(digits: str, form: str) -> str:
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
                yield (sheet.get("name", ""), int(place[2]), _column(place[1])), form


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


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
