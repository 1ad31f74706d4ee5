from hashlib import sha256

import pytest

from labflow import Conflict, Lab, NotFound, Refusal
from labflow.workflow.audit.report import sample_report
from tests.bench import make_pool, register
from tests.workflow.audit.labs import busy_lab, quick_passwords  # noqa: F401
from tests.workflow.audit.tampering import rewrite, tamper
from tests.workflow.cases.test_any_sequence import play


@pytest.fixture
def one(sqlite_db):
    with Lab(sqlite_db) as lab:
        yield lab


def test_untested_sample_is_explained_from_its_pool_to_its_signed_release(lab):
    found = busy_lab(lab).explain("S1")
    assert found.problems == ()
    assert found.answer.startswith("S1 was never tested by itself. It is one of 4 equal parts of P-R1")
    assert "at most 160" in found.answer
    assert found.mixes == {"P": ("S1", "S2", "S3", "S4", "S5"), "P-R1": ("S1", "S2", "S4", "S5")}
    assert [(r.reading.raw, r.reading.superseded) for r in found.readings] == [
        ("20000", False),
        ("100000", True),
        ("TND", False),
        ("110000", False),
    ]
    file = found.readings[0].file
    assert (file.name, file.sha256) == ("run.csv", sha256(lab.source(file.id).content).hexdigest())
    advice = [(event.entry.subject, event.followed, event.next) for event in found.history if event.rule == 1]
    assert advice == [
        ("P", None, ("P",)),
        ("P", True, ("S3",)),
        ("S3", True, ("P-R1",)),
        ("P-R1", True, ()),
        ("S3", None, ()),
    ]
    assert found.history[3].arithmetic[0].startswith("T₂ = 100,000 − 100,000 = 0")
    assert found.people["super1"] == ("released it", "signed its release")
    assert found.changes == "A reading was corrected for S3."
    assert found.versions[0].signature.name == "Super 1"


def test_every_kind_of_result_has_its_own_answer(one):
    busy_lab(one)
    for sample, said in {
        "S3": "was tested by itself. Its reading, 110,000 copies/mL, is above",
        "S6": "waiting in pool D",
        "S7": "waiting to be pooled",
        "S10": "rejected (Clotted)",
        "S11": "waiting for its own test",
    }.items():
        found = one.explain(sample)
        assert (said in found.answer, found.problems) == (True, ()), found.answer
    assert one.explain("S6").voided == ("Q",)
    assert [(e.asked, e.followed) for e in one.explain("S6").history if e.entry.subject == "S9"] == [(("S8",), False)]
    for name in ("P", "nothing", "\0"):
        with pytest.raises(NotFound):
            one.explain(name)


def test_subtraction_is_told_with_its_sums(one):
    make_pool(one)
    one.enter("P", "500")
    one.enter("S1", "1300")
    assert "at most 1,500. With what was measured in S1 taken away, at most 200 is left" in one.explain("S2").answer


def test_inferred_failure_says_that_it_was_not_measured(one):
    make_pool(one, 2, last_sample="infer")
    one.enter("P", "1000")
    one.enter("S1", "100")
    assert "at least 1,900 is left for S2 alone" in one.explain("S2").answer


@pytest.mark.parametrize("seed", [100, 103, 107])
def test_whatever_was_done_every_sample_replays(one, seed):
    play(one, seed, steps=59)
    assert [found.problems for sample in one.samples() if (found := one.explain(sample.id)).problems] == []


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("UPDATE readings SET value = '30' WHERE tube = 'P-R1'", "its value is '30'"),
        ("DELETE FROM readings WHERE tube = 'P'", "table readings has been deleted"),
        ("DELETE FROM members WHERE sample = 'S1'", "table members has been deleted"),
        ("UPDATE samples SET status = 'odd' WHERE barcode = 'S1'", "its status is 'odd'"),
        ("UPDATE sources SET content = x'00'", "table sources has been changed"),
        ("UPDATE signatures SET name = 'Other'", "table signatures has been changed"),
        ("UPDATE protocols SET created_by = 'other'", "table protocols has been changed"),
        ("UPDATE audit_log SET body = '{' WHERE subject = 'P-R1'", "does not give its hash"),
        ("UPDATE audit_log SET actor = 'tech9' WHERE subject = 'P-R1'", "its column actor is 'tech9'"),
    ],
)
def test_tampering_with_a_samples_records_is_told_and_stops_its_report(one, sqlite_db, statement, said):
    busy_lab(one)
    tamper(sqlite_db, statement)
    with pytest.raises(Refusal) as refused:
        sample_report(one, "S1")
    assert said in " ".join(refused.value.problems)
    assert one.explain("S10").problems == () or "protocols" in statement


def test_advice_that_the_rule_would_not_have_given_is_caught(one, sqlite_db):
    make_pool(one)
    seq = one.enter("P", "500").seq
    one.enter("S1", "1300")
    rewrite(sqlite_db, lambda body: body["detail"]["advice"].update(next=["S3"]) if body["seq"] == seq else None)
    assert one.explain("S2").problems[0].startswith(f"Entry {seq} records advice that the rule does not give")


def test_report_is_marked_when_amended_withdrawn_or_superseded(one):
    register(one, 1)
    one.enter("S1", "5000")
    with pytest.raises(Conflict, check=lambda refusal: refusal.code == "report.unreleased"):
        sample_report(one, "S1")
    one.release_ready()
    assert sample_report(one, "S1").mark is None
    one.correct("S1", "Invalid", "Wrong tube")
    assert sample_report(one, "S1").mark == "WITHDRAWN"
    one.enter("S1", "500")
    assert sample_report(one, "S1").mark == "WITHDRAWN"
    one.release_ready()
    amended, first = sample_report(one, "S1"), sample_report(one, "S1", 1)
    assert (amended.mark, amended.result, len(amended.earlier)) == ("AMENDED", "500 copies/mL", 2)
    assert "Wrong tube" in amended.remark
    assert (first.mark, first.result) == ("SUPERSEDED", "5,000 copies/mL")
    with pytest.raises(NotFound):
        sample_report(one, "S1", 4)
