"""Each hold, refusal and audit entry of a release names the right sample, cause and pool."""

import pytest

from labflow import Conflict, Forbidden, NotFound, Role
from tests.bench import load, make_pool, register
from tests.workflow.codes import refused


@pytest.fixture
def cleared(lab):
    make_pool(lab)
    lab.enter("P", "TND")
    return lab


def holds(lab, sample):
    return [(hold.sample, hold.cause, hold.why.code, dict(hold.why.facts)) for hold in lab.holds(sample)]


def test_a_result_with_several_holds_names_each_and_what_to_look_at(lab):
    make_pool(lab)
    load(lab, "tube,result,run", "P,500,R1")
    lab.enter("S1", "900000")
    (row,) = load(lab, "tube,result", "S3,12O0").held
    load(lab, "tube,result,run", "POS,TND,R1")
    lab.hold_result("S2", "Label in doubt")
    assert holds(lab, "S2") == [
        ("S2", "by_hand", "release.by_hand", {"sample": "S2", "reason": "Label in doubt"}),
        ("S2", "held_row", "release.held_row", {"sample": "S2", "row": row.id, "text": "12O0", "tube": "S3"}),
        ("S2", "discordant_pool", "release.discordant_pool", {"sample": "S2", "pool": "P"}),
        ("S2", "failed_control", "release.failed_control", {"sample": "S2"}),
    ]
    assert lab.holds(["S1", "P", "nobody"]) == []
    with refused("release.held", Conflict, sample="S2", holds=[hold.why for hold in lab.holds("S2")]):
        lab.release("S2")


def test_an_unexplained_pool_is_named_when_there_is_no_hold_by_hand_to_lift(lab):
    make_pool(lab, 2)
    for tube, value in (("P", "50000"), ("S1", "TND"), ("S2", "TND")):
        lab.enter(tube, value)
    assert holds(lab, "S1") == [("S1", "unexplained_pool", "release.unexplained_pool", {"sample": "S1", "pool": "P"})]
    with refused("release.not_held", Conflict, sample="S1") as refusal:
        lab.lift_hold("S1", "Checked")
    assert [why.code for why in refusal.value.problems] == ["release.unexplained_pool"]


def test_a_held_row_does_not_hold_a_request_for_a_new_specimen(lab):
    register(lab, 1)
    lab.enter("S1", "Invalid")
    lab.enter("S1", "Invalid")
    assert load(lab, "tube,result", "S1,12O0").held
    assert lab.release_ready().released == ("S1",)


def test_each_refusal_names_its_sample(cleared):
    cleared.reject("S3", "Clotted")
    cleared.release(["S1", "S3"])
    cleared.hold_result("S2", "Label in doubt")
    with refused("release.held_already", Conflict, sample="S2", reason="Label in doubt"):
        cleared.hold_result("S2", "Again")
    with refused("release.too_late_to_hold", Conflict, sample="S1"):
        cleared.hold_result("S1", "Too late")
    with refused("release.unknown_sample", NotFound, sample="X"):
        cleared.release("X")
    with refused("release.rejection_released", Conflict, sample="S3"):
        cleared.release("S3")


def test_the_second_person_rule_says_who_entered_which_reading(cleared):
    cleared.set_policy("Procedure 12", second_person=True)
    with refused("release.own_reading", Forbidden, sample="S2", tube="P", by="tech1"):
        cleared.release("S2")
    assert cleared.acting_as("super1", Role.SUPERVISOR).cautions(["S2"]) == {}


def test_holding_lifting_and_releasing_are_audited_under_the_sample_and_its_pool(cleared):
    before = cleared.head()
    steps = cleared.hold_result("S2", "Label in doubt"), cleared.lift_hold("S2", "Checked")
    done = cleared.release("S2")
    assert (done.released, done.held, done.own, done.signature) == (("S2",), 0, 0, None)
    entries = list(cleared.audit_log(after=before))
    assert [(entry.action, entry.subject, entry.pool) for entry in entries] == [
        (action, "S2", "P") for action in ("result.hold", "result.lift", "result.release")
    ]
    assert [(step.seq, step.samples[1].release) for step in steps] == [(before + 1, "held"), (before + 2, "ready")]
    assert not entries[-1].detail


def test_the_release_of_an_amendment_is_audited_with_its_version_and_reason(cleared):
    cleared.release("S1")
    cleared.retract("P", "Wrong tube")
    cleared.enter("P", "50")
    cleared.release("S1")
    (entry,) = cleared.audit_log(after=cleared.head() - 1)
    assert (entry.detail, entry.reason) == ({"amended": 3}, "Wrong tube")


def test_a_hold_is_not_lifted_on_a_view_from_before_the_samples_own_reading(cleared):
    seen = cleared.hold_result("S2", "Label in doubt").seq
    cleared.enter("S2", "60")
    with refused("core.stale", Conflict, tube="S2"):
        cleared.lift_hold("S2", "Checked", as_of=seen)


def test_releasing_one_pool_counts_only_its_own_holds_and_reports_progress(cleared):
    cleared.add_sample("L", "hiv")
    cleared.enter("L", "70")
    for name in ("L", "S2"):
        cleared.hold_result(name, "Label in doubt")
    seen = []
    done = cleared.release_ready(pool="P", progress=lambda *figures: seen.append(figures))
    assert (done.released, done.held, done.own, seen) == (("S1", "S3"), 1, 0, [(2, 2)])
