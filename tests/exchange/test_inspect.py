import json

import pytest
from click.testing import CliRunner

from labflow.cli.inspect import inspect
from tests.exchange.files import FIXTURES


@pytest.fixture(autouse=True)
def no_database(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LABFLOW_DB", raising=False)


def run(*words):
    return CliRunner().invoke(inspect, [str(word) for word in words])


def readings(*words):
    listed = json.loads(run(*words, "--json").stdout)["readings"]
    return [(one["tube"], one["kind"], one["value"], one["control"]) for one in listed]


def test_inspect_shows_each_reading_and_makes_no_database(tmp_path):
    assert readings(FIXTURES / "analysers/m2000_run.log")[:4] == [
        ("HIV_NEG", "not_detected", None, True),
        ("HIV_LOPOS", "quantified", "820", True),
        ("S001", "quantified", "245310", False),
        ("S002", "below_range", "40", False),
    ]
    assert not list(tmp_path.iterdir())


def test_number_with_two_meanings_has_no_value_until_the_mark_is_stated(tmp_path):
    (tmp_path / "round.csv").write_text("tube;result\nS1;128,630\n")
    assert readings("round.csv") == [("S1", None, None, False)]
    assert "could mean 128630 or 128.63" in run("round.csv").stdout
    assert readings("round.csv", "--decimal-mark", ".") == [("S1", "quantified", "128630", False)]


def test_curve_is_given_as_slope_and_intercept():
    plate = FIXTURES / "analysers/cfx_ct_only.csv"
    assert readings(plate, "--curve", "-3.32", "40")[0] == ("S021", "quantified", "10000", False)
    assert run(plate, "--curve", "40", "-3.32").exit_code == 2


def test_failed_control_is_announced(tmp_path):
    (tmp_path / "round.csv").write_text("tube,result\nNTC,300\nS1,400\n")
    assert "A control failed" in run("round.csv").stdout


def test_number_that_may_be_a_log_is_not_shown_as_an_amount(tmp_path):
    (tmp_path / "round.csv").write_text("tube,result\nS1,3.81\nS2,400\n")
    assert readings("round.csv") == [("S1", None, None, False), ("S2", "quantified", "400", False)]
    assert "has no unit" in run("round.csv").stdout
