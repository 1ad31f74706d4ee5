from decimal import Decimal

import pytest

from labflow.errors import Refusal
from labflow.exchange import StandardCurve
from tests.exchange.files import analyser_file, by_tube, meanings, workbook

CURVE = StandardCurve(Decimal("-3.32"), Decimal(40))


def plate(*wells, separator=","):
    return "\n".join(["Well,Sample Name,Target Name,CT,Quantity".replace(",", separator), *wells])


def test_quantities_are_averaged_and_omitted_wells_and_standards_left_out():
    assert meanings(analyser_file("quantstudio.txt")) == {
        "S011": "2400", "S012": "not_detected", "S013": "invalid", "S014": "325.5", "NTC": "not_detected",
    }  # fmt: skip


def test_ct_alone_is_refused_and_a_stated_curve_converts_it():
    content = analyser_file("cfx_ct_only.csv")
    with pytest.raises(Refusal, check=lambda refusal: refusal.code == "plate.no_quantities"):
        by_tube(content)
    assert meanings(content, curve=CURVE) == {"S021": "10000", "S022": "not_detected", "NTC": "not_detected"}


@pytest.mark.parametrize(("slope", "intercept"), [("3.32", "40"), ("40", "-3.32"), ("-0.3", "12"), ("NaN", "40")])
def test_impossible_curve_is_refused(slope, intercept):
    with pytest.raises(Refusal, check=lambda refusal: refusal.code == "plate.impossible_slope"):
        StandardCurve(Decimal(slope), Decimal(intercept))


@pytest.mark.parametrize(
    "wells",
    [
        ["A1,S1,HIV-1,Undetermined,"],
        ["A1,S1,HIV-1,,", "A1,S1,IC,30.1,"],
        ["A1,S1,HIV-1,Undetermined,500", "A1,S1,IC,30.1,"],
        ["A1,S1,HIV-1,31.0,500", "A1,S1,IC,Undetermined,"],
        ["A1,S1,HIV-1,31.0,500", "A2,S1,HIV-1,27.0,8000"],
        ["A1,S1,HIV-1,38.0,5", "A2,S1,HIV-1,Undetermined,"],
        ["A1,S1,HIV-1,31.0,"],
        ["A1,S1,HIV-1,310,500"],
    ],
)
def test_doubtful_well_is_held(wells):
    assert meanings(plate(*wells, "B1,S2,HIV-1,30.0,900")) == {"S1": "held", "S2": "900"}


def test_internal_control_may_have_a_well_of_its_own():
    assert meanings(plate("A1,S1,HIV-1,Undetermined,", "A2,S1,RNase P,25.0,")) == {"S1": "not_detected"}


def test_ct_column_shows_the_decimal_mark():
    assert meanings(plate("A1;S1;HIV-1;28,41;2.500", separator=";")) == {"S1": "2500"}


def test_amplification_in_the_no_template_control_fails_it():
    assert by_tube(analyser_file("cfx_ct_only.csv", "NTC,,NaN", "NTC,,36.2"), curve=CURVE)["NTC"].hold


def test_results_sheet_is_found_among_the_others():
    content = workbook(
        setup=[["Well", "Sample Name", "Quantity"], ["A1", "S1"]],
        results=[
            ["Experiment Name", "plate-3"],
            [],
            ["Well", "Sample Name", "Target Name", "C\u0442", "Quantity"],
            ["A1", "S1", "HCV", 28.412, 2.345],
        ],
    )
    found = by_tube(content)["S1"]
    assert (found.text, found.analyte, found.run) == ("2.3450", "HCV", "plate-3")
