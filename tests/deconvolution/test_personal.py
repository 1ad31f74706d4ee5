from decimal import Decimal

import pytest

from labflow.deconvolution.personal import is_personal
from labflow.deconvolution.score import marker_name

BIRTHS = "bday|B-day|BDate|b_year|BRTHDTC|bd|DN|dtnasc|fechanac|gebdat|patientdob|Cumpleaños|anniversaire|tgl lahir"
NUMBERS = (
    "cellno|CellNum|cell nr|cellnumber|cel|telno|mobno|phno|ph|ph no 2|tlf|landline|hometel|nokmobile|smsno|idno|idnum"
    "|ssno|caseno|voterid|membernbr"
)
MEASUREMENTS = (
    "cell count=7721234|red cells=4512345|cells_per_ml=1200345|ph=7.4|urine ph=6|mono=12345|lipid=180|covid=1"
    "|platelets=250312|prev_vl=840312|vl_covid=840312|steps_per_day=12345|age_days=14210|cd4_cell_no=350|bd=2"
)


@pytest.mark.parametrize(("names", "value"), [(BIRTHS, 840312), (BIRTHS, 120384), (NUMBERS, 7721234)])
def test_a_birth_date_or_phone_number_is_no_marker_however_its_name_is_shortened(names, value):
    assert [name for name in names.split("|") if not is_personal(marker_name(name), Decimal(value))] == []


def test_measurements_with_similar_names_or_digits_are_markers():
    pairs = (pair.split("=") for pair in MEASUREMENTS.split("|"))
    assert [name for name, value in pairs if is_personal(marker_name(name), Decimal(value))] == []
