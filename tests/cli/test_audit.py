import csv
import io
import json
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from labflow import Lab, Role
from labflow.deconvolution import rule
from tests.bench import make_pool
from tests.workflow.audit.labs import PASSWORD, account, busy_lab, quick_passwords  # noqa: F401
from tests.workflow.audit.tampering import tamper


@pytest.fixture
def busy(cli, sqlite_db):
    with Lab(sqlite_db) as lab:
        busy_lab(lab)
    return cli


def test_explain_answers_the_reviewers_question_and_fails_if_the_records_were_changed(busy, sqlite_db):
    told = busy("audit explain S1").output
    for part in (
        "S1 was never tested by itself",
        "tech2 entered readings",
        "A reading was corrected for S3",
        "Version 1, added",
        "P-R1: S1, S2, S4, S5",
        "imported as '20000' by tech2",
        "As advised.",
        "Advice, by rule 1: test P-R1",
        "Approved for release: signed by Super 1",
    ):
        assert part in told
    assert "Not as advised: the worklist had S8" in busy("audit explain S6").output
    tamper(sqlite_db, "UPDATE readings SET entered_by = 'tech9' WHERE tube = 'P'")
    assert "do not verify" in busy("audit explain S1", status=1).output
    assert "entered_by is 'tech9'" in busy.json("audit verify", status=1)["problem"]
    assert "no report was made" in busy("report S1", status=1).output


def test_log_and_exceptions_filter_by_whole_days(busy):
    days = sorted({entry["at"][:10] for entry in busy.json("audit log --limit 100")["entries"]})
    found = busy.json(f"audit log --person tech2 --action reading --since {days[0]} --until {days[-1]} --limit 2")
    assert ([entry["subject"] for entry in found["entries"]], found["more"]) == (["S3", "P-R1"], True)
    assert "No entry matches" in busy(f"audit log --since {datetime.now(UTC) + timedelta(days=1):%Y-%m-%d}").output
    assert "Swap the two dates" in busy("audit log --since 2026-03-02 --until 2026-03-01", status=1).output
    assert "Typing slip" in busy("audit exceptions --kind correction").output
    assert "out_of_order" in busy("audit exceptions --kind late", status=1).output


def test_exports_hold_every_entry_and_no_formula(busy, sqlite_db):
    busy(["sample", "reject", "S7", "--reason", '=HYPERLINK("x")', "--user", "@tech3"])
    busy("audit export all.csv")
    busy("audit export all.jsonl")
    rows = list(csv.DictReader(io.StringIO(Path("all.csv").read_text("utf-8-sig"))))
    entries = [json.loads(line) for line in Path("all.jsonl").read_text().splitlines()]
    assert [row["hash"] for row in rows] == [entry["hash"] for entry in entries]
    assert f"{len(rows)}:{rows[-1]['hash']}" == busy("audit checkpoint").output.strip()
    assert (rows[-1]["reason"], rows[-1]["actor"]) == ('\'=HYPERLINK("x")', "'@tech3")
    assert entries[-1]["reason"] == '=HYPERLINK("x")'
    assert len(busy("audit export --exceptions --sample S7 --format jsonl").stdout.splitlines()) == 2
    assert "exists already" in busy("audit export all.csv", status=1).output
    for command in ("export", "bundle"):
        assert "never overwrites a database" in busy(["audit", command, sqlite_db, "--force"], status=1).output


def test_checkpoint_file_grows_and_a_bundle_verifies_against_it_without_the_database(busy, sqlite_db):
    busy("audit checkpoint kept.txt")
    busy("audit bundle older.zip")
    busy("enter S11 TND")
    busy("audit checkpoint kept.txt")
    busy("audit bundle audit.zip")
    assert "all 2 checkpoints" in busy("audit verify --checkpoint kept.txt").output
    os.remove(sqlite_db)
    Path("wide.txt").write_text(f"# From the safe\r\n{Path('kept.txt').read_text()}", "utf-16")
    assert busy.json("audit verify --bundle audit.zip --checkpoint wide.txt")["samples"] == 11
    assert "cut off" in busy("audit verify --bundle older.zip --checkpoint kept.txt", status=1).output


def test_what_is_not_a_checkpoint_is_refused_and_left_alone(cli):
    Path("notes.txt").write_text("Buy tips\n")
    assert "Line 1" in cli("audit checkpoint notes.txt", status=1).output
    assert Path("notes.txt").read_text() == "Buy tips\n"
    Path("empty.txt").touch()
    for given, said in (("empty.txt", "no checkpoint"), ("missing.txt", "neither a file"), ("3:abc", "Copy the whole")):
        assert said in cli(f"audit verify --checkpoint {given}", status=1).output


def test_signed_release_and_review_ask_for_the_password(cli, sqlite_db):
    with Lab(sqlite_db) as lab:
        make_pool(lab)
        lab.enter("P", "TND")
        account(lab, "super1")
        account(lab, "auditor1", Role.AUDITOR)
    cli("policy set --reason 'Procedure 12'", status=2)
    cli("policy set --second-person --reason 'Procedure 12'")
    assert "Left for a second person" in cli("result release --all").output
    assert cli.json("policy set --signed-release --reason 'Procedure 12'")["second_person"]
    release = "result release --all --user super1"
    assert "needs your password" in cli(release, status=1).output
    assert "not the password" in cli(release, input="another phrase\n", status=1).output
    assert "signed by Super 1" in cli(release, input=f"{PASSWORD}\r\n").output
    assert "Approved for release by Super 1" in cli("report S1").output
    cli("audit sign --user auditor1 --comment 'Nothing found'", input=PASSWORD)
    assert "Auditor 1 (auditor1)" in cli("audit reviews").output


def test_report_says_when_it_is_amended(busy):
    printed = busy("report S3").output
    assert printed.startswith("District laboratory\nLaboratory report, version 2")
    assert "*** AMENDED ***" in printed
    assert busy.json("report S3 --version 1")["mark"] == "SUPERSEDED"
    assert "no released result" in busy("report S11", status=1).output


def test_selfcheck_passes_without_touching_the_lab(cli, sqlite_db):
    before = Path(sqlite_db).read_bytes()
    record = cli("selfcheck").output
    assert ("PASSED: all" in record, "by tech1" in record, "FAIL" in record) == (True, True, False)
    assert Path(sqlite_db).read_bytes() == before


def test_selfcheck_fails_on_a_copy_whose_rule_is_wrong(cli, monkeypatch):
    monkeypatch.setattr(rule, "testing_order", lambda protocol, members: members)
    record = cli.json("selfcheck", status=1)
    assert [check["name"] for check in record["checks"] if not check["passed"]] == ["The highest risk is tested first"]
