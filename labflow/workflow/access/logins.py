"""Signing in and out, and asking for the password again."""

import secrets
from datetime import UTC, datetime, timedelta

from sqlalchemy import bindparam, select

from labflow.errors import Forbidden, Refusal
from labflow.phrases import Phrase
from labflow.store.chain import digest, stamp
from labflow.store.ledger import Ledger
from labflow.store.tables.access import UserRow, logins, users
from labflow.workflow.access import passwords, throttle
from labflow.workflow.access.accounts import Account, account_view, find_user, store_password
from labflow.workflow.core.actions import Action
from labflow.workflow.core.roles import Act, Actor, Role
from labflow.workflow.core.session import S, Session, acting, actor_of, changing, viewing

#: A login ends after one long shift, however busy it is.
LONGEST_LOGIN = timedelta(hours=16)
#: Stands in the audit log for a name that no account has, since it may be a mistyped password.
NOBODY = "(unknown)"

_RESUME = (
    select(logins.c.started_at, logins.c.seen_at, users)
    .join(users, users.c.name == logins.c.account)
    .where(logins.c.secret == bindparam("secret"), users.c.active)
)


class WrongPassword(Forbidden):
    """The name or the password is wrong. The attempt has been counted and audited."""


def sign_in(lab: Session, name: str, password: str, address: str | None = None) -> tuple[str, Account]:
    """Gives the secret by which the browser is known from now on. Only its hash is stored."""
    row = _check(lab, name, password, address, "login")
    with changing(_as(lab, row), Act.SIGN_IN) as ledger:
        _still(ledger, row)
        secret = _start(ledger, row)
        ledger.record(Action.LOGIN_OK, detail={"address": address} if address else None)
    return secret, account_view(row)


def resume_login(lab: Session, secret: str, idle: timedelta, *, touch: bool = True) -> Account | None:
    """Whose login this is, or None if it has ended. `touch` counts the request as the person's own activity."""
    with viewing(lab, Act.SIGN_IN) as reader:
        found = reader.execute(_RESUME, secret=digest(secret)).first()
    if found is None:
        return None
    now = datetime.now(UTC)
    age, quiet = (now - datetime.fromisoformat(moment) for moment in found[:2])
    if age > LONGEST_LOGIN or quiet > idle:
        return None
    # A commit for every request would double the cost of an entry.
    if touch and quiet > idle / 30:
        with changing(lab, Act.SIGN_IN) as ledger:
            ledger.execute(logins.update().where(logins.c.secret == digest(secret)).values(seen_at=ledger.now))
    return account_view(UserRow(*found[2:]))


def sign_out(lab: Session, secret: str) -> None:
    with changing(lab, Act.SIGN_IN) as ledger:
        if ledger.execute(logins.delete().where(logins.c.secret == digest(secret))).rowcount:
            ledger.record(Action.LOGOUT)


def confirm_password(lab: Session, password: str) -> Account:
    """Check the actor's own password again, as for a signature. Wrong ones are throttled and audited.

    Call it before the command's transaction opens: a wrong password must be counted although the command fails.
    """
    if lab._joined:
        raise RuntimeError("a password cannot be checked inside another transaction")
    row = _check(lab, actor_of(lab).name, password, None, "confirm")
    if row.provisional:
        raise Forbidden(Phrase("account.provisional"))
    return account_view(row)


def change_password(lab: Session, old: str, new: str) -> str:
    """Ends all the actor's logins, and gives the secret of a new one."""
    row = _check(lab, actor_of(lab).name, old, None, "password")
    if new == old:
        raise Refusal(Phrase("account.same_password"))
    stored = passwords.hashed(new, row.name)
    with changing(lab, Act.SIGN_IN) as ledger:
        _still(ledger, row)
        store_password(ledger, row, stored, provisional=False)
        return _start(ledger, row)


def _check(lab: Session, name: str, password: str, address: str | None, purpose: str) -> UserRow:
    allowances = [throttle.for_name(name.strip().lower()), *([throttle.for_address(address)] if address else [])]
    with changing(lab, Act.SIGN_IN) as ledger:
        for allowance in allowances:
            throttle.charge(ledger, allowance)
        row = find_user(ledger, name)
    right = passwords.matches(row.password if row else None, password)
    with changing(_as(lab, row), Act.SIGN_IN) as ledger:
        if row and row.active and right:
            for allowance in allowances:
                throttle.forgive(ledger, allowance)
            return row
        cause = "no such account" if row is None else "disabled account" if right else "wrong password"
        detail = {"for": purpose} | ({"address": address} if address else {})
        ledger.record(Action.LOGIN_FAIL, reason=cause, detail=detail)
    if purpose == "login":
        raise WrongPassword(Phrase("account.wrong_login"))
    if row is None:
        raise WrongPassword(Phrase("account.no_password", user=name))
    raise WrongPassword(Phrase("account.wrong_password", user=row.name))


def _as(lab: S, row: UserRow | None) -> S:
    return acting(lab, Actor(row.name, Role(row.role)) if row else Actor(NOBODY))


def _still(ledger: Ledger, row: UserRow) -> None:
    """The slow check of the password ran outside any transaction, and a supervisor may have acted meanwhile."""
    if find_user(ledger, row.name) != row:
        raise WrongPassword(Phrase("account.just_changed"))


def _start(ledger: Ledger, row: UserRow) -> str:
    expired = stamp(datetime.fromisoformat(ledger.now) - LONGEST_LOGIN)
    ledger.execute(logins.delete().where(logins.c.started_at < expired))
    secret = secrets.token_urlsafe(32)
    ledger.execute(logins.insert(), secret=digest(secret), account=row.name, started_at=ledger.now, seen_at=ledger.now)
    return secret
