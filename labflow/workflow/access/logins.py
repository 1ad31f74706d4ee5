"""Signing in and out, and asking for the password again."""

import secrets
from copy import copy
from datetime import UTC, datetime, timedelta
from typing import Self

from sqlalchemy import bindparam, select

from labflow.errors import Forbidden, Refusal
from labflow.store.chain import digest, stamp
from labflow.store.ledger import Ledger
from labflow.store.tables.access import UserRow, logins, users
from labflow.workflow.access import passwords, throttle
from labflow.workflow.access.accounts import Account, account_view, find_user, store_password
from labflow.workflow.roles import Actor, Role
from labflow.workflow.side_desk import SideDesk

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


class Logins(SideDesk):
    def sign_in(self, name: str, password: str, address: str | None = None) -> tuple[str, Account]:
        """Gives the secret by which the browser is known from now on. Only its hash is stored."""
        row = self._check(name, password, address, "login")
        with self._as(row)._write(None) as ledger:
            _still(ledger, row)
            secret = _start(ledger, row)
            ledger.record("login.ok", detail={"address": address} if address else None)
        return secret, account_view(row)

    def resume(self, secret: str, idle: timedelta, *, touch: bool = True) -> Account | None:
        """Whose login this is, or None if it has ended. `touch` counts the request as the person's own activity."""
        with self._read() as reader:
            found = reader.execute(_RESUME, secret=digest(secret)).first()
        if found is None:
            return None
        now = datetime.now(UTC)
        age, quiet = (now - datetime.fromisoformat(moment) for moment in found[:2])
        if age > LONGEST_LOGIN or quiet > idle:
            return None
        # A commit for every request would double the cost of an entry.
        if touch and quiet > idle / 30:
            with self._write(None) as ledger:
                ledger.execute(logins.update().where(logins.c.secret == digest(secret)).values(seen_at=ledger.now))
        return account_view(UserRow(*found[2:]))

    def sign_out(self, secret: str) -> None:
        with self._write(None) as ledger:
            if ledger.execute(logins.delete().where(logins.c.secret == digest(secret))).rowcount:
                ledger.record("logout")

    def confirm(self, password: str) -> Account:
        """Check the actor's own password again, as for a signature. Wrong ones are throttled and audited.

        Call it before the command's transaction opens: a wrong password must be counted although the command fails.
        """
        if self._joined:
            raise RuntimeError("a password cannot be checked inside another transaction")
        row = self._check(self._actor.name, password, None, "confirm")
        if row.provisional:
            raise Forbidden("A supervisor set this password, so it cannot sign. Sign in and choose your own first.")
        return account_view(row)

    def change_password(self, old: str, new: str) -> str:
        """Ends all the actor's logins, and gives the secret of a new one."""
        row = self._check(self._actor.name, old, None, "password")
        if new == old:
            raise Refusal("The new password is the same as the old one. Choose another.")
        stored = passwords.hashed(new, row.name)
        with self._write(None) as ledger:
            _still(ledger, row)
            store_password(ledger, row, stored, provisional=False)
            return _start(ledger, row)

    def _check(self, name: str, password: str, address: str | None, purpose: str) -> UserRow:
        allowances = [throttle.for_name(name.strip().lower()), *([throttle.for_address(address)] if address else [])]
        with self._write(None) as ledger:
            for allowance in allowances:
                throttle.charge(ledger, allowance)
            row = find_user(ledger, name)
        right = passwords.matches(row.password if row else None, password)
        with self._as(row)._write(None) as ledger:
            if row and row.active and right:
                for allowance in allowances:
                    throttle.forgive(ledger, allowance)
                return row
            cause = "no such account" if row is None else "disabled account" if right else "wrong password"
            detail = {"for": purpose} | ({"address": address} if address else {})
            ledger.record("login.fail", reason=cause, detail=detail)
        if purpose == "login":
            raise WrongPassword("The name or the password is wrong, or the account is disabled.")
        if row is None:
            raise WrongPassword(f"{name} has no personal account, so there is no password to check.")
        raise WrongPassword(f"That is not the password of {row.name}. Nothing was changed.")

    def _as(self, row: UserRow | None) -> Self:
        other = copy(self)
        other._actor = Actor(row.name, Role(row.role)) if row else Actor(NOBODY)
        return other


def _still(ledger: Ledger, row: UserRow) -> None:
    """The slow check of the password ran outside any transaction, and a supervisor may have acted meanwhile."""
    if find_user(ledger, row.name) != row:
        raise WrongPassword("The account has just been changed. Try again.")


def _start(ledger: Ledger, row: UserRow) -> str:
    expired = stamp(datetime.fromisoformat(ledger.now) - LONGEST_LOGIN)
    ledger.execute(logins.delete().where(logins.c.started_at < expired))
    secret = secrets.token_urlsafe(32)
    ledger.execute(logins.insert(), secret=digest(secret), account=row.name, started_at=ledger.now, seen_at=ledger.now)
    return secret
