from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pytest

from labflow import Conflict, Forbidden, Lab, Refusal, Role
from labflow.workflow.access.accounts import Accounts
from labflow.workflow.access.logins import Logins, WrongPassword
from labflow.workflow.access.throttle import Throttled
from labflow.workflow.access.tokens import Tokens
from tests.web.site import PASSWORD, add_people, turn_back

IDLE = timedelta(minutes=30)


@pytest.fixture
def staffed(sqlite_db):
    with Lab(sqlite_db) as lab:
        add_people(lab)
        yield lab


def guess(lab, name, times, address=None):
    for _ in range(times):
        with pytest.raises(WrongPassword):
            Logins(lab).sign_in(name, "not the password", address)


def test_signing_in_and_out_is_audited_and_the_log_still_verifies(lab):
    add_people(lab)
    start = lab.head()
    guess(lab, "tech1", 1)
    secret, account = Logins(lab).sign_in(" Tech1 ", PASSWORD, "127.0.0.1")
    assert Logins(lab).resume(secret, IDLE) == account
    Logins(lab).sign_out(secret)
    assert Logins(lab).resume(secret, IDLE) is None
    said = [(entry.action, entry.actor) for entry in lab.audit_log(after=start)]
    assert said == [("login.fail", "tech1"), ("login.ok", "tech1"), ("logout", "tech1")]
    assert lab.verify().ok


def test_no_secret_is_stored_not_even_a_password_typed_as_the_name(staffed, sqlite_db):
    cookie, token = Logins(staffed).sign_in("tech1", PASSWORD)[0], Tokens(staffed).add("lims", Role.TECHNICIAN)[0]
    guess(staffed, "my-real-password", 1)
    stored = b"".join(path.read_bytes() for path in Path(sqlite_db).parent.glob("lab.db*"))
    assert b"$argon2id$" in stored
    assert [secret for secret in (PASSWORD, cookie, token, "my-real-password") if secret.encode() in stored] == []
    assert "argon2" not in repr(staffed.audit_log())


@pytest.mark.parametrize("name", ["tech1", "nobody"])
def test_five_wrong_passwords_bring_a_wait_that_doubles_whether_or_not_the_account_exists(staffed, sqlite_db, name):
    guess(staffed, name, 5)
    with pytest.raises(Throttled) as first:
        Logins(staffed).sign_in(name, PASSWORD)
    turn_back(sqlite_db, "login_attempts", "last_at", seconds=31)
    guess(staffed, name, 1)
    with pytest.raises(Throttled) as second:
        Logins(staffed).sign_in(name, PASSWORD)
    assert 20 < first.value.seconds <= 30 < second.value.seconds <= 60
    assert Logins(staffed).sign_in("tech2", PASSWORD)


def test_guesses_sent_at_once_are_all_counted(lab):
    add_people(lab)

    def attempt(_):
        with suppress(Refusal):
            Logins(lab).sign_in("tech1", "not the password")

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(attempt, range(16)))
    assert sum(entry.action == "login.fail" for entry in lab.audit_log()) == 5


def test_one_address_cannot_try_name_after_name(staffed):
    for number in range(30):
        guess(staffed, f"name{number}", 1, "127.0.0.2")
    with pytest.raises(Throttled):
        Logins(staffed).sign_in("tech1", PASSWORD, "127.0.0.2")
    assert Logins(staffed).sign_in("tech1", PASSWORD, "127.0.0.3")


def test_a_signature_password_is_throttled_like_a_login_and_a_reset_ends_the_wait(staffed):
    supervisor = Logins(staffed.acting_as("super1", Role.SUPERVISOR))
    assert supervisor.confirm(PASSWORD).name == "super1"
    for _ in range(5):
        with pytest.raises(WrongPassword):
            supervisor.confirm("not the password")
    with pytest.raises(Throttled):
        supervisor.confirm(PASSWORD)
    Accounts(staffed).reset_password("super1", "another long phrase")
    assert supervisor.confirm("another long phrase")


def test_a_login_ends_when_idle_and_only_its_owners_activity_prolongs_it(staffed, sqlite_db):
    logins = Logins(staffed)
    secret, _ = logins.sign_in("tech1", PASSWORD)
    turn_back(sqlite_db, "logins", "seen_at", minutes=20)
    assert logins.resume(secret, IDLE, touch=False)
    assert logins.resume(secret, timedelta(minutes=10)) is None
    assert logins.resume(secret, IDLE)
    assert logins.resume(secret, timedelta(minutes=10))
    turn_back(sqlite_db, "logins", "started_at", hours=17)
    assert logins.resume(secret, IDLE) is None


def test_a_change_to_an_account_reaches_its_open_logins(staffed):
    logins, accounts = Logins(staffed), Accounts(staffed)
    secret, _ = logins.sign_in("tech1", PASSWORD)
    accounts.set_role("tech1", Role.AUDITOR)
    assert logins.resume(secret, IDLE).role is Role.AUDITOR
    accounts.set_active("tech1", False)
    with pytest.raises(WrongPassword):
        logins.sign_in("tech1", PASSWORD)
    accounts.set_active("tech1", True)
    assert logins.resume(secret, IDLE) is None
    assert staffed.verify().ok


def test_a_password_that_a_supervisor_knows_cannot_sign(staffed):
    Accounts(staffed.acting_as("super1", Role.SUPERVISOR)).add("super2", Role.SUPERVISOR, PASSWORD)
    newcomer = Logins(staffed.acting_as("super2", Role.SUPERVISOR))
    with pytest.raises(Forbidden, match="choose your own"):
        newcomer.confirm(PASSWORD)
    newcomer.change_password(PASSWORD, "known to one person")
    assert not newcomer.confirm("known to one person").provisional


def test_only_a_supervisor_administers_and_never_their_own_account(staffed):
    for role in (Role.TECHNICIAN, Role.AUDITOR):
        limited = staffed.acting_as("someone", role)
        with pytest.raises(Forbidden):
            Accounts(limited).set_role("tech1", Role.SUPERVISOR)
        with pytest.raises(Forbidden):
            Accounts(limited).reset_password("super1", "another long phrase")
        with pytest.raises(Forbidden):
            Tokens(limited).add("mine", Role.SUPERVISOR)
    with pytest.raises(Conflict, match="your own account"):
        Accounts(staffed.acting_as("super1", Role.SUPERVISOR)).set_active("super1", False)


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
        Accounts(staffed).add(name, Role.TECHNICIAN, password)
