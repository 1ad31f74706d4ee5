"""Slips at the bench are stopped, or can be undone."""

import pytest

from labflow import Conflict, Lab, Role
from labflow.errors import IsBarcode
from labflow.workflow.bench.split_numbers import may_continue
from tests.bench import asked, make_pool, new_samples, register, released, statuses
from tests.workflow.codes import refused


def test_a_reading_on_the_wrong_tube_is_retracted_and_uses_up_no_attempt(lab):
    make_pool(lab)
    lab.enter("P", "2000")
    lab.enter("S1", "5600")
    lab.release_ready()
    step = lab.retract("S1", "it was another tube's")
    assert (statuses(step), asked(step), step.withdrawn) == ("...", ["S1"], ("S1", "S2", "S3"))
    assert [(one.superseded, one.retracted) for one in step.readings] == [(False, False), (True, True)]
    assert asked(lab.enter("S1", "Invalid")) == ["S1"]
    assert (lab.verify().problem, lab.explain("S2").problems) == (None, ())
    assert "Retracted the reading of S1, 5,600" in " ".join(entry.summary for entry in lab.timeline("S1"))


@pytest.mark.parametrize(("queued", "state"), [(False, "received"), (True, "queued")])
def test_a_lone_sample_goes_back_to_where_it_was(lab, queued, state):
    register(lab, 1)
    if queued:
        lab.build_pools("hiv")
    lab.enter("S1", "500")
    lab.release_ready()
    assert lab.retract("S1", "wrong tube").samples[0].state == state
    assert (lab.verify().problem, lab.explain("S1").problems) == (None, ())


def test_a_retraction_needs_a_reading_a_reason_and_a_fresh_view(lab):
    register(lab, 1)
    with refused("bench.nothing_to_retract", Conflict):
        lab.retract("S1", "why")
    seen = lab.enter("S1", "500").seq
    with refused("core.no_reason"):
        lab.retract("S1", " ")
    lab.correct("S1", "600", "misread")
    with refused("core.stale", Conflict):
        lab.retract("S1", "wrong tube", as_of=seen)


@pytest.mark.parametrize("barcode", ["30260112", "4101", "412", "0412", "AB-12"])
def test_a_barcode_is_not_a_load_even_after_its_release(lab, barcode):
    register(lab, 1)
    lab.add_sample(barcode, "hiv")
    lab.enter(barcode, "TND")
    lab.release_ready()
    with pytest.raises(IsBarcode):
        lab.enter("S1", barcode)


def test_a_lab_that_counts_its_tubes_from_one_is_not_troubled(lab):
    register(lab, 0)
    lab.import_samples(new_samples(*map(str, range(1, 1501))), "hiv")
    for tube, text in (("1", "20"), ("2", "500"), ("3", "1200"), ("150", "150 copies/mL")):
        assert lab.enter(tube, text).entered
    with refused("bench.second_scan", IsBarcode):
        lab.enter("160", "160")


def test_an_urgent_sample_keeps_its_own_test_when_its_pool_clears(lab):
    make_pool(lab)
    lab.mark_urgent("S2")
    step = lab.enter("P", "TND")
    assert (statuses(step), asked(step), released(lab)) == ("-.-", ["S2"], ("S1", "S3"))
    assert (lab.enter("S2", "70").state, lab.sample("S2").basis) == ("resolved", "measured")


def unexplained(lab):
    make_pool(lab)
    for tube, text in (("P", "90000"), ("S1", "1500"), ("S2", "TND"), ("S3", "TND")):
        step = lab.enter(tube, text)
    return step


def test_a_high_pool_that_no_member_explains_holds_those_that_measured_low(lab):
    assert (unexplained(lab).review, released(lab)) == ("needed", ("S1",))
    lab.review_pool("P", accept=True, reason="the pool tube was contaminated")
    assert released(lab) == ("S2", "S3")


def test_members_that_do_not_explain_their_pool_are_tested_again_once(lab):
    unexplained(lab)
    lab.set_policy("procedure", second_person=True)
    supervisor = lab.acting_as("super1", Role.SUPERVISOR)
    assert asked(supervisor.review_pool("P", accept=False, reason="swap suspected")) == ["S2", "S3"]
    lab.enter("S2", "TND")
    assert lab.enter("S3", "TND").review is None
    assert released(supervisor) == ("S1", "S2", "S3")


def test_a_member_that_reads_far_above_its_pool_does_not_hold_the_other_measured_ones(lab):
    make_pool(lab)
    for tube, text in (("P", "400"), ("S1", "TND"), ("S2", "90000")):
        lab.enter(tube, text)
    assert released(lab) == ("S1", "S2")


@pytest.mark.parametrize(
    ("keys", "saved"),
    [
        ("S1\n12\n00\n\n", None),
        ("S1\n12\n50\n1250\n", "1250"),
        ("S1\n12\n1200\n", "1200"),
        ("S1\n12\n120\n\n", None),
        ("S1\n12\n12\n\n", None),
        ("S1\n12\ny\n", "12"),
        ("S1\n9\n500\n", None),
        ("S1 9\n500\n9500\n", "9500"),
        ("S1\n1,\n200\n", None),
        ("S1\n1\n2\n500\n", None),
        ("S1\n<\n400\n", None),
        ("S1\n12O0\n1200\n", "1200"),
        ("S1 12\nn\n\n", None),
        ("S1\n12\nS2\n500\n", None),
        ("S1\n30260112\n\n", None),
        ("S1\nS2\n500\n", None),
        ("S1\n500\nretract S1\nwrong tube\n", None),
    ],
)
def test_the_terminal_bench_asks_again_about_a_number_outside_the_range(cli, keys, saved):
    cli("protocol add hiv --preset hiv-guarded")
    for name in ("S1", "S2"):
        cli(f"sample add {name} --protocol hiv")
    cli("bench", input=keys)
    readings = cli.json("enter S1 Invalid" if saved is None else "correct S1 Invalid --reason test")["readings"]
    assert [one["raw"] for one in readings[:-1] if not one["retracted"]] == ([saved] if saved else [])


@pytest.mark.parametrize("whole", ["9500", "1,200", "1,100,000", "12,120", "<400", "> 10000", "3.35 log", "1100 cp/mL"])
def test_the_rest_of_a_split_number_is_never_taken_for_a_reading(whole):
    cuts = [cut for cut in range(1, len(whole)) if whole[cut] in "0123456789.,"]
    assert [cut for cut in cuts if not may_continue([whole[:cut].strip()], whole[cut:])] == []


@pytest.mark.parametrize(
    "lines",
    ["12|1200", "12O0|1200", "1.200|1200", "3.2|3.2 log", "abc|500", "9|TND", "9|<40", "9|500|9500", "9|500|500"],
)
def test_a_value_that_is_typed_afresh_is_not_held_up(lines):
    *unsaved, text = lines.split("|")
    assert not may_continue(unsaved, text)


@pytest.mark.parametrize(
    ("keys", "changed"),
    [
        ("correct P\n120\n00\ny\n", False),
        ("retract P\nS2\ny\n", False),
        ("retract P\nLAB-0042\ny\n", False),
        ("retract P\nwrong tube\nS2\n", False),
        ("retract P\nwrong tube\n", False),
        ("retract P\nwrong tube\ny\n", True),
        ("correct P\n12000\nit is 12000\nyes\n", True),
    ],
)
def test_the_terminal_bench_changes_released_results_only_on_a_reason_and_a_yes(cli, sqlite_db, keys, changed):
    with Lab(sqlite_db) as lab:
        make_pool(lab)
        lab.enter("P", "TND")
        lab.release_ready()
        head, said = lab.head(), cli("bench", input=keys).stderr
        assert (lab.head() > head) == changed
        assert ("S3, released as" in said) == (changed or "wrong tube" in keys)
