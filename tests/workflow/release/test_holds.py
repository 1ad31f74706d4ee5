import pytest

from labflow import Conflict, Forbidden, Role
from tests.bench import GUARD, make_pool, table
from tests.workflow.codes import held_for, refused


def causes(lab, *samples):
    return [(hold.sample, hold.cause) for hold in lab.holds(samples)]


def test_a_technician_holds_a_result_and_only_a_supervisor_lifts_the_hold(lab):
    make_pool(lab)
    lab.enter("P", "TND")
    technician = lab.acting_as("tech2", Role.TECHNICIAN)
    technician.hold_result("S2", "Label in doubt")
    with held_for("release.by_hand", reason="Label in doubt"):
        lab.release("S2")
    assert lab.release_ready().released == ("S1", "S3")
    with refused("role.may_not_review", Forbidden):
        technician.lift_hold("S2", "Checked")
    lab.acting_as("super1", Role.SUPERVISOR).lift_hold("S2", "Checked")
    assert lab.release_ready().released == ("S2",)
    entries = [(entry.action, entry.actor, entry.reason) for entry in lab.audit_log() if entry.reason]
    assert entries == [("result.hold", "tech2", "Label in doubt"), ("result.lift", "super1", "Checked")]
    assert lab.verify().ok


def test_a_hold_set_before_the_result_outlasts_corrections_and_voiding(lab):
    make_pool(lab)
    lab.hold_result("S1", "Label in doubt")
    lab.enter("P", "TND")
    lab.correct("P", "50", "Misread")
    lab.void_pool("P", "Dropped")
    lab.enter("S1", "300")
    assert (lab.release_ready().held, causes(lab, "S1")) == (1, [("S1", "by_hand")])
    assert lab.verify().ok


def test_a_hold_needs_a_reason_and_cannot_stop_what_has_gone_out(lab):
    make_pool(lab)
    lab.enter("P", "TND")
    lab.release("S1")
    lab.hold_result("S2", "Label in doubt")
    for act, code in (
        (lambda: lab.hold_result("S1", "Too late"), "release.too_late_to_hold"),
        (lambda: lab.hold_result("S2", "Again"), "release.held_already"),
        (lambda: lab.lift_hold("S3", "Why"), "release.not_held"),
    ):
        with refused(code, Conflict):
            act()
    with refused("core.no_reason"):
        lab.hold_result("S3", " ")
    with refused("core.not_a_sample"):
        lab.hold_result("P", "All")


def test_lifting_a_hold_leaves_its_other_causes(lab):
    make_pool(lab)
    lab.enter("P", "500")
    lab.enter("S1", "900000")
    lab.hold_result("S2", "Label in doubt")
    assert causes(lab, "S1", "S2") == [("S2", "by_hand"), ("S2", "discordant_pool")]
    lab.lift_hold("S2", "Checked")
    with held_for("release.discordant_pool"):
        lab.release("S2")


def test_a_low_member_of_an_unexplained_pool_is_refused_for_that_cause(lab):
    make_pool(lab)
    for tube, value in (("P", "50000"), ("S1", "TND"), ("S2", "TND"), ("S3", "TND")):
        lab.enter(tube, value)
    assert causes(lab, "S1") == [("S1", "unexplained_pool")]
    with held_for("release.unexplained_pool"):
        lab.release("S1")


def test_a_row_whose_barcode_only_looks_like_the_tubes_is_named_as_such(lab):
    make_pool(lab)
    lab.enter("P", "TND")
    lab.import_results(table(("s1", "5000")))
    with held_for("release.held_row"):
        lab.release("S1")
    named = lab.holds("S1")[0].why.facts["tube"]
    assert (named.code, named.facts) == ("release.lookalike", {"given": "s1", "tubes": ["S1"]})


@pytest.mark.parametrize(
    ("options", "readings", "doubtful"),
    [
        ({}, {"P": "TND"}, {}),
        (GUARD, {"P": "TND"}, {}),
        ({}, {"P": "500", "S1": "1300"}, {"S2": ["unguarded"], "S3": ["unguarded"]}),
        ({}, {"P": "340", "S1": "1000"}, {}),
        ({"last_sample": "infer"}, {"P": "5000", "S1": "50", "S2": "50"}, {"S3": ["inferred"]}),
        ({}, {"P": "TND", "S3": "45"}, {"S3": ["unasked"]}),
        ({}, {"P": "340", "S3": "1000"}, {name: ["unasked"] for name in ("S1", "S2", "S3")}),
        ({}, {"P": "500", "S1": "900000"}, {"S1": ["discordant"]}),
    ],
)
def test_only_results_with_a_named_doubt_are_not_routine(lab, options, readings, doubtful):
    make_pool(lab, **options)
    for tube, value in readings.items():
        lab.enter(tube, value)
    assert lab.cautions([sample.id for sample in lab.samples(release="ready")]) == doubtful


def test_an_amendment_a_corrected_reading_and_ones_own_reading_are_doubts(lab):
    make_pool(lab)
    lab.enter("P", "5000")
    lab.enter("S1", "15000")
    lab.release("S1")
    lab.set_policy("Procedure 12", second_person=True)
    lab.correct("S1", "14000", "Misread")
    assert lab.cautions(["S1"]) == {"S1": ["amendment", "corrected", "own_reading"]}
