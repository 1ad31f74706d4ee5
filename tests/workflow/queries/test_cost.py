"""A question costs the same however long the lab's history is. The cost is SQLite's own count of its steps."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import event

from labflow import Lab
from labflow.workflow.core.session import database_of
from tests.workflow.queries.histories import QUESTIONS, grow


@pytest.fixture(scope="module")
def labs(sqlite_template, tmp_path_factory):
    folder = tmp_path_factory.mktemp("histories")
    with (
        Lab(shutil.copy(sqlite_template, folder / "short.db"), user="tech1") as short,
        Lab(shutil.copy(sqlite_template, folder / "long.db"), user="tech1") as long,
    ):
        for lab, past in ((short, 200), (long, 2000)):
            grow(lab, past=past, recent=300, now=datetime.now(UTC) - timedelta(hours=1))
        yield short, long


def steps(lab, question):
    taken = []

    def watch(connection, *_):
        connection.set_progress_handler(lambda: taken.append(1), 1)

    engine = database_of(lab).engine
    event.listen(engine, "checkout", watch)
    try:
        question(lab)
    finally:
        event.remove(engine, "checkout", watch)
        engine.dispose()
    return len(taken)


@pytest.mark.parametrize("name", QUESTIONS)
def test_longer_history_costs_no_more(labs, name):
    short, long = (steps(lab, QUESTIONS[name]) for lab in labs)
    assert 0 < long < 1.25 * short
