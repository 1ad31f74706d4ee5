"""Slowing down guesses at passwords. The counts are in the database, so all server processes share them."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import select

from labflow.errors import Refusal
from labflow.phrases import Phrase
from labflow.store.chain import digest, stamp
from labflow.store.ledger import Ledger
from labflow.store.tables.access import PasswordTryRow, login_attempts

FIRST_WAIT, LONGEST_WAIT = 30, 900
FORGOTTEN_AFTER = timedelta(hours=1)


class Throttled(Refusal):
    def __init__(self, seconds: int) -> None:
        code = "account.wait_seconds" if seconds < 120 else "account.wait_minutes"
        super().__init__(Phrase(code, seconds=seconds, minutes=math.ceil(seconds / 60)))
        self.seconds = seconds


@dataclass(frozen=True, slots=True)
class Allowance:
    """`free` wrong passwords cost no wait. Each one after that doubles it."""

    key: str
    free: int


def for_name(name: str) -> Allowance:
    # People type their password into the name field, so the name is not kept.
    return Allowance(digest(name.encode(errors="replace")), 5)


def for_address(address: str) -> Allowance:
    return Allowance(f"from {address}", 30)


def charge(ledger: Ledger, allowance: Allowance) -> None:
    """Count an attempt as wrong before its password is checked, so that guesses sent all at once are counted too."""
    now, mine = datetime.fromisoformat(ledger.now), login_attempts.c.key == allowance.key
    ledger.execute(login_attempts.delete().where(login_attempts.c.last_at < stamp(now - FORGOTTEN_AFTER)))
    row = ledger.first(PasswordTryRow, select(login_attempts).where(mine))
    if row is None:
        ledger.execute(login_attempts.insert(), key=allowance.key, failures=1, last_at=ledger.now)
        return
    if row.failures >= allowance.free:
        wait = min(LONGEST_WAIT, FIRST_WAIT * 2 ** min(10, row.failures - allowance.free))
        if (left := wait - (now - datetime.fromisoformat(row.last_at)).total_seconds()) > 0:
            raise Throttled(math.ceil(left))
    ledger.execute(login_attempts.update().where(mine).values(failures=row.failures + 1, last_at=ledger.now))


def forgive(ledger: Ledger, allowance: Allowance) -> None:
    ledger.execute(login_attempts.delete().where(login_attempts.c.key == allowance.key))
