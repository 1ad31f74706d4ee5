"""A database of every released format opens whole, on both databases."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from labflow import Lab, Role
from labflow.maintenance.backups import restore, upgrade
from labflow.store.migrate import HEAD
from labflow.store.schema import metadata
from tests import postgres
from tests.releases.make import FOLDER, still_shown
from tests.workflow.audit.labs import PASSWORD


@pytest.fixture(params=["upgraded in place", "restored to postgres"])
def opened(request, release, tmp_path):
    copy = shutil.copy(release, tmp_path / "old.db")
    if request.param == "upgraded in place":
        upgrade(copy)
        yield copy
        return
    with postgres.scratch_database(request.getfixturevalue("postgres_url")) as url:
        restore(copy, url)
        yield url


@pytest.mark.parametrize("release", sorted(FOLDER.glob("*.db")), ids=lambda path: path.stem)
def test_a_released_database_shows_all_that_it_did_and_work_goes_on(release, opened):
    expected = json.loads(release.with_suffix(".json").read_text())
    with Lab(opened) as lab:
        assert still_shown(lab, expected["shown"]) == expected["shown"]
        assert [problem for sample in lab.samples() for problem in lab.explain(sample.id).problems] == []
        assert lab.enter("009", "900").state == "resolved"
        assert lab.acting_as("super1", Role.SUPERVISOR).signing(PASSWORD).release(["009"]).signature
        assert lab.verify(checkpoints=[expected["checkpoint"]]).problem is None


def test_this_format_has_a_fixture_with_a_row_in_every_audited_table():
    with closing(sqlite3.connect(f"{(FOLDER / f'{HEAD}.db').as_uri()}?immutable=1", uri=True)) as connection:
        audited = [table.name for table in metadata.sorted_tables if table.info["audited"]]
        assert [name for name in audited if not connection.execute(f"SELECT 1 FROM {name}").fetchone()] == []
