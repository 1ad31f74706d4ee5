from decimal import Decimal

from labflow import Conflict, Forbidden, NotFound, Role
from labflow.messages.readings import Measurement
from tests.bench import register, table
from tests.workflow.codes import refused


def hold(lab, *rows, **options):
    return [row.id for row in lab.import_results(table(*rows, **options)).held]


def test_a_row_is_applied_with_its_barcode_mended_and_keeps_its_source(lab):
    register(lab, 1)
    (row,) = hold(lab, Measurement("Sl", "1300", instrument="m2000", run="R7"))
    entered = lab.apply_held(row, "mistyped on the analyser", tube="S1").entered
    assert (entered.value, entered.instrument, entered.run) == (1300, "m2000", "R7")
    assert (lab.source(entered.source).name, lab.held(), lab.verify().ok) == ("run.csv", [], True)


def test_an_unreadable_row_needs_its_value_typed(lab):
    register(lab, 1)
    (row,) = hold(lab, ("S1", "12O0"))
    with refused("value.not_understood"):
        lab.apply_held(row, "looked again")
    assert lab.apply_held(row, "a letter O for a zero", reading="1200").entered.value == 1200


def test_a_conflicting_row_replaces_a_reading_only_when_told_to(lab):
    register(lab, 1)
    lab.enter("S1", "130")
    (row,) = hold(lab, ("S1", "1300"))
    with refused("row.needs_replace", Conflict):
        lab.apply_held(row, "the analyser's is right")
    step = lab.apply_held(row, "the analyser's is right", replace=True)
    assert [(reading.value, reading.superseded) for reading in step.readings] == [(130, True), (1300, False)]


def test_a_forgotten_tab_cannot_overwrite_a_newer_reading(lab):
    register(lab, 1)
    lab.enter("S1", "130")
    (row,) = hold(lab, ("S1", "1300"))
    seen = lab.head()
    lab.correct("S1", "140", "misread")
    with refused("core.stale", Conflict):
        lab.apply_held(row, "the analyser's is right", replace=True, as_of=seen)
    assert lab.sample("S1").value == 140


def test_rows_for_samples_that_were_registered_late_are_entered_with_their_files_decimal_mark(lab):
    register(lab, 0)
    hold(lab, ("T1", "128,630"), ("T2", "60,5"), ("T2", "70"), ("T3", "80"))
    for name in ("T1", "T2"):
        lab.add_sample(name, "hiv")
    assert (lab.retry_held(), lab.sample("T1").value) == (1, Decimal("128.63"))
    assert [row.tube for row in lab.held()] == ["T2", "T2", "T3"]


def test_only_a_supervisor_applies_a_flagged_row(lab):
    register(lab, 1)
    (row,) = hold(lab, Measurement("S1", "1300", preliminary=True))
    with refused("role.may_not_review", Forbidden):
        lab.acting_as("tech1", Role.TECHNICIAN).apply_held(row, "it is final now")
    assert lab.acting_as("super1", Role.SUPERVISOR).apply_held(row, "it is final now").entered.value == 1300


def test_another_assays_result_can_never_be_applied(lab):
    register(lab, 0)
    (row,) = hold(lab, Measurement("T1", "1300", analyte="HCV"))
    lab.add_sample("T1", "hiv")
    assert lab.retry_held() == 0
    with refused("row.never_applies", Conflict):
        lab.apply_held(row, "it looks right")


def test_a_row_is_closed_once(lab):
    (row,) = hold(lab, ("X9", "50"))
    lab.dismiss_held(row, "another lab's sample")
    with refused("row.dismissed", Conflict):
        lab.apply_held(row, "ours after all")
    with refused("row.not_found", NotFound):
        lab.dismiss_held(2**70, "no such row")
