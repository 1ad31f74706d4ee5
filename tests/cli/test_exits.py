import os
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from labflow import Lab, Refusal
from labflow.cli.exits import TopGroup
from tests.bench import protocol, register

FAILURES = [
    Refusal("A second change was refused."),
    OSError(28, "No space left on device"),
    KeyboardInterrupt(),
    EOFError(),
    click.Abort(),
    click.UsageError("late"),
    click.exceptions.Exit(1),
    ZeroDivisionError(),
]


def run(action):
    return CliRunner().invoke(TopGroup(commands=[click.Command("act", callback=action)]), ["act"])


@pytest.mark.parametrize("failure", FAILURES, ids=lambda failure: type(failure).__name__)
def test_a_failure_after_a_commit_says_that_the_change_was_saved(lab, failure):
    def act():
        lab.add_protocol(protocol())
        raise failure

    done = run(act)
    assert (done.exit_code, "WAS SAVED" in done.stderr, len(lab.protocols())) == (4, True, 1)


def test_a_refusal_after_a_commit_to_a_scratch_database_changed_nothing(tmp_path):
    def act():
        Lab(scratch := tmp_path / "scratch.db", user="tech1", create=True).close()
        scratch.unlink()
        raise Refusal("No.")

    assert run(act).exit_code == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("full", [True, False], ids=["full disk", "closed pipe"])
@pytest.mark.parametrize(
    ("line", "status"), [("pool build --protocol hiv", 4), ("db copy new.db", 4), ("result export", 1)]
)
def test_output_that_cannot_be_written_does_not_hide_a_saved_change(sqlite_db, tmp_path, line, status, full):
    with Lab(sqlite_db) as lab:
        register(lab, 5)
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe, open("/dev/full", "wb") as disk:
        words = [sys.executable, "-m", "labflow", *line.split()]
        done = subprocess.run(words, stdout=disk if full else pipe, stderr=subprocess.PIPE, cwd=tmp_path, check=False)
    assert (done.returncode, b"WAS SAVED" in done.stderr, b"Traceback" in done.stderr) == (status, status == 4, False)
