import shutil
from contextlib import suppress
from datetime import timedelta
from itertools import product

import pytest

from labflow import Conflict, Forbidden, Lab, NotFound, Refusal, Role
from labflow.maintenance.backups import upgrade
from labflow.phrases.catalogue.logged import PHRASES
from labflow.workflow.audit import log
from labflow.workflow.audit.flags import Flag
from labflow.workflow.core.actions import Action
from tests.bench import new_samples, register
from tests.releases.make import FOLDER
from tests.workflow.audit.labs import PASSWORD, account, busy_lab, quick_passwords  # noqa: F401
from tests.workflow.audit.tampering import tamper
from tests.workflow.codes import refused


def told(entries):
    return [f"{entry.action} {entry.subject}" for entry in entries]


def test_filters_combine(lab):
    everything = busy_lab(lab).audit_log()
    assert list(lab.search_log()) == everything
    assert told(lab.search_log(person="TECH2", action="reading", pool="P")) == [
        f"reading.enter {tube}" for tube in ("P", "S3", "P-R1")
    ]
    assert told(lab.search_log(sample="S7")) == ["sample.add S7", "pool.create Q", "pool.void Q"]
    assert told(lab.search_log(sample="S1", action="result.release")) == ["result.release S1"]
    assert list(lab.search_log(action="read")) == list(lab.search_log(action="%")) == []
    last = everything[-1]
    assert list(lab.search_log(since=last.at, until=last.at + timedelta(days=1))) == [last]
    assert list(lab.search_log(until=last.at)) == everything[:-1]
    for bad, refusal in (({"sample": "S99"}, NotFound), ({"pool": "S1"}, NotFound), ({"flags": ["odd"]}, Refusal)):
        with pytest.raises(refusal):
            lab.search_log(**bad)
    with pytest.raises(Forbidden):
        lab.acting_as("tech2", Role.TECHNICIAN).search_log()


def test_exceptions_are_found_by_kind_and_cannot_be_faked_by_a_reason(lab):
    busy_lab(lab)
    with suppress(Forbidden):
        lab.acting_as("super1", Role.SUPERVISOR).signing("another phrase")
    lab.reject("S7", '"review":"needed" "table":"results"')
    assert {flag: told(lab.search_log(flags=[flag])) for flag in list(Flag)[:7]} == {
        Flag.CORRECTION: ["reading.correct S3"],
        Flag.OUT_OF_ORDER: ["reading.enter S9"],
        Flag.DISCORDANT: ["reading.enter S9"],
        Flag.AMENDMENT: ["reading.correct S3"],
        Flag.FAILED_LOGIN: ["login.fail None"],
        Flag.REJECTION: ["sample.reject S10", "sample.reject S7"],
        Flag.VOIDED: ["pool.void Q"],
    }
    assert list(lab.search_log(flags=tuple(Flag))) == [entry for entry in lab.audit_log() if entry.flags]
    assert next(lab.search_log(flags=[Flag.AMENDMENT])).summary == (
        "Corrected S3 from 100,000 copies/mL to 110,000 copies/mL. Amended the released result of S3."
    )


def test_paging_in_either_direction_misses_nothing(lab, monkeypatch):
    monkeypatch.setattr(log, "_PAGE", 140)
    register(lab, 0)
    lab.import_samples(new_samples(*(f"S{n}" for n in range(400))), "hiv")
    assert [entry.seq for entry in lab.search_log(after=3, before=400)] == list(range(4, 400))
    assert [entry.seq for entry in lab.search_log(newest_first=True)] == list(range(401, 0, -1))
    assert [entry.seq for entry in lab.search_log(action="protocol", newest_first=True)] == [1]


def test_damaged_entry_does_not_hide_the_others(lab, db):
    register(lab, 2)
    tamper(db, "UPDATE audit_log SET body = '[' WHERE seq = 2")
    assert ["damaged" in entry.summary for entry in lab.search_log()] == [False, True, False]


def test_each_signed_review_takes_up_where_the_last_ended(lab):
    register(lab, 2)
    auditor = account(lab, "auditor1", Role.AUDITOR)
    with refused("release.unsigned", Forbidden):
        auditor.sign_review("Nothing found")
    signed = auditor.signing(PASSWORD)
    first, second = signed.sign_review("Intake", last=2), signed.sign_review("The rest")
    assert [(s.first_seq, s.last_seq) for s in lab.reviews()] == [(3, first.seq), (1, 2)]
    assert (first.meaning, first.content) == ("Audit log reviewed", lab.audit_log()[1].hash)
    with refused("release.reviewed_already", Conflict):
        signed.sign_review("Again", last=2)
    with refused("release.outside_log"):
        signed.sign_review("Ahead", last=second.seq + 1)
    assert signed.sign_review("Again", first=1, last=2).content == first.content
    assert lab.verify().ok


def test_every_action_has_its_own_summary():
    assert [action for action in Action if f"logged.{action.replace('.', '_')}" not in PHRASES] == []


def test_mending_retracting_hand_holds_and_conventions_are_exceptions(lab):
    register(lab, 1)
    lab.mend_sample("S1", "Mistyped", barcode="S2")
    lab.enter("S2", "500")
    lab.hold_result("S2", "The clinic is checking the label")
    lab.lift_hold("S2", "The label is right")
    lab.retract("S2", "Another tube's reading")
    lab.name_control("Blank", "negative")
    kinds = (Flag.CORRECTION, Flag.HELD_RESULT, Flag.SETTINGS)
    assert [[entry.summary.code for entry in lab.search_log(flags=[flag])] for flag in kinds] == [
        ["logged.sample_mend", "logged.reading_retract"],
        ["logged.result_hold", "logged.result_lift"],
        ["logged.convention_save"],
    ]


def test_filters_and_flags_combine(lab):
    everything = busy_lab(lab).audit_log()
    for person, action, flag in product(("", "tech2"), ("", "reading", "sample.reject"), Flag):
        assert list(lab.search_log(person=person, action=action, flags=[flag])) == [
            entry
            for entry in everything
            if person in entry.actor and entry.action.startswith(action) and flag in entry.flags
        ]


@pytest.mark.parametrize("release", sorted(FOLDER.glob("*.db")), ids=lambda path: path.stem)
def test_entries_of_every_release_are_summarised_and_found_by_their_flags(release, tmp_path):
    upgrade(copy := shutil.copy(release, tmp_path / "old.db"))
    with Lab(copy) as lab:
        everything = lab.audit_log(limit=None)
        assert not {entry.summary.code for entry in everything} & {"logged.other_with_details", "logged.damaged"}
        assert list(lab.search_log(flags=tuple(Flag))) == [entry for entry in everything if entry.flags]
        assert next(lab.search_log(flags=[Flag.AMENDMENT])).summary.startswith("Corrected S3 from 100,000 copies/mL")
