"""The indexes and running totals give the same answers as reading everything would."""

from collections import Counter
from datetime import timedelta
from itertools import product

import pytest

from labflow import Lab
from labflow.deconvolution.terms import Status
from labflow.maintenance.backups import back_up, copy_lab
from labflow.workflow.core.states import PoolState, Release, Review, SampleState
from labflow.workflow.queries import finding
from labflow.workflow.queries.browsing import newest_pools, newest_samples
from tests.bench import new_samples, register
from tests.workflow.audit.labs import busy_lab, quick_passwords  # noqa: F401
from tests.workflow.audit.tampering import tamper


def add(lab, prefix, count=40):
    lab.import_samples(new_samples(*(f"{prefix}{n}" for n in range(count))), "hiv")


@pytest.mark.parametrize("first_try", [2, 256])
def test_search_matches_any_part_of_a_barcode_whatever_its_case(lab, monkeypatch, first_try):
    monkeypatch.setattr(finding, "_FIRST_TRY", first_try)
    register(lab, 0)
    lab.import_samples(new_samples("é-8", "50%_x", "a\\u0000b", "Slip", "Lapse", "X"), "hiv")
    add(lab, "Ab-")
    lab.mend_sample("Slip", "Mistyped", barcode="Mended-1")
    add(lab, "11aB")
    lab.mend_sample("Lapse", "Mistyped", barcode="Mended-2")
    lab.add_sample("Late-1", "hiv")
    names = [sample.id for sample in lab.samples()]
    for part in ("1", "11", "AB", "b-3", "é", "%", "_", "\\u0", "x", "slip", "lapse", "ENDED", "late-1", "zz"):
        expected = [name for name in names if part.lower() in name.lower()]
        assert [sample.id for sample in lab.samples(search=part)] == expected
        first = newest_samples(lab, 3, search=part)
        rest = newest_samples(lab, 5, search=part, before=first[-1].seq) if first else []
        assert [sample.id for sample in first + rest] == expected[::-1][:8]
    assert lab.verify().problem is None


def test_every_combination_of_filters_keeps_just_what_meets_it(lab):
    everything, pools = list(busy_lab(lab).samples()), lab.pools()
    for values in product([None, *SampleState], [None, *Status], [None, *Release], [None, "hiv"]):
        given = {name: it for name, it in zip(("state", "status", "release", "protocol"), values, strict=True) if it}
        expected = [one for one in everything if all(getattr(one, name) == it for name, it in given.items())]
        assert list(lab.samples(**given, limit=3)) == expected[:3]
    for state, review in product([None, *PoolState], [None, *Review]):
        expected = [one for one in pools if state in (None, one.state) and review in (None, one.review)]
        assert (
            lab.pools(state=state, review=review) == newest_pools(lab, 9, state=state, review=review)[::-1] == expected
        )


def test_status_is_exact_before_and_after_the_totals_catch_up_and_in_a_copy(lab, db, tmp_path):
    busy_lab(lab)
    for n in range(34):
        lab.add_sample(f"N{n}", "hiv", urgent=n % 2 == 0)
        now, samples = lab.status(), list(lab.samples())
        assert +Counter(now.samples) == Counter(sample.state for sample in samples)
        assert +Counter(now.statuses) == Counter(sample.status for sample in samples)
        assert +Counter(now.tasks) == Counter(task.kind for task in lab.worklist())
    assert copy_lab(db, str(tmp_path / "copy.db")).problem is None
    with Lab(tmp_path / "copy.db") as copy:
        assert (copy.status(), [sample.id for sample in copy.samples(search="n33")]) == (now, ["N33"])


def test_wrong_total_is_found_and_emptying_the_table_mends_it(lab, db):
    register(lab, 40)
    tamper(db, "UPDATE totals SET amount = amount + 1 WHERE name = 'samples.state.received'")
    problem = lab.verify().problem
    assert (problem.code, problem.facts["kept"], problem.facts["counted"]) == ("integrity.total", 41, 40)
    tamper(db, "DELETE FROM totals")
    assert lab.verify().ok
    add(lab, "N")
    assert (lab.verify().ok, lab.status().samples["received"]) == (True, 80)


@pytest.mark.parametrize("body", ["[", '{"changes":7}', '{"changes":["x",{"table":"samples","after":1}]}'])
def test_damaged_entry_stops_neither_the_bench_nor_a_backup(lab, db, tmp_path, body):
    register(lab, 2)
    tamper(db, f"UPDATE audit_log SET body = '{body}' WHERE seq = 1")
    add(lab, "N")
    assert lab.status().samples["received"] == 42
    assert back_up(db, tmp_path / "backup.db").problem.code == "integrity.hash"


def test_search_by_date_misses_nothing_after_the_clock_was_set_back(lab, db, later):
    register(lab, 0)
    for n, (days, count) in enumerate(((5, 40), (-3, 40), (1, 3), (-9, 40), (7, 2), (-2, 2))):
        later(days=days)
        add(lab, f"D{n}-", count)
    everything = lab.audit_log(limit=None)
    for since, days in product({entry.at for entry in everything}, (0.5, 2.5, 30)):
        until = since + timedelta(days=days)
        expected = [entry for entry in everything if since <= entry.at < until]
        assert list(lab.search_log(since=since, until=until)) == expected
        assert list(lab.search_log(since=since, until=until, newest_first=True)) == expected[::-1]
    tamper(db, "DELETE FROM setbacks")
    assert lab.verify().problem.code == "integrity.setback"
