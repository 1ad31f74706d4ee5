import pytest

from labflow import Lab
from tests.web.site import add_people, hash_quickly, serving


@pytest.fixture
def site(sqlite_db, monkeypatch):
    """An empty lab on SQLite with four accounts. `site.lab` is the terminal's view of it."""
    hash_quickly(monkeypatch)
    with Lab(sqlite_db, user="terminal") as lab:
        add_people(lab)
        with serving(lab) as running:
            yield running
