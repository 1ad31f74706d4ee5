"""Which entries on the intake page are taken for slips, and mending through the API."""

import random

import pytest

from labflow import Lab
from labflow.web.scan_slips import slip_in
from tests.bench import make_pool, protocol


@pytest.fixture
def desk(tmp_path):
    with Lab(tmp_path / "lab.db", user="tech", create=True) as lab:
        lab.add_protocol(protocol(score="-cd4"))
        yield lab


@pytest.mark.parametrize(
    ("earlier", "barcode", "field", "text"),
    [
        ((), "5001", "cd4", "5002"),
        ((), "5001", "cd4", "7340"),
        ((), "301", "cd4", "302"),
        ((), "0041", "cd4", "0057"),
        ((), "99999", "cd4", "100000"),
        ((), "A1", "cd4", "260041"),
        ((), "260041", "prev_vl", "260077"),
        ((), "1201", "volume", "1202"),
        (("731905",), "260041", "prev_vl", "518834"),
        (("777",), "A1", "cd4", "777"),
        (("1210", "1600"), "1601", "cd4", "1210"),
        (("5001",), "350", "cd4", ""),
        (("S1",), "87.5", "cd4", ""),
    ],
)
def test_a_barcode_and_a_value_are_not_taken_for_each_other(desk, earlier, barcode, field, text):
    for name in earlier:
        desk.add_sample(name, "hiv", {"cd4": 500})
    assert "looks like" in slip_in(desk, barcode, {field: text})


@pytest.mark.parametrize("form", [("", 1), ("", 5001), ("", 26_100_041), ("S-", 1)])
def test_ordinary_intake_is_not_questioned(desk, form):
    chance = random.Random(1)
    for number in range(form[1], form[1] + 40):
        markers = {"cd4": chance.randrange(50, 1800), "prev_vl": int(10 ** chance.uniform(2, 7))}
        markers.pop(chance.choice(["cd4", "prev_vl", None, None]), None)
        typed = {name: str(markers.get(name, "")) for name in ("cd4", "prev_vl")} | {"volume": "1500"}
        assert slip_in(desk, f"{form[0]}{number}", typed) is None
        desk.add_sample(f"{form[0]}{number}", "hiv", markers, volume=1500)


def test_a_lims_mends_a_sample_and_is_refused_on_a_stale_view(site):
    seen, lims = make_pool(site.lab).seq, site.token()
    body = {"sample": "S1", "reason": "mistyped", "markers": {"cd4": None, "age": "41"}, "as_of": seen}
    first = lims.post("/mends", json=body | {"barcode": "X"}).json()["samples"][0]
    assert (first["id"], first["markers"]) == ("X", {"age": "41"})
    assert lims.post("/mends", json=body | {"sample": "X"}).status_code == 409
