import pytest

from labflow.errors import Refusal
from labflow.messages.controls import parse_range
from tests.exchange.files import analyser_file, by_tube

NAMES = {
    "negative": "HIV NC|NC-01|NC01|Neg Ctrl 2|CTRL-|Ctrl (-)|C-|Témoin négatif|TN|CN|T-|Controle negativo"
    "|Control negativo 1|HIV-1 NEG CTRL|NEGCONTROL|NTC|H2O|Blanc|(-) C|QC neg lot 22817|NEG_2026-12-19|-ve control"
    "|Negative control HIV-1 v2.0|Negative control rep 1|NEG CTRL Abbott|Temoin negatif PCR|Extraction blank|Tneg"
    "|NEG001|Reagent blank B|NTC plate 2",
    "high": "HPC 20261219|Contrôle positif haut|HIV_HIPOS|HPosCtrl|QC High|HxV H(+)C|Control alto|PC-H"
    "|High positive control",
    "low": "QC low|LPC|LPC-2|HIV_LOPOS|Témoin positif faible|Controle baixo|Low Pos 1",
    "positive": "C+|TP|CP|PC 2|POS|Positive Control|Testigo positivo|CTRL+|Tpos|POS Roche|Pos Ctrl 20931",
    None: "Control 1|QC2|HIV_CALA|Témoin",
}  # fmt: skip
PATIENTS = (
    "PC1043|NC-20931|POSADA|NEGASH|TN-0042|CN20261219|PC12|C-12|T1|C1|HC1|LOW|CAL-7|S-|HPC1043|CTRL-0042|CNC|H-1|QC1234"
)


def failed(text):
    return {tube for tube, row in by_tube(text).items() if row.control and row.hold}


@pytest.mark.parametrize(
    ("name", "level"), [(name, level) for level, names in NAMES.items() for name in names.split("|")]
)
def test_control_is_known_by_its_local_name(name, level):
    found = by_tube(f"tube,result\n{name},400")[name]
    assert (found.control, found.level) == (True, level)


@pytest.mark.parametrize("barcode", PATIENTS.split("|"))
def test_patients_barcode_is_no_control(barcode):
    assert not by_tube(f"tube,result\n{barcode},400")[barcode].control


@pytest.mark.parametrize(
    ("high", "low", "wanted"),
    [("90000", "800", set()), ("96,181", "767", set()), ("5.1", "2.9", set()), (">10000000", "800", set()),
     ("45", "800", {"HPC"}), ("4000", "2500", {"HPC"}), ("2.9 log", "5.1 log", {"HPC"}), ("600", "90", {"HPC"}),
     ("45", "5000000", {"HPC", "LPC"}), ("Positif", "Valid", set())],
)  # fmt: skip
def test_high_control_must_read_well_above_the_low_one(high, low, wanted):
    assert failed(f"tube;result\nHPC;{high}\nLPC;{low}") == wanted


@pytest.mark.parametrize(("row", "fails"), [("HPC,1500,", True), ("HPC,3000,2000-8000", False), ("HPC,9000,", False)])
def test_control_on_its_own_must_read_near_its_level(row, fails):
    assert bool(failed(f"tube,result,range\n{row}")) == fails


def test_control_is_known_by_a_second_name():
    assert failed("Sample ID,Sample name,result\n884411,HIV_HIPOS,TND\n884412,NC,TND\nS1,,TND") == {"884411"}


@pytest.mark.parametrize(
    ("name", "reads", "fails"),
    [("Positive control", "Not detected", True), ("Negative control", "Not detected", False),
     ("Témoin négatif", "Positif", True), ("Positive control", "Valid", False), ("Positive control", "Failed", True),
     ("High control (log)", "5.1", False), ("High control Ct", "21.5", False), ("NTC Ct", "36", True),
     ("NTC Ct", "Undetermined", False), ("Negative control result", "4100", True)],
)  # fmt: skip
def test_controls_result_may_stand_above_or_beside_the_rows(name, reads, fails):
    for text in (f"{name}: {reads}\ntube,result\nS1,3127", f"tube,result,{name}\nS1,3127,{reads}"):
        rows = by_tube(text)
        assert (rows[name].control, bool(rows[name].hold), rows["S1"].hold) == (True, fails, None)


def test_controls_number_or_limit_is_not_its_result():
    assert list(by_tube("tube,result,Negative control ID,High control limit\nS1,400,22817,3000")) == ["S1"]


def test_controls_are_compared_only_within_their_run():
    assert failed("tube,result,run\nHPC,9000,R1\nLPC,500,R1\nLPC 2,5000,R2") == set()


@pytest.mark.parametrize(
    ("headings", "limits"),
    [("CONTROL RANGE", "316 - 3,162"), ("Expected range (log)", "2.5-3.5"), ("Plage", "2,5 à 3,5"),
     ("Min;Max", "316;3162"), ("Lower limit;Upper limit", "2.50;3.50"),
     ("Intervalle d'acceptabilité", "316-3162"), ("Manufacturer's range", "316-3162"),
     ("QC limits", "3.0 ± 0.5 log"), ("Range", "316 to 3162 copies/mL")],
)  # fmt: skip
def test_control_must_be_within_the_range_that_the_file_states(headings, limits):
    rows = f"tube;result;{headings}\nPC 1;52;{limits}\nPC 2;1000;{limits}\nPC 3;3.9 log;{limits}\nS1;52;{limits}"
    assert failed(rows) == {"PC 1", "PC 3"}
    assert by_tube(rows)["S1"].hold is None


@pytest.mark.parametrize("text", ["", "high", "3000-300", "300", "20-40 log"])
def test_text_that_is_no_range_is_refused(text):
    with pytest.raises(Refusal, check=lambda refusal: refusal.code == "qc.not_a_range"):
        parse_range(text)


def test_control_fails_on_its_verdict_but_not_on_its_dilution_or_specimen():
    rows = "tube,result,QC,DF,Matrix\nLPC,800,Fail,1,Plasma\nHPC,90000,Pass,10,DBS"
    assert failed(rows) == {"LPC"}


@pytest.mark.parametrize(("limits", "wanted"), [("500000-900000", {"K9001"}), ("5.0-6.0", set()), ("<20", set())])
def test_message_may_state_a_controls_range(limits, wanted):
    assert (
        failed(analyser_file("cobas4800.hl7", "2.80E+05 cp/mL|1/mL^^UCUM|", f"2.80E+05 cp/mL|1/mL^^UCUM|{limits}"))
        == wanted
    )


def test_high_control_that_reads_low_fails_in_a_message():
    assert failed(analyser_file("cobas4800.hl7", "2.80E+05", "2.80E+02")) == {"K9001"}
