import datetime
import json
import subprocess
import sys
from pathlib import Path

import pytest

from labflow.errors import Refusal
from labflow.exchange import ColumnMapping, read_results
from tests.exchange.files import FIXTURES, by_tube, meanings, workbook
from tests.phrases.saying import says


def test_plain_table_is_matched_by_barcode():
    assert meanings((FIXTURES / "tables/results.csv").read_bytes()) == {
        "P-0001": "1300", "P-0002": "<40", "00041": "not_detected", "00042": "60.5", "S043": "1288.25",
        "S044": "not_detected",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("tube,Result (log copies/mL)\nS1,3", "1000"),
        ("tube,log10 VL\nS1,3", "1000"),
        ("tube,result,unit\nS1,3,Log (Copies/mL)", "1000"),
        ("tube,result (log),unit\nS1,3,copies/mL", "1000"),
        ("tube,result (log)\nS1,3 log", "1000"),
        ("tube,Viral load (log),Viral load (copies/mL)\nS1,3.11,1300", "1300"),
        ("tube,result (log)\nS1,Not detected", "not_detected"),
        ("tube,qualifier,result\nS1,<,400", "<400"),
        ("tube,,result\nS1,>,400", ">400"),
        ("tube,result,flag\nS1,400,<", "<400"),
        ("tube,sign,result\nS1,=,400", "400"),
        ("tube,sign,result\nS1,>,<400", "held"),
        ("tube,result (log)\nS1,< 40", "held"),
        ("tube,result (log)\nS1,3 copies/mL", "held"),
        ("tube,result,unit\nS1,400 cp/mL,IU/mL", "held"),
        ("tube,result (IU/mL),unit\nS1,400,copies/mL", "held"),
        ("tube,result,unit\nS1,28.4,Ct", "held"),
        ("tube,result,unit\nS1,226,10*4.{Copies}/mL", "held"),
    ],
)
def test_value_is_read_with_its_sign_and_unit_wherever_they_stand(text, meaning):
    assert meanings(text) == {"S1": meaning}


@pytest.mark.parametrize("heading", ["Result (IU/mL)", "result_iu_ml", "HCV RNA IU/mL"])
def test_unit_in_the_heading_reaches_the_protocol(heading):
    assert by_tube(f"tube,{heading}\nS1,400")["S1"].text == "400 IU/mL"


def test_a_unit_belongs_in_the_heading():
    assert meanings("tube,result (mg/L)\nS1,3.11\nS2,4.5") == {"S1": "3.11", "S2": "4.5"}
    with pytest.raises(Refusal, check=lambda refusal: refusal.code == "resultfile.unit_row"):
        meanings("tube,result\n,log cp/mL\nS1,3.11")


@pytest.mark.parametrize(
    "text", ["tube,result\nS1,1,300", "tube,result,comment\nS1,1,300", "tube,result,operator\nS1,1,300\nS2,40,tech1"]
)
def test_unquoted_1_300_is_held_and_leaves_no_1_to_accept(text):
    found = by_tube(text)["S1"]
    assert found.hold
    assert found.text == "1 | 300 | ?"


@pytest.mark.parametrize("cell", ["#NUM!", "", "12O0", "Detected", "Clot detected"])
def test_row_that_is_not_understood_is_kept_for_review_and_spares_its_neighbours(cell):
    assert meanings(f"tube,result\nS1,{cell}\nS2,400") == {"S1": "held", "S2": "400"}


@pytest.mark.parametrize(
    ("column", "said", "meaning"),
    [("status", "Valid", "400"), ("status", "Invalid", "held"), ("status", "Preliminary", "held"),
     ("flags", "", "400"), ("flags", "IC failed", "held"), ("dilution", "1", "400"), ("dilution", "10", "held"),
     ("assay", "HIV-1 Qual", "held")],
)  # fmt: skip
def test_status_flag_dilution_or_assay_can_hold_a_number(column, said, meaning):
    assert meanings(f"tube,result,{column}\nS1,400,{said}") == {"S1": meaning}


@pytest.mark.parametrize(
    ("assay", "analyte"),
    [("HIV-1 VL", "HIV-1"), ("HIV-2", "HIV-2"), ("HCV RNA", "HCV"), ("Zika", "Zika"), ("VL", None)],
)
def test_assay_column_names_the_analyte(assay, analyte):
    assert by_tube(f"tube,result,assay\nS1,400,{assay}")["S1"].analyte == analyte


@pytest.mark.parametrize(
    ("tube", "result", "failed"),
    [("HIV_NEG", "TND", False), ("HIV_NEG", "<40", True), ("NTC", "55", True), ("HPosCtrl", "90000", False),
     ("HIV_LOPOS", "TND", True), ("Control 1", "Invalid", True), ("NEG", "Negative", False)],
)  # fmt: skip
def test_control_is_no_patient_and_fails_on_the_wrong_result(tube, result, failed):
    found = by_tube(f"tube,result\n{tube},{result}")[tube]
    assert found.control
    assert bool(found.hold) == failed


@pytest.mark.parametrize("tube", ["NEG-0042", "POS1234", "NC2025001", "P-0001"])
def test_barcode_that_only_begins_like_a_control_is_a_patient(tube):
    assert not by_tube(f"tube,result\n{tube},400")[tube].control


def test_workbook_number_does_not_settle_a_typed_one_and_a_date_is_no_result():
    content = workbook(one=[["tube", "result"], ["S1", 60.5], ["S2", "1.300"], ["S3", datetime.date(2025, 3, 11)]])
    assert meanings(content) == {"S1": "60.5", "S2": "held", "S3": "held"}
    assert meanings(content, decimal_mark=",")["S2"] == "1300"


def test_only_the_user_fixes_a_plain_tables_decimal_mark():
    content = b"tube;result\nS1;1.300"
    assert read_results(content, "file").decimal_mark is None
    assert read_results(content, "file", decimal_mark=",").decimal_mark == ","


def test_mapping_reads_any_other_table_and_survives_json():
    settings = json.loads((FIXTURES / "tables/results_own_headings.json").read_text())
    mapping = ColumnMapping.from_settings(settings)
    content = (FIXTURES / "tables/results_own_headings.csv").read_bytes()
    assert meanings(content, mapping=mapping) == {"S051": "2300", "S052": "not_detected", "S053": "held", "K1": "5100"}
    assert by_tube(content, mapping=mapping)["K1"].control
    assert json.loads(json.dumps(mapping.settings())) == settings


@pytest.mark.parametrize(
    ("settings", "code"),
    [({"result_column": ""}, "not_text"), ({"tub": "x"}, "unknown_settings"), ({"words": {"N": "nil"}}, "unusable"),
     ({"controls": "K1"}, "not_a_list"), ({"result_column": "A"}, "same_column"), ({"unit": 5}, "not_text")],
)  # fmt: skip
def test_unusable_mapping_is_refused(settings, code):
    with pytest.raises(Refusal) as refused:
        ColumnMapping.from_settings({"tube_column": "a", "result_column": "b", **settings})
    assert f"mapping.{code}" in [said.code for said in (refused.value.message, *refused.value.problems)]


def test_mapped_column_that_the_file_lacks_is_refused():
    with pytest.raises(Refusal, check=says("table.no_column", column="State")):
        by_tube("a,b\nS1,400", mapping=ColumnMapping(tube_column="a", result_column="b", status_column="State"))


def test_importing_the_package_loads_no_reader():
    code = "import sys, labflow.exchange; sys.exit('labflow.exchange.table' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_saved_message_is_kept_without_the_patients_name():
    header, _, rest = (Path(__file__).parents[2] / "fixtures/analysers/cobas5800.hl7").read_bytes().partition(b"\r")
    file = read_results(b"\r".join([header, b"PID|1||7||SURNAME^GIVEN", rest]), "run.hl7")
    assert file.content == b"\r".join([header, b"PID", rest])
