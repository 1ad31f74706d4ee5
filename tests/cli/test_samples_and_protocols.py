"""Mending samples and changing protocols in the terminal."""

import pytest

from tests.bench import Terminal

FIRST = "protocol add hiv --preset hiv-guarded --cutoff 800 --convert IU/mL=0.6"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("LABFLOW_DB", str(tmp_path / "lab.db"))
    terminal = Terminal()
    terminal("init")
    terminal(FIRST)
    return terminal


def test_changing_one_setting_keeps_the_rest(run):
    before, after = run.json("protocol show hiv"), run.json("protocol change hiv --pool-size 6")
    assert {key for key in before if before[key] != after[key]} == {"pool_size", "version", "created_at", "differences"}
    assert after["differences"] == [{"setting": "pool_size", "before": "8", "after": "6", "reset": False}]
    last = run.json("protocol change hiv --unset single-above --convert cp/uL=1000")
    assert (last["single_above"], last["conversions"]) == (None, {"IU/mL": "0.6", "cp/uL": "1000"})
    assert "single above -200 → not set" in run("protocol show hiv").stdout
    run("protocol change hiv --unset score", status=1)
    run("protocol change hiv --unset cutoff", status=2)


def test_a_setting_that_is_reset_without_being_given_is_said_loudly(run):
    assert "Changed" not in run(FIRST).output
    done = run("protocol add hiv --preset hiv-guarded --pool-size 6")
    assert "pool size 8 → 6\n  cutoff 800 → 1000  (RESET: not given)" in done.stdout
    assert "cutoff 800 → 1000, conversions IU/mL × 0.6 → not set" in done.stderr


def test_a_new_version_names_the_samples_that_keep_the_old_one(run):
    for name, cd4 in (("A", 500), ("B", 600), ("C", 50)):
        run(f"sample add {name} --protocol hiv --marker cd4={cd4}")
    run("pool build --protocol hiv")
    run("sample add D --protocol hiv")
    said = run("protocol change hiv --cutoff 900").stdout
    assert "Pooled and queued samples keep version 1: A, B, C.\nWaiting samples take version 2: D." in said


def test_a_sample_is_mended_with_a_reason(run):
    run("sample add A --protocol hiv --marker cd4=35 --marker age=4")
    run("sample mend A --barcode B", status=2)
    said = run("sample mend A --barcode B --marker cd4=350 --remove-marker age --reason mistyped").stdout
    assert "Mended B: barcode A → B; age removed; cd4 35 → 350." in said
    assert run.json("sample show B")["sample"]["markers"] == {"cd4": "350"}
