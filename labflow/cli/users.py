"""`labflow user`."""

import sys

import click

from labflow.cli.options import common_options, open_lab
from labflow.cli.output import emit, emit_table, say
from labflow.workflow.access import accounts
from labflow.workflow.access.accounts import Account, add_account, list_accounts, reset_password, set_active
from labflow.workflow.core.roles import Role

ROLE = click.Choice([role.value for role in Role])


@click.group()
def user() -> None:
    """Manage the personal accounts that sign in to labflow serve.

    \b
    Example:
      labflow user add super1 --role supervisor
    """


@user.command()
@click.argument("name")
@click.option("--role", type=ROLE, required=True)
@click.option("--full-name", metavar="TEXT", help="The name that signatures carry.  [default: NAME]")
@common_options
def add(name: str, role: str, full_name: str | None) -> None:
    """Add an account. The password is asked for, or read from standard input if that is a pipe.

    \b
    Example:
      labflow user add tech1 --role technician
    """
    account = add_account(open_lab(), name, Role(role), _new_password(), full_name=full_name)
    _report(account, f"Added {account.name} with the role {account.role}.")


@user.command("list")
@common_options
def list_users() -> None:
    """List every account.

    \b
    Example:
      labflow user list
    """
    accounts = list_accounts(open_lab())
    rows = [(each.name, each.full_name, each.role, "active" if each.active else "disabled") for each in accounts]
    none = "No accounts yet. Add one with: labflow user add NAME --role supervisor"
    emit_table({"users": accounts}, ("Name", "Full name", "Role", "State"), rows, none)


@user.command()
@click.argument("name")
@common_options
def password(name: str) -> None:
    """Set a new password. It signs the account out everywhere, and ends any wait after wrong passwords.

    \b
    Example:
      labflow user password tech1
    """
    account = reset_password(open_lab(), name, _new_password())
    _report(account, f"{account.name} has a new password.")


@user.command("role")
@click.argument("name")
@click.argument("role", type=ROLE)
@common_options
def set_role(name: str, role: str) -> None:
    """Give an account another role, with effect at once.

    \b
    Example:
      labflow user role tech1 supervisor
    """
    account = accounts.set_role(open_lab(), name, Role(role))
    _report(account, f"{account.name} has the role {account.role}.")


@user.command()
@click.argument("name")
@common_options
def disable(name: str) -> None:
    """Sign an account out and keep it out. Its name stays in the records.

    \b
    Example:
      labflow user disable tech1
    """
    account = set_active(open_lab(), name, False)
    _report(account, f"{account.name} is disabled.")


@user.command()
@click.argument("name")
@common_options
def enable(name: str) -> None:
    """Let a disabled account sign in again.

    \b
    Example:
      labflow user enable tech1
    """
    account = set_active(open_lab(), name, True)
    _report(account, f"{account.name} is active.")


def _new_password() -> str:
    """Never an option, which would leave it in the shell's history and the list of processes."""
    if sys.stdin.isatty():
        prompt = "Password (10 characters or more)"
        return str(click.prompt(prompt, hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")


def _report(account: Account, text: str) -> None:
    emit(account, lambda: say(text))
