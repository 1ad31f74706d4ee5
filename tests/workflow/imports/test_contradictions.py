"""A row that contradicts the record waits for a person, and applying it lifts only the doubt that it showed."""

from dataclasses import replace

import pytest

from labflow import Conflict, Refusal
from labflow.messages.readings import Measurement
from tests.bench import load, make_pool, new_samples, register, released, table
from tests.workflow.codes import refused


@pytest.fixture
def pooled(lab):
    make_pool(lab)
    return lab


@pytest.mark.parametrize("text", ["84000", "TND"])
def test_a_row_that_nobody_asked_for_amends_no_released_result(pooled, text):
    pooled.enter("P", "TND")
    pooled.release_ready()
    done = load(pooled, "tube,result", f"S2,{text}")
    assert ([row.asked for row in done.rows], pooled.sample("S2").version) == ([False], 1)
    assert pooled.apply_held(done.held[0].id, "the clinic asked for it").amended == ("S2",)


def test_a_row_mended_onto_a_released_sample_must_say_that_it_replaces_the_result(pooled):
    pooled.enter("P", "TND")
    pooled.release_ready()
    (row,) = load(pooled, "tube,result", "X2,84000").held
    with refused("row.needs_replace", Conflict):
        pooled.apply_held(row.id, "mistyped", tube="S2")
    assert pooled.apply_held(row.id, "mistyped", tube="S2", replace=True).amended == ("S2",)


@pytest.mark.parametrize(
    ("first", "again", "held"),
    [
        ("S1,TND,R1", "S1,TND,R2", 1),
        ("S1,TND,R1", "S1,Not detected,R1", 0),
        ("S1,TND,", "S1,Not detected,", 1),
        (None, "S1,TND,R1", 1),
    ],
)
def test_a_row_undoes_no_correction_and_a_later_one_against_it_is_held(lab, first, again, held):
    register(lab, 1)
    load(lab, "tube,result,run", first) if first else lab.enter("S1", "TND")
    lab.correct("S1", "52000", "swap suspected")
    assert (len(load(lab, "tube,result,run", again).held), lab.sample("S1").value) == (held, 52000)


@pytest.mark.parametrize("queued", [False, True])
def test_a_dismissed_row_does_not_come_back_as_a_result(lab, queued):
    register(lab, 1)
    lab.dismiss_held(load(lab, "tube,result", "A1,Not detected").held[0].id, "another clinic's")
    assert load(lab, "tube,result", "A1,Not detected", "S1,500").held == ()
    lab.add_sample("A1", "hiv", urgent=queued)
    load(lab, "tube,result", "A1,TND")
    assert lab.sample("A1").status == "pending"


def test_a_new_run_of_a_tube_whose_row_was_dismissed_counts(lab):
    register(lab, 0)
    lab.dismiss_held(load(lab, "tube,result,run", "A1,TND,R1").held[0].id, "another clinic's")
    lab.add_sample("A1", "hiv")
    assert load(lab, "tube,result,run", "A1,TND,R2").applied == 1


@pytest.mark.parametrize("dismissed", [False, True])
def test_a_flag_is_not_lifted_by_deleting_its_column(lab, dismissed):
    register(lab, 0)
    lab.add_sample("S1", "hiv", urgent=True)
    columns = ("tube", "result", "flags")
    (row,) = lab.import_results(table(Measurement("S1", "TND", hold="Clot."), headings=columns)).held
    if dismissed:
        lab.dismiss_held(row.id, "clot")
    assert lab.import_results(table(("S1", "TND"), headings=columns[:2])).applied == 0
    assert lab.import_results(table(("S1", "Not detected"), headings=columns)).applied == 1


@pytest.mark.parametrize("spelled", ["123", "0123", "123.00", "AB-007", "ab-7", "AB7", "AB 7"])
def test_an_unknown_barcode_holds_the_tube_that_it_looks_like(lab, spelled):
    register(lab, 0)
    lab.import_samples(new_samples("00123", "AB-7", "Z9"), "hiv")
    lab.create_pool("hiv", ["00123", "AB-7", "Z9"], barcode="P")
    lab.enter("P", "150")
    (row,) = lab.import_results(table((spelled, "2400"))).held
    assert ("looks like" in row.why, released(lab)) == (True, ())
    lab.dismiss_held(row.id, "another lab's tube")
    assert len(released(lab)) == 3


def test_a_row_holds_a_lookalike_that_is_registered_later_until_the_file_is_mended(lab):
    register(lab, 0)
    load(lab, "tube,result", "123,2400")
    lab.add_sample("00123", "hiv")
    lab.enter("00123", "2400")
    assert released(lab) == ()
    load(lab, "tube,result", "00123,2400")
    assert released(lab) == ("00123",)


@pytest.mark.parametrize(
    ("pool", "rows", "applied"),
    [
        (None, ["S1,900", "S2,900", "S3,900"], 0),
        (None, ["S1,900", "S2,900"], 0),
        (None, ["S1,TND", "S2,TND", "S3,TND"], 0),
        (None, ["P,900", "S1,900", "S2,900", "S3,900"], 1),
        ("900", ["S1,900", "S2,900", "S3,900"], 0),
        (None, ["S1,TND", "S2,900", "S3,900"], 1),
        ("900", ["S1,900"], 0),
        (None, ["S1,TND", "S2,TND"], 2),
        (None, ["S1,900", "S2,TND", "S3,TND"], 3),
        ("9000", ["S1,TND", "S2,TND", "S3,TND"], 3),
    ],
)
def test_a_pools_reading_on_its_members_rows_is_not_theirs(pooled, pool, rows, applied):
    if pool:
        pooled.enter("P", pool)
    assert load(pooled, "tube,result", *rows).applied == applied


def test_one_row_that_names_an_unread_pool_may_be_the_pools(pooled):
    assert pooled.import_results(table(Measurement("S2", "900", pool="P"))).applied == 0


@pytest.mark.parametrize(
    ("lower_limit", "texts", "applied"),
    [
        (20, ["24.1", "27.4", "31"], 0),
        (40, ["24.1", "31"], 0),
        (20, ["24.1", "27.4", "5000"], 3),
        (40, ["20", "TND"], 2),
    ],
)
def test_a_column_of_cycle_numbers_is_held_whole(lab, lower_limit, texts, applied):
    names = register(lab, len(texts), lower_limit=lower_limit)
    done = lab.import_results(table(*zip(names, texts, strict=True)))
    assert done.applied == applied
    for row in done.held:
        with pytest.raises(Refusal, check=lambda refusal: refusal.code in ("row.cycles", "value.needs_unit")):
            lab.apply_held(row.id, "as printed")


def test_a_word_in_another_unit_is_held_and_a_retry_does_not_lift_that(lab):
    register(lab, 1)
    word = Measurement("S1", "TND", unit="IU/mL")
    assert lab.import_results(table(word, replace(word, tube="A1"))).applied == 0
    lab.add_sample("A1", "hiv")
    assert lab.retry_held() == 0


def test_a_quantity_that_its_source_vouches_for_needs_no_unit(lab):
    register(lab, 1)
    amount = Measurement("S1", "3.81", is_amount=True)
    assert lab.import_results(table(amount, replace(amount, tube="A1"))).applied == 1
    lab.add_sample("A1", "hiv")
    assert (lab.retry_held(), lab.sample("A1").bound) == (1, 40)


def test_a_held_row_shows_every_doubt(lab):
    register(lab, 0)
    (row,) = lab.import_results(table(Measurement("X", "TND", hold="Clot.", preliminary=True))).held
    assert all(words in row.why for words in ("Clot.", "preliminary", "this barcode"))


def test_a_preliminary_row_is_not_closed_by_another_instruments_result(pooled):
    pooled.import_results(table(Measurement("P", "9000", preliminary=True, instrument="cobas")))
    pooled.import_results(table(Measurement("P", "TND", instrument="m2000")))
    assert (len(pooled.held()), released(pooled)) == (1, ())


@pytest.mark.parametrize(
    ("column", "flagged", "edited"),
    [
        ("test", "TND,HBV", ["tube,result", "S1,TND"]),
        ("status", "TND,preliminary", ["tube,result", "S1,TND"]),
        ("dilution", "600,10", ["tube,result,dilution", "S1,600,"]),
    ],
)
def test_editing_a_file_does_not_lift_what_it_said(lab, column, flagged, edited):
    register(lab, 1)
    load(lab, f"tube,result,{column}", f"S1,{flagged}")
    assert (load(lab, *edited).applied, lab.sample("S1").status) == (0, "pending")


def test_a_member_alone_with_a_value_beside_its_pools_name_may_have_the_pools(pooled):
    assert load(pooled, "pool,sample_id,result", "P,S1,900", "P,S2,", "P,S3,").applied == 0


def test_an_import_says_when_it_puts_released_results_in_doubt(pooled):
    pooled.mark_urgent("S1")
    pooled.enter("P", "TND")
    pooled.release_ready()
    done = load(pooled, "tube,result", "S1,90000")
    assert (done.in_doubt, done.notes[-1].code) == (("S2", "S3"), "import.released_in_doubt")
