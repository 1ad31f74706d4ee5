"""Giving the demo's scratch lab a past. Nothing else may date an entry."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from labflow.lab import Lab
from labflow.store.chain import stamp
from labflow.workflow.core.roles import Role
from labflow.workflow.core.session import transaction


@contextmanager
def back_then(lab: Lab, moment: datetime, user: str, role: Role) -> Iterator[Lab]:
    """The lab as `user`, with every command in one transaction that is dated `moment`."""
    with transaction(lab.acting_as(user, role)) as (joined, ledger):
        ledger.now = stamp(moment)
        yield joined
