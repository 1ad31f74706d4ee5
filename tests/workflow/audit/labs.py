"""Accounts for signing."""

import pytest
from argon2 import PasswordHasher

from labflow import Role
from labflow.workflow.access import passwords
from labflow.workflow.access.accounts import Accounts

PASSWORD = "plain garden window"


@pytest.fixture(autouse=True)
def quick_passwords(monkeypatch):
    monkeypatch.setattr(passwords, "HASHER", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))


def account(lab, name, role=Role.SUPERVISOR):
    """Add the account, and give the lab as its owner sees it."""
    Accounts(lab).add(name, role, PASSWORD, full_name=f"{name[:-1].title()} {name[-1]}")
    return lab.acting_as(name, role)
