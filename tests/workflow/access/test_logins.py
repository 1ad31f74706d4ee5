from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pytest

from labflow import Conflict, Forbidden, Lab, Refusal, Role
from labflow.workflow.access.accounts import add_account, reset_password, set_active, set_role
from labflow.workflow.access.logins import (
    WrongPassword,
    change_password,
    confirm_password,
    resume_login,
    sign_in,
    sign_out,
)
from labflow.workflow.access.throttle import Throttled
from labflow.workflow.access.tokens import add_token
from tests.web.site import PASSWORD, add_people, turn_back
from tests.workflow.codes import refused

IDLE = timedelta(minutes=30)


@pytest.fixture
def staffed(sqlite_db):
    with Lab(sqlite_db) as lab:
        add_people(lab)
        yield lab


def guess(lab, name, times, address=None):
    for _ in range(times):
        with pytest.raises(WrongPassword):
            sign_in(lab, name, "not the password", address)


def test_signing_in_and_out_is_audited_and_the_log_still_verifies(lab):
    add_people(lab)
    start = lab.head()
    guess(lab, "tech1", 1)
    secret, account = sign_in(lab, " Tech1 ", PASSWORD, "127.0.0.1")
    assert resume_login(lab, secret, IDLE) == account
    sign_out(lab, secret)
    assert resume_login(lab, secret, IDLE) is None
    said = [(entry.action, entry.actor) for entry in lab.audit_log(after=start)]
    assert said == [("login.fail", "tech1"), ("login.ok", "tech1"), ("logout", "tech1")]
    assert lab.verify().ok


def test_no_secret_is_stored_not_even_a_password_typed_as_the_name(staffed, sqlite_db):
    cookie, token = sign_in(staffed, "tech1", PASSWORD)[0], add_token(staffed, "lims", Role.TECHNICIAN)[0]
    guess(staffed, "my-real-password", 1)
    stored = b"".join(path.read_bytes() for path in Path(sqlite_db).parent.glob("lab.db*"))
    assert b"$argon2id$" in stored
    assert [secret for secret in (PASSWORD, cookie, token, "my-real-password") if secret.encode() in stored] == []
    assert "argon2" not in repr(staffed.audit_log())


@pytest.mark.parametrize("name", ["tech1", "nobody"])
def test_five_wrong_passwords_bring_a_wait_that_doubles_whether_or_not_the_account_exists(staffed, sqlite_db, name):
    guess(staffed, name, 5)
    with pytest.raises(Throttled) as first:
        sign_in(staffed, name, PASSWORD)
    turn_back(sqlite_db, "login_attempts", "last_at", seconds=31)
    guess(staffed, name, 1)
    with pytest.raises(Throttled) as second:
        sign_in(staffed, name, PASSWORD)
    assert 20 < first.value.seconds <= 30 < second.value.seconds <= 60
    assert sign_in(staffed, "tech2", PASSWORD)


def test_guesses_sent_at_once_are_all_counted(lab):
    add_people(lab)

    def attempt(_):
        with suppress(Refusal):
            sign_in(lab, "tech1", "not the password")

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(attempt, range(16)))
    assert sum(entry.action == "login.fail" for entry in lab.audit_log()) == 5


def test_one_address_cannot_try_name_after_name(staffed):
    for number in range(30):
        guess(staffed, f"name{number}", 1, "127.0.0.2")
    with pytest.raises(Throttled):
        sign_in(staffed, "tech1", PASSWORD, "127.0.0.2")
    assert sign_in(staffed, "tech1", PASSWORD, "127.0.0.3")


def test_a_signature_password_is_throttled_like_a_login_and_a_reset_ends_the_wait(staffed):
    supervisor = staffed.acting_as("super1", Role.SUPERVISOR)
    assert confirm_password(supervisor, PASSWORD).name == "super1"
    for _ in range(5):
        with pytest.raises(WrongPassword):
            confirm_password(supervisor, "not the password")
    with pytest.raises(Throttled):
        confirm_password(supervisor, PASSWORD)
    reset_password(staffed, "super1", "another long phrase")
    assert confirm_password(supervisor, "another long phrase")


def test_a_login_ends_when_idle_and_only_its_owners_activity_prolongs_it(staffed, sqlite_db):
    secret, _ = sign_in(staffed, "tech1", PASSWORD)
    turn_back(sqlite_db, "logins", "seen_at", minutes=20)
    assert resume_login(staffed, secret, IDLE, touch=False)
    assert resume_login(staffed, secret, timedelta(minutes=10)) is None
    assert resume_login(staffed, secret, IDLE)
    assert resume_login(staffed, secret, timedelta(minutes=10))
    turn_back(sqlite_db, "logins", "started_at", hours=17)
    assert resume_login(staffed, secret, IDLE) is None


def test_a_change_to_an_account_reaches_its_open_logins(staffed):
    secret, _ = sign_in(staffed, "tech1", PASSWORD)
    set_role(staffed, "tech1", Role.AUDITOR)
    assert resume_login(staffed, secret, IDLE).role is Role.AUDITOR
    set_active(staffed, "tech1", False)
    with pytest.raises(WrongPassword):
        sign_in(staffed, "tech1", PASSWORD)
    set_active(staffed, "tech1", True)
    assert resume_login(staffed, secret, IDLE) is None
    assert staffed.verify().ok


def test_a_password_that_a_supervisor_knows_cannot_sign(staffed):
    add_account(staffed.acting_as("super1", Role.SUPERVISOR), "super2", Role.SUPERVISOR, PASSWORD)
    newcomer = staffed.acting_as("super2", Role.SUPERVISOR)
    with refused("account.provisional", Forbidden):
        confirm_password(newcomer, PASSWORD)
    change_password(newcomer, PASSWORD, "known to one person")
    assert not confirm_password(newcomer, "known to one person").provisional


def test_only_a_supervisor_administers_and_never_their_own_account(staffed):
    for role in (Role.TECHNICIAN, Role.AUDITOR):
        limited = staffed.acting_as("someone", role)
        with pytest.raises(Forbidden):
            set_role(limited, "tech1", Role.SUPERVISOR)
        with pytest.raises(Forbidden):
            reset_password(limited, "super1", "another long phrase")
        with pytest.raises(Forbidden):
            add_token(limited, "mine", Role.SUPERVISOR)
    with refused("account.own", Conflict):
        set_active(staffed.acting_as("super1", Role.SUPERVISOR), "super1", False)


@pytest.mark.parametrize(
    ("name", "password"),
    [
        ("new1", "short"),
        ("new1", "aaaaaaaaaaaa"),
        ("new1", "new1new1new1"),
        ("token:lims", PASSWORD),
        ("TECH1", PASSWORD),
    ],
)
def test_weak_passwords_and_confusable_names_are_refused(staffed, name, password):
    with pytest.raises(Refusal):
        add_account(staffed, name, Role.TECHNICIAN, password)
