"""A lab with something of everything in its log, and accounts for signing."""

import pytest
from argon2 import PasswordHasher

from labflow import Role
from labflow.messages.readings import Measurement
from labflow.workflow.access import passwords
from labflow.workflow.access.accounts import add_account
from tests.bench import GUARD, register, table

PASSWORD = "plain garden window"


@pytest.fixture(autouse=True)
def quick_passwords(monkeypatch):
    monkeypatch.setattr(passwords, "hasher", lambda: PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))


def account(lab, name, role=Role.SUPERVISOR):
    """Add the account, and give the lab as its owner sees it."""
    add_account(lab, name, role, PASSWORD, full_name=f"{name[:-1].title()} {name[-1]}")
    return lab.acting_as(name, role)


def busy_lab(lab):
    """Pool P needs a re-pool and is amended, Q is voided, D is discordant, and S11 still waits for its test."""
    register(lab, 11, **GUARD)
    lab.set_policy("Procedure 12", letterhead="District laboratory")
    technician, supervisor = lab.acting_as("tech2", Role.TECHNICIAN), account(lab, "super1")
    lab.create_pool("hiv", ["S1", "S2", "S3", "S4", "S5"], barcode="P")
    technician.import_results(table(("P", "20000"), ("nobody", "40"), Measurement("NEG", "TND", control=True)))
    technician.enter("S3", "100000")
    technician.enter("P-R1", "TND")
    supervisor.signing(PASSWORD).release_ready()
    lab.correct("S3", "110000", "Typing slip")
    lab.create_pool("hiv", ["S6", "S7"], barcode="Q")
    lab.void_pool("Q", "Spilt")
    lab.create_pool("hiv", ["S6", "S8", "S9"], barcode="D")
    lab.enter("D", "500")
    lab.enter("S9", "900000")
    lab.reject("S10", "Clotted")
    lab.mark_urgent("S11")
    return lab
