"""Fixtures, small workbooks, and a short form for what a reader found."""

import io
from pathlib import Path

import openpyxl

from labflow.deconvolution.spelling import parse_statement, shown_decimal_mark
from labflow.errors import Refusal
from labflow.exchange import read_results
from labflow.text import plain

FIXTURES = Path(__file__).parents[2] / "fixtures"


def analyser_file(name, old=None, new=""):
    """A fixture's bytes, with the first `old` replaced."""
    content = (FIXTURES / "analysers" / name).read_bytes()
    if old is None:
        return content
    assert old.encode() in content
    return content.replace(old.encode(), new.encode(), 1)


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
        for place, number_format in (formats or {}).items():
            sheet[place].number_format = number_format
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def by_tube(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return {one.tube: one for one in read_results(content, "file", **options).measurements}


def meanings(content, **options):
    """Each tube's result as `1300`, `<40`, a kind's name, or `held` if a person would have to look."""
    found = by_tube(content, **options)
    mark = options.get("decimal_mark") or shown_decimal_mark(one.text for one in found.values())
    return {tube: _meaning(one, mark) for tube, one in found.items()}


def _meaning(measurement, mark):
    try:
        said = parse_statement(measurement.text, mark)
    except Refusal:
        return "held"
    if measurement.hold or measurement.preliminary:
        return "held"
    if said.value is None:
        return str(said.kind)
    return {"below_range": "<", "above_range": ">"}.get(said.kind, "") + plain(said.value)


def frames(message):
    """An ASTM message as an analyser sends it between ENQ and EOT: a record at a time, 240 bytes of text a frame."""
    built = []
    for record in message.splitlines():
        record += b"\r"
        for at in range(0, len(record), 240):
            stop = b"\x03" if at + 240 >= len(record) else b"\x17"
            body = b"%d" % ((len(built) + 1) % 8) + record[at : at + 240] + stop
            built.append(b"\x02%b%02X\r\n" % (body, sum(body) % 256))
    return built
