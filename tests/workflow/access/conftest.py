import pytest

from tests.web.site import hash_quickly


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    hash_quickly(monkeypatch)
