"""A lab that used release 0.1.0 is upgraded, and learns which of its results today's checks would have stopped."""

import shutil
from pathlib import Path

import pytest

from labflow import Lab
from labflow.maintenance.backups import restore, upgrade
from tests.bench import asked, load, released

OLD = Path(__file__).parents[2] / "fixtures/slips/0004.db"
STOPPED = "log scan diluted hepatitis local trimmed typed 00123 corrected L1 L2 U1 A1 A2 H1 H2 K1 K2 late O1 O2"


@pytest.fixture(params=["upgraded", "restored"])
def old(request, tmp_path):
    if request.param == "upgraded":
        upgrade(shutil.copy(OLD, tmp_path / "old.db"))
    else:
        restore(Path(shutil.copy(OLD, tmp_path / "backup.db")), tmp_path / "old.db")
    return tmp_path / "old.db"


def test_every_slip_is_listed_and_no_good_result(old, cli):
    with Lab(old) as lab:
        head = lab.head()
        found = cli.json(f"--db {old} recheck")
        assert ([one["sample"] for one in found["suspects"]], found["unread"]) == (STOPPED.split(), [])
        assert lab.head() == head
        lab.correct("L", "3.81 log", "it was a log")
    assert "L1" not in [one["sample"] for one in cli.json(f"--db {old} recheck")["suspects"]]


def test_a_new_lab_has_nothing_to_check(cli):
    assert cli.json("recheck") == {"samples": 0, "suspects": [], "unread": []}


def test_open_work_comes_under_the_new_checks(old):
    with Lab(old) as lab:
        assert released(lab) == ()
        assert [run.rows for run in lab.held_runs()] == [("waiting",), ("early",)]
        assert load(lab, "tube,result", "waiting,Not detected").applied == 0
        assert asked(lab.enter("W1", "17900")) == ["W2"]
        assert [problem for sample in lab.samples() for problem in lab.explain(sample.id).problems] == []


def test_a_held_row_gains_the_doubts_that_its_file_raises_today(old):
    with Lab(old) as lab:
        for name in ("uncontrolled", "understated", "sound"):
            lab.add_sample(name, "hiv")
        assert (lab.retry_held(), lab.sample("sound").value) == (1, 47000)
        lab.review_run(lab.held_runs()[-1].id, accept=True, reason="the control was mislabelled")
        flagged = [row.tube for row in lab.held() if row.cause == "flagged"]
        assert (flagged, lab.verify().ok) == (
            ["HIV NC", "waiting", "QC High", "uncontrolled", "understated", "early"],
            True,
        )
