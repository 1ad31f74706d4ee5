import csv
import io
import json

import pytest

from labflow import Lab, Role
from labflow.workflow.audit.verify.bundle import verify_bundle
from tests.bench import new_samples
from tests.web.site import serving
from tests.workflow.audit.labs import PASSWORD, account, busy_lab, quick_passwords  # noqa: F401
from tests.workflow.audit.tampering import tamper

PAGES = ("/audit", "/audit?kind=any", "/audit/explain", "/audit/explain?sample=S1", "/audit/verify", "/audit/reviews")
FILES = ("/audit/export", "/audit/checkpoint", "/audit/source?id=16")


@pytest.fixture
def site(sqlite_db):
    with Lab(sqlite_db) as lab:
        busy_lab(lab)
        account(lab, "auditor1", Role.AUDITOR)
        account(lab, "tech2", Role.TECHNICIAN)
        with serving(lab) as running:
            yield running


def test_auditors_review_and_technicians_only_print_reports(site):
    auditor, technician = site.person("auditor1", PASSWORD), site.person("tech2", PASSWORD)
    for path in (*PAGES, *FILES):
        assert (auditor.get(path).status_code, technician.get(path).status_code) == (200, 403), path
    review = {"first": 1, "last": 2, "comment": "x", "password": PASSWORD}
    for path in ("/audit/verify", "/audit/bundle", "/audit/reviews", "/policy"):
        assert technician.post(path, data=review | {"reason": "x"}).status_code == 403
    assert auditor.get("/policy").status_code == auditor.post("/policy", data={"reason": "x"}).status_code == 403
    assert "AMENDED" in technician.get("/report?sample=S3").text
    assert technician.get("/report?sample=S11").status_code == 409


def test_browser_filters_pages_and_exports_the_same_search(site):
    auditor = site.person("auditor1", PASSWORD)
    site.lab.import_samples(new_samples(*(f"<i>{n}" for n in range(60))), "hiv")
    newest = auditor.get("/audit").text
    assert ("&lt;i&gt;59" in newest, "<i>" in newest, "Registered S1." in newest) == (True, False, False)
    older = newest.partition('href="/audit?before=')[2].partition('"')[0]
    assert "Registered S1." in auditor.get(f"/audit?before={older}").text

    search = {"kind": "any", "pool": "P", "since": "2000-01-01", "until": "2999-01-01"}
    page = auditor.get("/audit", params=search).text
    assert ("Typing slip" in page, "Clotted" in page) == (True, False)
    (row,) = csv.DictReader(io.StringIO(auditor.get("/audit/export", params=search).content.decode("utf-8-sig")))
    entry = json.loads(auditor.get("/audit/export", params=search | {"format": "jsonl"}).text)
    assert (row["exceptions"], row["hash"]) == ("correction amendment", entry["hash"])
    for slip in ({"sample": "S99"}, {"since": "0001-01-01"}, {"until": "soon"}, {"kind": "odd"}, {"pool": "\0"}):
        refused = auditor.get("/audit", params=slip | {"person": "tech2"})
        assert (refused.status_code, 'value="tech2"' in refused.text) == (422, True)


def test_pages_prove_a_result_and_say_so_when_it_was_changed(site, sqlite_db, tmp_path):
    auditor = site.person("auditor1", PASSWORD)
    page = auditor.get("/audit/explain?sample=S1").text
    assert ("never tested by itself" in page, "Checked just now" in page, "Super 1" in page) == (True, True, True)
    assert auditor.get("/audit/explain?sample=S99").status_code == 404
    assert auditor.get("/audit/source?id=16").content == site.lab.source(16).content
    kept = auditor.get("/audit/checkpoint").text
    assert "still holds the checkpoint" in auditor.post("/audit/verify", data={"checkpoints": kept}).text
    assert auditor.post("/audit/verify", data={"checkpoints": kept[:30]}).status_code == 422
    (tmp_path / "audit.zip").write_bytes(auditor.post("/audit/bundle").content)
    assert verify_bundle(tmp_path / "audit.zip", checkpoints=kept.split()[:1]).ok

    tamper(sqlite_db, "UPDATE readings SET raw = '<b>' WHERE tube = 'P'")
    for page in (auditor.get("/audit/explain?sample=S1").text, auditor.post("/audit/verify").text):
        assert "do not verify" in page
        assert "its raw is &#39;&lt;b&gt;&#39;" in page


def test_review_is_signed_with_the_password_and_a_supervisor_sets_the_policy(site):
    auditor = site.person("auditor1", PASSWORD)
    review = {"first": 1, "last": 20, "comment": "Nothing found"}
    assert auditor.post("/audit/reviews", data=review | {"password": "another phrase"}).status_code == 403
    assert site.lab.reviews() == []
    auditor.post("/audit/reviews", data=review | {"password": PASSWORD})
    assert "by Auditor 1 (auditor1)" in auditor.get("/audit/reviews").text

    supervisor = site.person("super1", PASSWORD)
    supervisor.post("/policy", data={"reason": "Procedure 12", "signed_release": "yes", "letterhead": "Lab & Co"})
    assert (site.lab.policy().signed_release, site.lab.policy().second_person) == (True, False)
    assert "Lab &amp; Co" in supervisor.get("/report?sample=S1").text
