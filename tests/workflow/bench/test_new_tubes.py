"""Every way in judges a new barcode and a marker alike."""

from decimal import Decimal

import pytest

from labflow import NewSample, Refusal
from labflow.exchange import read_samples
from labflow.messages.orders import Code, Identifier, Observed, Order, OrderCodes, Placement
from labflow.workflow.delivery.orders import take_orders
from tests.bench import new_samples, protocol, register
from tests.workflow.codes import refused


def order(lab, barcode, *observed, **markers):
    placed = Order("lims", Placement(Identifier("77")), barcode, (Code("hiv"),), observed=observed)
    take_orders(lab, [placed], OrderCodes(markers=markers))


WAYS = {
    "add": lambda lab, name: lab.add_sample(name, "hiv"),
    "list": lambda lab, name: lab.import_samples(new_samples(name), "hiv"),
    "file": lambda lab, name: lab.import_samples(read_samples(f'sample_id,cd4\n"{name}",1'.encode()), "hiv"),
    "order": order,
    "pool": lambda lab, name: lab.create_pool("hiv", ["S1", "S2"], barcode=name),
    "mend": lambda lab, name: lab.mend_sample("S1", "mistyped", barcode=name),
}
MANGLED = {
    **dict.fromkeys(("1.23457E+11", "1,23457E+11", "1.2e11", "1E+11"), "rounded_number"),
    "5001.0": "decimal_number",
    "12-Mar": "date",
    "12/03/2024": "date",
    "#REF!": "fault",
}
TWINS = {"ab7": "Ab7", "41": "0041", "000041": "0041", "0AB7": "Ab7", "É1": "é1"}


@pytest.mark.parametrize("way", WAYS)
def test_a_near_duplicate_or_a_spreadsheets_rounding_is_no_new_barcode(lab, way):
    register(lab, 2)
    lab.import_samples(new_samples("Ab7", "0041", "é1", "1-11", "24E001", "2024.10"), "hiv")
    head = lab.head()
    for name in (*MANGLED, *TWINS):
        with pytest.raises(Refusal) as refusal:
            WAYS[way](lab, name)
        said = refusal.value.message
        if said.code == "intake.bad_rows":
            (said,) = (line.facts["problem"] for line in refusal.value.problems)
        if name in TWINS:
            assert (said.code, said.facts["other"]) == ("intake.twin_taken", TWINS[name])
        else:
            assert said.code in (f"intake.barcode_is_{MANGLED[name]}", f"table.barcode_{MANGLED[name].split('_')[0]}")
    assert lab.head() == head
    WAYS[way](lab, "11-1")
    assert lab.timeline("11-1")


def test_near_duplicates_within_one_file_are_named_by_line(lab):
    register(lab, 0)
    with refused("intake.bad_rows") as refusal:
        lab.import_samples(read_samples(b"sample_id\n007\n8\n7"), "hiv")
    (found,) = (problem.facts for problem in refusal.value.problems)
    assert (found["line"], found["problem"].facts) == (4, {"tube": "7", "other": "007", "line": 2})


def test_a_pool_is_not_given_the_near_duplicate_of_a_samples_barcode(lab):
    register(lab, 1)
    lab.add_sample("p-1", "hiv")
    assert lab.build_pools("hiv").pools == ("P-2",)


HEADINGS = (
    "date_of_birth|DOB|D.O.B.|birthdate|DateOfBirth|Year of birth|date de naissance|Né(e) le|Fecha de nacimiento"
    "|Téléphone|Tél.|Phone 2|Celular|contact|Contact No|national ID|NIN|ART no|ARTNumber|patient code|N° patient"
    "|Code patient|DNI|CPF|PatientID|Nº de dossier|Cédula"
)
PERSONAL = [(heading, "1984") for heading in HEADINGS.split("|")] + [
    *(("x", text) for text in ("19840312", "03121984", "0772123456", "+256772123456", "123456789", "77123456")),
    *(("Visit date", "45210"), ("last_vl_date", "45210"), ("Fecha", "30753"), ("prev_vl", "0772123456")),
]
ORDINARY = [
    *(("cd4", "350"), ("CD4 cell count", "1350"), ("prev_vl", "100000000"), ("Charge virale", "19840312")),
    *(("age", "41"), ("Patient age", "41"), ("months on treatment", "18"), ("Months on ART", "18")),
    *(("birth_weight", "3200"), ("visit_number", "3"), ("Number of missed doses", "2"), ("tb_contact", "1")),
    *(("n_clinic_visits", "4"), ("age_at_last_birthday", "41"), ("Weight (kg)", "61.5"), ("art_start_year", "2019")),
    *(("platelets", "251300"), ("rbc", "4512000"), ("cd4_change", "-120"), ("on_art", "1"), ("ratio", "0.1234567")),
]


def test_personal_numbers_are_passed_over_in_a_file_and_refused_elsewhere(lab):
    register(lab, 1)
    for heading, text in PERSONAL:
        file = read_samples(f"sample_id,hb,{heading}\nA,12,{text}".encode())
        assert (file.samples[0].markers, file.problems) == ({"hb": 12}, []), heading
        assert heading in file.notes[-1]
        with refused("intake.personal_number"):
            lab.add_sample("A", "hiv", {heading: text})
        with refused("intake.bad_rows") as refusal:
            lab.import_samples([NewSample("A", {heading: Decimal(text)})], "hiv")
        assert refusal.value.problems[0].facts["problem"].code == "intake.personal_number"
        with refused("intake.personal_number"):
            lab.mend_sample("S1", "forgotten", markers={heading: text})
    order(lab, "A", Observed(("B",), Decimal(19840312)), Observed(("C",), Decimal(350)), B="born", C="cd4")
    assert lab.sample("A").markers == {"cd4": 350}


def test_ordinary_markers_are_stored(lab):
    register(lab, 0)
    for place, (heading, text) in enumerate(ORDINARY):
        intake = lab.import_samples(read_samples(f"sample_id,{heading}\nF{place},{text}".encode()), "hiv")
        added = lab.add_sample(f"A{place}", "hiv", {heading: text})
        assert intake.notes == (), heading
        assert list(added.markers.values()) == list(lab.sample(f"F{place}").markers.values()) == [Decimal(text)]


def test_a_protocols_own_markers_are_stored_but_no_phone_number_as_a_cd4_count(lab):
    lab.add_protocol(protocol(score="birth_year + log10(hbv) - cd4"))
    assert len(lab.add_sample("A", "hiv", {"birth_year": 1984, "hbv": 2_345_678_901}).markers) == 2
    assert "phone number" in read_samples(b"sample_id,cd4\nB,0772123456", needed=["cd4"]).problems[0]


def test_one_phone_number_in_a_column_of_markers_is_left_out_alone():
    file = read_samples(b"sample_id,age\nA,41\nB,0772123456\nC,29")
    assert [sample.markers for sample in file.samples] == [{"age": 41}, {}, {"age": 29}]
    assert "line 3" in file.notes[0]
