import os
from hashlib import sha256
from zipfile import ZipFile

import pytest

from labflow import Lab, Refusal
from labflow.workflow.audit.verify.bundle import verify_bundle
from tests.bench import make_pool, table
from tests.workflow.audit.labs import busy_lab, quick_passwords  # noqa: F401
from tests.workflow.audit.tampering import rewrite


@pytest.fixture
def bundle(sqlite_db, tmp_path):
    with Lab(sqlite_db) as lab:
        make_pool(lab)
        lab.import_results(table(("P", "500"), ("S1", "1300")))
        lab.export_bundle(tmp_path / "audit.zip")
    return tmp_path / "audit.zip"


def repack(path, edit):
    with ZipFile(path) as old:
        files = {name: old.read(name) for name in old.namelist()}
    edit(files)
    with ZipFile(path, "w") as new:
        for name, content in files.items():
            new.writestr(name, content)


def test_bundle_proves_what_the_database_does(lab, tmp_path):
    kept = busy_lab(lab).export_bundle(tmp_path / "audit.zip")
    assert kept == lab.checkpoint()
    assert verify_bundle(tmp_path / "audit.zip", checkpoints=[kept]) == lab.verify()
    with ZipFile(tmp_path / "audit.zip") as bundle:
        assert b"argon2" not in bundle.read("log.txt")


def test_bundle_needs_no_database_and_its_chain_can_be_checked_by_its_own_description(bundle, sqlite_db):
    os.remove(sqlite_db)
    head = b"0" * 64
    with ZipFile(bundle) as opened:
        for line in opened.read("log.txt").splitlines():
            head = sha256(head + b"\n" + line[65:]).hexdigest().encode()
            assert line[:64] == head
    found = verify_bundle(bundle)
    assert (found.ok, found.head) == (True, head.decode())


def lines(files, edit):
    files["log.txt"] = b"".join(edit(files["log.txt"].splitlines(keepends=True)))


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda f: lines(f, lambda all: [line.replace(b"1300", b"130") for line in all]), "Entry 8 has been changed"),
        (lambda f: lines(f, lambda all: all[:2] + all[3:]), "Entry 3 has been changed"),
        (lambda f: lines(f, lambda all: all[:-1]), "ends at entry 7"),
        (lambda f: lines(f, lambda all: [*all, b"\xff\n"]), "Entry 9 has been changed"),
        (lambda f: f.update({"sources/6": b"other"}), "sources/6 is not the file"),
        (lambda f: f.pop("sources/6"), "lacks sources/6"),
        (lambda f: f.update({"sources/99": b""}), "does not account for"),
        (lambda f: f.pop("log.txt"), "should hold log.txt"),
    ],
)
def test_changed_bundle_names_what_is_wrong(bundle, edit, said):
    repack(bundle, edit)
    assert said in verify_bundle(bundle).problem


def test_bundle_of_a_rewritten_log_fails_the_rule_and_the_checkpoint(bundle, sqlite_db):
    def edit(body):
        for change in body["changes"]:
            if change["table"] == "readings" and change["after"]["tube"] == "S1":
                change["after"]["value"] = "130"

    with Lab(sqlite_db) as lab:
        kept = lab.checkpoint()
        rewrite(sqlite_db, edit)
        lab.export_bundle(bundle)
    assert "but the rule gives" in verify_bundle(bundle).problem
    assert "checkpoint's hash" in verify_bundle(bundle, checkpoints=[kept]).problem


def test_file_that_is_no_bundle_is_refused(bundle):
    whole = bundle.read_bytes()
    repack(bundle, lambda files: files.update({"manifest.json": b'{"format": "labflow-audit-bundle/2"}'}))
    with pytest.raises(Refusal, check=lambda r: r.code == "integrity.newer_bundle"):
        verify_bundle(bundle)
    repack(bundle, lambda files: files.pop("manifest.json"))
    with pytest.raises(Refusal, check=lambda r: r.code == "integrity.no_manifest"):
        verify_bundle(bundle)
    bundle.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(Refusal, check=lambda r: r.code == "integrity.not_a_bundle"):
        verify_bundle(bundle)
