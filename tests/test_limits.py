import io
import zipfile

import pytest

from labflow import limits
from labflow.exchange import read_results
from labflow.exchange.lims.fhir_orders import read_bundle
from labflow.exchange.table import read_table
from labflow.workflow.audit.verify.bundle import verify_bundle
from tests.exchange.files import workbook

MSH, H = b"MSH|^~\\&|x\r", b"H|\\^&\r"
TEXT = '<table:table-cell office:value-type="string" {}><text:p>{}</text:p></table:table-cell>'


def packed(parts):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return saved.getvalue()


def ods(text="S1", down=1, across=1):
    """A heading, a repeated cell, and the empty rest of the sheet as LibreOffice writes it."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    rows = [
        (1, TEXT.format("", "id")),
        (down, TEXT.format(f'table:number-columns-repeated="{across}"', text)),
        (1000, '<table:table-cell table:number-columns-repeated="16384"/>'),
    ]
    body = "".join(f'<table:table-row table:number-rows-repeated="{n}">{row}</table:table-row>' for n, row in rows)
    content = (
        f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="one">{body}'
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return packed({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def one_string_shared_by(rows):
    with zipfile.ZipFile(io.BytesIO(workbook(one=[["id"]]))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    cells = '<row><c t="s"><v>0</v></c></row>' * rows
    parts["xl/sharedStrings.xml"] = f"<sst><si><t>{'x' * 30_000}</t></si></sst>"
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
    return packed(parts)


PAST_A_LIMIT = {
    "bytes": (limits.FILE, lambda: b"x" * (limits.FILE.most + 1)),
    "rows": (limits.ROWS, lambda: b"tube,result\r" + b"a,1\r" * limits.ROWS.most),
    "cells": (limits.CELLS, lambda: b"tube,result\n" + (b"a," * 99 + b"\n") * 90_000),
    "wide heading": (limits.COLUMNS, lambda: b"tube,result" + b",a" * 500_000),
    "wide row": (limits.COLUMNS, lambda: b"tube,result\nS1,500" + b"," * 20_000),
    "one line": (limits.CELL_LENGTH, lambda: b"x" * 1_000_000),
    "long cell": (limits.CELL_LENGTH, lambda: b"tube,result,note\nS1,500," + b"x" * 140_000),
    "far cell": (limits.WORKBOOK_CELLS, lambda: workbook(one=[["id"], *[[]] * 400, {"XFD": 1}])),
    "farthest cell": (limits.WORKBOOK_CELLS, lambda: workbook(one=[["id"], *[[]] * 10_000, {"XFD": 1}])),
    "sheets": (limits.SHEETS, lambda: workbook(**{f"s{n}": [] for n in range(251)})),
    "shared string": (limits.FILE, lambda: one_string_shared_by(3000)),
    "ods repeats": (limits.FILE, lambda: ods("x" * 1000, down=7000, across=10)),
    "ods long cell": (limits.CELL_LENGTH, lambda: ods("x" * 100_001)),
    "hl7 segments": (limits.ROWS, lambda: MSH + b"NTE\r" * limits.ROWS.most),
    "hl7 fields": (limits.COLUMNS, lambda: MSH + b"OBX" + b"|" * 20_000),
    "astm records": (limits.ROWS, lambda: H + b"C\r" * limits.ROWS.most),
    "astm fields": (limits.COLUMNS, lambda: H + b"R" + b"|" * 20_000),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_content_past_a_limit_is_refused_with_the_limit_named(case):
    limit, make = PAST_A_LIMIT[case]
    with pytest.raises(limits.TooLarge, check=lambda refusal: refusal.code == limit.code):
        read_results(make(), "file")


def test_a_small_workbook_that_would_fill_memory_does_not_end_the_process():
    with pytest.raises(limits.TooLarge):
        read_table(one_string_shared_by(40_000), "id")


def test_rows_far_down_and_long_cells_within_the_limits_are_all_read():
    text = b"\n" * 400_000 + b"id,note\nS1," + b"x" * 90_000 + b"\n" * 400_000 + b"S2,\n"
    assert [(row.line, row.cells[0]) for row in read_table(text, "id").rows] == [(400_002, "S1"), (800_002, "S2")]
    sheet = workbook(one=[["id"], ["S1"], *[[]] * 50_000, ["S2"]])
    assert [(row.line, row.cells[0]) for row in read_table(sheet, "id").rows] == [(2, "S1"), (50_003, "S2")]
    assert [row.cells for row in read_table(ods(down=2), "id").rows] == [["S1"], ["S1"]]


def test_an_oversized_fhir_bundle_is_not_parsed():
    with pytest.raises(limits.TooLarge, check=lambda refusal: refusal.code == "limit.json"):
        read_bundle(b" " * (limits.JSON_BODY.most + 1))


def test_an_audit_bundle_that_swells_is_not_unpacked(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "audit.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:
        for number in range(31):
            bundle.writestr(f"sources/{number}", bytes(10 * limits.MB))
    with pytest.raises(limits.TooLarge, check=lambda refusal: refusal.code == "limit.bundle_growth"):
        verify_bundle(path)
