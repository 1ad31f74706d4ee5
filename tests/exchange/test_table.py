import datetime
import io
import zipfile

import pytest

from labflow.errors import Refusal
from labflow.exchange.table import read_table
from tests.exchange.files import workbook
from tests.phrases.saying import says

TEXT = "id,Résultat µL\n007,Détecté\nS2,60.5\n"
CELLS = [["007", "Détecté"], ["S2", "60.5"]]


def cells(content, *required):
    content = content.encode() if isinstance(content, str) else content
    return [list(row.cells) for row in read_table(content, *(required or ["id"])).rows]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"]
)
def test_table_reads_the_same_in_any_encoding(encoding):
    assert cells(TEXT.encode(encoding), "ID", "resultat ul") == CELLS


@pytest.mark.parametrize(
    "text",
    [
        *(TEXT.replace(",", separator) for separator in (";", "\t", "|", ", ")),
        *(TEXT.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        "sep=;\n" + TEXT.replace(",", ";"),
        '"Run 1" of March; by tech1, bench 2\n\n' + TEXT,
        TEXT.replace("id", "ID").replace("007", '="007"'),
        TEXT.replace("007,", '"007" ,'),
        TEXT.replace("S2", "\ufeffid,Résultat µL\nS2"),
        TEXT + "# checked twice\nTotal,60.5\n\x1a",
    ],
)
def test_table_reads_the_same_however_it_was_saved(text):
    assert [row[:2] for row in cells(text)] == CELLS


def test_rows_keep_their_line_numbers():
    table = read_table(b'Title\n\nid,note\n\nS1,"two\nlines"\nS2,x\n', "id")
    assert [row.line for row in table.rows] == [5, 7]


@pytest.mark.parametrize(
    "text",
    [
        "id,value\nS1,1,300\nS2,40",
        "id,value\nS1,60,5\nS2,40",
        "id,value,note\nS1,1,300,\nS2,40,",
        "id,value,note\nS1,1,300\nS2,40",
        "id,value,\nS1,1,300\nS2,40,",
        'id,value\nS1,"1\nS9,300"\nS2,40',
    ],
)
def test_row_cut_by_a_comma_or_joined_by_a_quote_is_a_problem(text):
    first, second = read_table(text.encode(), "id").rows
    assert first.problem
    assert not second.problem


def test_two_columns_of_numbers_are_not_taken_for_a_cut_number():
    assert not any(row.problem for row in read_table(b"id,age,cd4\nS1,34,350\nS2,41,\nS3,28,200", "id").rows)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", says("table.empty")),
        (b"name;value\nx;1", says("table.no_heading", lacking=["id"], line=1, found="'name', 'value'")),
        (b'id,value\nS1,"13', says("table.open_quote", line=2)),
        (b"id,value\nS1,1\nvalue,id\n2,S2", says("table.second_table", line=3)),
        (b"%PDF\0\1\2\0\0\0\3", says("table.not_text")),
        (b"PK\3\4 and nothing", says("table.damaged_workbook")),
        ("id\nS1".encode("utf-16")[:-1], says("table.damaged_text")),
    ],
)
def test_unreadable_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(Refusal, check=cause):
        read_table(content, "id")


def test_duplicate_heading_matters_only_when_that_column_is_wanted():
    table = read_table(b"id,vl,VL\nS1,1,2", "id")
    assert table.column("id") == 0
    with pytest.raises(Refusal, check=says("table.two_columns", first_place=2, second_place=3)):
        table.column("vl")


def test_workbook_numbers_are_never_ambiguous_and_settle_nothing_typed():
    content = workbook(one=[["Title"], [], [None, "id", "value"], [None, 12, 1.234], [None, 13, 0.1 + 0.2]])
    table = read_table(content, "id")
    assert [(row.line, *row.cells[1:]) for row in table.rows] == [(4, "12", "1.2340"), (5, "13", "0.3")]
    assert table.decimal_mark([2]) is None


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [(42, "00000", "00042"), (123456, "0000", "123456"), (42, '"S-"0000', "S-0042"), (42, "000\\-00", "000-42"),
     (0.255, "0.0%", "25.5%"), (0.25, "0%", "25%"), (1300, "#,##0", "1300"), (60.5, "0", "60.5")],
)  # fmt: skip
def test_workbook_cell_keeps_the_zeros_and_percent_that_it_shows(value, number_format, text):
    assert cells(workbook({"A2": number_format}, one=[["id"], [value]])) == [[text]]


def test_ods_cell_keeps_the_zeros_and_percent_that_it_shows():
    def cell(kind, value, text):
        return f'<table:table-cell office:value-type="{kind}"{value}><text:p>{text}</text:p></table:table-cell>'

    rows = [
        cell("string", "", "id") + cell("string", "", "share"),
        cell("float", ' office:value="42"', "00042") + cell("percentage", ' office:value="0.25"', "25%"),
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="one">'
            + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
            + "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    assert cells(saved.getvalue()) == [["00042", "25%"]]


def test_the_one_sheet_with_the_table_is_read_and_two_are_refused():
    rows = [["id"], ["S1"]]
    assert cells(workbook(cover=[["Read me"]], hidden=[["id"], ["S9"]], template=[["id"]], data=rows)) == [["S1"]]
    with pytest.raises(Refusal, check=says("table.names", names=["monday", "tuesday"])):
        cells(workbook(monday=rows, tuesday=rows))


def test_stray_cell_far_from_the_table_is_refused_before_it_fills_memory():
    with pytest.raises(Refusal, check=says("limit.workbook_cells")):
        cells(workbook(one=[["id"], *[[]] * 1000, {"XFD": 1}]))


@pytest.mark.parametrize(
    "content",
    [
        b"id\n1.23E+11", b"id;x\n1,23457E+11;1", b"id\n1-Mar", b"id\n3/4/2025", "id\nÉ1".encode("cp1252"),
        workbook(one=[["id"], [datetime.date(2025, 3, 1)]]), workbook(one=[["id"], [1.2345678901234567e18]]),
        workbook(one=[["id"], [12.1]]),
    ],
    ids=range(8),
)  # fmt: skip
def test_barcode_that_a_spreadsheet_has_changed_is_not_trusted(content):
    table = read_table(content, "id")
    assert table.damage_to(table.rows[0].cells[0])


@pytest.mark.parametrize("barcode", ["007", "24E1001", "2025-03-01", "12.1", "É1", "123456789012345678"])
def test_barcode_that_only_looks_like_a_number_is_kept(barcode):
    table = read_table(f"id\n{barcode}".encode(), "id")
    assert table.damage_to(table.rows[0].cells[0]) is None
