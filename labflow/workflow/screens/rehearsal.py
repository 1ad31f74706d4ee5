"""Giving the demo's scratch lab a past. Nothing else may date an entry."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from labflow.store.chain import stamp
from labflow.workflow.lab import Lab
from labflow.workflow.roles import Role


@contextmanager
def back_then(lab: Lab, moment: datetime, user: str, role: Role) -> Iterator[Lab]:
    """The lab as `user`, with every command in one transaction that is dated `moment`."""
    acting = lab.acting_as(user, role)
    with acting._write(None) as ledger:
        ledger.now = stamp(moment)
        yield acting._within(ledger)
