from decimal import Decimal

import pytest
from sqlalchemy import event

from labflow import Forbidden, Role
from labflow.exchange import read_results
from labflow.messages.readings import Measurement
from labflow.workflow.imports import arrival
from tests.bench import make_pool, new_samples, register, statuses, table
from tests.workflow.codes import refused


def values(lab):
    return [sample.value for sample in lab.samples()]


def csv(text, **options):
    return read_results(text.encode(), "run.csv", **options)


def test_good_rows_are_entered_and_the_others_held_with_their_reasons(lab):
    register(lab, 5)
    lab.enter("S3", "70")
    other_assay = Measurement("S5", "900", analyte="HCV")
    done = lab.import_results(
        table(("S1", "1300"), ("X9", "50"), ("S2", "12O0"), ("S3", "80"), ("S4", "60"), other_assay)
    )
    assert (done.applied, values(lab)) == (2, [1300, None, 70, 60, None])
    causes = [("X9", "unknown"), ("S2", "unreadable"), ("S3", "conflict"), ("S5", "flagged")]
    assert [(row.tube, row.cause) for row in lab.held()] == causes
    assert lab.verify().ok


def test_a_file_goes_in_whole_or_not_at_all(lab, monkeypatch):
    register(lab, 2)
    head, real = lab.head(), arrival.add_reading
    monkeypatch.setattr(arrival, "add_reading", lambda *given: 1 / 0 if given[2] == "S2" else real(*given))
    with pytest.raises(ZeroDivisionError):
        lab.import_results(table(("S1", "1300"), ("X9", "50"), ("S2", "60")))
    assert (lab.head(), values(lab), lab.held()) == (head, [None, None], [])


def test_a_preview_shows_the_same_fates_and_changes_nothing(lab):
    register(lab, 1)
    head, file = lab.head(), table(("S1", "1300"), ("X9", "50"))
    preview = lab.import_results(file, dry_run=True)
    assert lab.head() == head
    assert preview.rows == lab.import_results(file).rows


def test_the_same_file_twice_changes_nothing_even_if_it_was_saved_again(lab):
    register(lab, 1)
    lab.import_results(csv("tube,result\nS1,1300\nX9,50\n"))
    head = lab.head()
    again = lab.import_results(csv("\ufefftube;result\r\nX9;50\r\nS1;1300\r\n"))
    assert (again.duplicate, [row.tube for row in again.held], lab.head()) == (True, ["X9"], head)


def test_a_longer_export_adds_only_its_new_rows_and_undoes_no_correction(lab):
    register(lab, 2)
    lab.import_results(table(("S1", "1300"), ("X9", "50")))
    lab.correct("S1", "130", "misread")
    done = lab.import_results(table(("S1", "1300"), ("X9", "50"), ("S2", "60")))
    assert (done.applied, done.unchanged, values(lab), len(lab.held())) == (1, 1, [130, 60], 1)


def test_two_results_for_one_tube_are_both_held(lab):
    register(lab, 1)
    assert len(lab.import_results(table(("S1", "1300"), ("S1", "60"))).held) == 2


@pytest.mark.parametrize(
    ("other", "protocols", "files", "value"),
    [
        ("70", None, None, None),
        ("60,5", None, None, Decimal("128.630")),
        ("60.5", None, None, 128630),
        ("70", ",", None, Decimal("128.630")),
        ("70", ",", ".", 128630),
        ("60.5", ",", None, None),
    ],
)
def test_a_number_with_two_meanings_is_read_only_when_its_mark_is_settled(lab, other, protocols, files, value):
    register(lab, 2, decimal_mark=protocols)
    lab.import_results(table(("S1", "128,630"), ("S2", other), decimal_mark=files))
    assert lab.sample("S1").value == value
    assert len(lab.held()) == (value is None)


def test_an_auditor_cannot_import(lab):
    with refused("role.may_not_bench", Forbidden):
        lab.acting_as("audit1", Role.AUDITOR).import_results(table(("S1", "50")))


def test_rows_are_matched_by_barcode_and_never_by_position(lab):
    register(lab, 4)
    lab.import_results(table(("S4", "400"), ("X9", "Failed"), ("S2", "Failed"), ("S1", "100")))
    assert values(lab) == [100, None, None, 400]
    assert [len(lab.step(name).readings) for name in ("S2", "S3")] == [1, 0]


def test_a_bound_under_a_log_unit_is_not_taken_for_a_power_of_ten(lab):
    register(lab, 2)
    lab.import_results(csv("tube,result,unit\nS1,< 40,Log (Copies/mL)\nS2,4.00,Log (Copies/mL)\n"))
    assert ([row.tube for row in lab.held()], lab.step("S1").readings, values(lab)) == (["S1"], (), [None, 10000])


@pytest.mark.parametrize("text", ["< 1.0E+20", "#NUM!", "", "Detected", "1300 or so", "-5"])
def test_what_is_not_wholly_understood_is_held_and_not_stored(lab, text):
    register(lab, 1)
    assert [row.text for row in lab.import_results(table(("S1", text))).held] == [text]
    assert lab.step("S1").readings == ()


def test_an_import_gives_no_result_to_a_rejected_sample_or_a_voided_pool(lab):
    make_pool(lab)
    lab.reject("S1", "clotted")
    lab.void_pool("P", "dropped")
    done = lab.import_results(table(("S1", "1300"), ("P", "50")))
    assert [row.cause for row in done.held] == ["conflict", "conflict"]
    assert [sample.status for sample in lab.samples()] == ["no_result", "pending", "pending"]


def test_a_retest_inherits_nothing_from_the_reading_that_it_replaces(lab):
    register(lab, 1)
    lab.import_results(table(("S1", "< 40")))
    (retest,) = lab.import_results(table(("S1", "5200"))).held
    (sample,) = lab.apply_held(retest.id, "run again", replace=True).samples
    assert (sample.value, sample.comparator, sample.bound) == (5200, None, None)


def test_a_preliminary_negative_clears_nobody_before_its_final_result(lab):
    make_pool(lab)
    lab.import_results(table(Measurement("P", "Not detected", preliminary=True)))
    assert statuses(lab.step("P")) == "..."
    lab.import_results(table(("P", "Invalid")))
    assert (statuses(lab.step("P")), lab.step("P").instruction) == ("...", "Repeat P.")


def test_undetectable_is_a_bound_and_never_a_number(lab):
    register(lab, 1)
    lab.import_results(table(("S1", "Undetected")))
    sample = lab.sample("S1")
    assert (sample.value, sample.comparator, sample.bound) == (None, "<", 40)


def test_an_entry_asks_no_more_of_the_database_when_the_worklist_is_long(lab):
    register(lab, 4, pool_size=2)
    lab.build_pools("hiv")
    statements = []
    event.listen(lab._database.engine, "before_cursor_execute", lambda *given: statements.append(given[2]))

    def cost(pool):
        statements.clear()
        lab.import_results(table((pool, "5000")))
        return list(statements)

    short = cost("P-1")
    lab.import_samples(new_samples(*(f"T{number}" for number in range(400))), "hiv")
    lab.build_pools("hiv")
    assert (len(lab.worklist()), cost("P-2")) == (202, short)


def test_a_reading_that_was_set_aside_comes_back_only_from_another_run(lab):
    register(lab, 2)
    lab.import_results(table(("S1", "TND"), Measurement("S2", "TND", run="R1")))
    for name in ("S1", "S2"):
        lab.correct(name, "Invalid", "a bubble in the well")
    done = lab.import_results(table(("S1", "Not detected"), Measurement("S2", "TND", run="R1")))
    assert [row.fate for row in done.rows] == ["held", "unchanged"]
    assert lab.import_results(table(Measurement("S2", "TND", run="R2"))).applied == 1
