from datetime import timedelta

from labflow import Conflict, Forbidden, Role
from labflow.messages.readings import Measurement
from labflow.workflow.imports import run_holds
from tests.bench import make_pool, register, table
from tests.workflow.codes import held_for, refused


def result(tube, text, run="R1", instrument="cobas"):
    return Measurement(tube, text, instrument=instrument, run=run)


def control(run="R1", failure="The negative control reads '900'.", name="HIV_NEG"):
    return Measurement(name, "900", control=True, hold=failure, instrument="cobas", run=run)


def arrive(lab, *rows):
    """Each row in a message of its own."""
    return [lab.import_results(table(row)) for row in rows][-1]


def releases(lab):
    return [sample.release for sample in lab.samples()]


def test_a_control_is_recorded_and_never_taken_for_a_patient(lab):
    register(lab, 1)
    arrive(lab, control(failure=None, name="S1"))
    assert [(one.name, one.run, one.failure) for one in lab.controls()] == [("S1", "R1", None)]
    assert (lab.sample("S1").status, lab.controls(failed=True)) == ("pending", [])
    assert [row.cause for row in lab.held()] == ["flagged"]


def test_a_failed_control_holds_the_rows_of_its_run_that_come_with_it_or_after_it(lab):
    register(lab, 3)
    lab.import_results(table(result("S1", "70"), control(), result("S2", "70", run="R2")))
    arrive(lab, result("S3", "70"))
    assert [(row.tube, row.cause) for row in lab.held()] == [("S1", "flagged"), ("S3", "flagged")]
    assert (releases(lab), [run.rows for run in lab.held_runs()]) == ([None, "ready", None], [("S1", "S3")])


def test_a_control_that_fails_late_keeps_its_runs_results_from_release(lab):
    register(lab, 4)
    arrive(lab, result("S1", "70"), result("S2", "70"), result("S3", "70", run="R2"), result("S4", "70", "R1", "other"))
    lab.release(["S2"])
    (held,) = arrive(lab, control()).held_runs
    assert arrive(lab, control(name="NTC")).held_runs == (held,)
    (run,) = lab.held_runs()
    assert (run.id, run.tubes, run.held, run.released) == (held, ("S1", "S2"), ("S1",), ("S2",))
    with held_for("release.failed_control"):
        lab.release(["S1"])
    assert (lab.release_ready().released, lab.status().held_runs, lab.verify().ok) == (("S3", "S4"), 1, True)


def test_members_cleared_later_from_a_doubted_pool_reading_are_held_too(lab):
    make_pool(lab)
    arrive(lab, result("P", "2000"), control(), result("S1", "5600", run="R2"))
    assert releases(lab) == ["ready", "held", "held"]


def test_a_supervisor_lets_the_run_stand(lab):
    make_pool(lab)
    (run,) = arrive(lab, result("P", "100"), control()).held_runs
    with refused("role.may_not_review", Forbidden):
        lab.acting_as("tech1", Role.TECHNICIAN).review_run(run, accept=True, reason="it looks right")
    lab.review_run(run, accept=True, reason="the control tube was mislabelled")
    assert (releases(lab), lab.held_runs(), lab.verify().ok) == (["ready"] * 3, [], True)
    assert {"run.doubt", "run.lift"} <= {entry.action for entry in lab.timeline("S2")}
    with refused("import.run_accepted", Conflict):
        lab.review_run(run, accept=False, reason="second thoughts")


def test_accepting_a_run_chooses_between_no_two_results_for_one_tube(lab):
    register(lab, 2)
    rows = [result("S1", "70"), result("S1", "9000"), result("S2", "Invalid"), result("S2", "70")]
    (run,) = lab.import_results(table(*rows, control())).held_runs
    lab.review_run(run, accept=True, reason="the control tube was mislabelled")
    assert ([row.text for row in lab.held()], [one.value for one in lab.samples()]) == (["70", "9000"], [None, 70])


def test_a_retest_withdraws_what_was_released_and_asks_for_the_tubes_again(lab):
    make_pool(lab)
    arrive(lab, result("P", "2000"), result("S1", "5600"))
    lab.release_ready()
    (run,) = arrive(lab, control()).held_runs
    lab.review_run(run, accept=False, reason="contamination")
    for name in ("S1", "S2", "S3"):
        assert [version.status for version in lab.versions(name)][1:] == ["pending"]
    assert "P" in [task.tube for task in lab.worklist()]
    arrive(lab, result("P", "2000", run="R2"), result("S1", "5600", run="R2"))
    assert (releases(lab), lab.verify().ok) == (["ready"] * 3, True)


def test_only_a_new_assay_takes_a_result_out_of_doubt(lab):
    register(lab, 1)
    arrive(lab, result("S1", "70"), control())
    lab.correct("S1", "Invalid", "its control failed")
    lab.enter("S1", "90")
    assert (releases(lab), lab.held_runs()[0].tubes) == (["ready"], ())


def test_a_row_that_waited_for_its_sample_cannot_slip_past_a_late_control(lab):
    register(lab, 0)
    arrive(lab, result("T1", "70"), control())
    lab.add_sample("T1", "hiv")
    assert (lab.retry_held(), lab.held()[0].cause) == (0, "flagged")


def test_a_reading_typed_from_the_screen_is_held_when_its_runs_file_shows_a_failed_control(lab):
    register(lab, 1)
    lab.enter("S1", "70")
    done = lab.import_results(table(result("S1", "70"), control()))
    assert (done.unchanged, done.held, releases(lab)) == (1, (), ["held"])


def test_an_analyser_that_names_no_runs_is_held_until_a_supervisor_decides(lab):
    register(lab, 3)
    (run,) = arrive(lab, result("S1", "70", run=None), control(run=None)).held_runs
    arrive(lab, result("S2", "70", run=None))
    assert (releases(lab), [row.tube for row in lab.held()]) == (["held", None, None], ["S2"])
    lab.review_run(run, accept=True, reason="the control was run again and passed")
    arrive(lab, result("S3", "70", run=None))
    assert releases(lab) == ["ready", "ready", "ready"]


def test_a_control_without_a_run_does_not_reach_back_for_ever(lab, monkeypatch):
    monkeypatch.setattr(run_holds, "UNNAMED_RUN", timedelta(0))
    register(lab, 1)
    arrive(lab, result("S1", "70", run=None), control(run=None))
    assert releases(lab) == ["ready"]
