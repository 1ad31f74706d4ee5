"""`labflow user` and `labflow token`: who may use the server."""

import sys

import click

from labflow.cli.commands import group
from labflow.cli.options import open_lab
from labflow.cli.output import emit, emit_json, emit_table, say
from labflow.workflow.access import accounts
from labflow.workflow.access.accounts import add_account, list_accounts, reset_password, set_active
from labflow.workflow.access.tokens import add_token, list_tokens, revoke_token
from labflow.workflow.core.roles import Role

_ROLE = click.Choice([role.value for role in Role])


@group(example="labflow user add super1 --role supervisor")
def user() -> None:
    """Manage the personal accounts that sign in to labflow serve."""


@user.command(example="labflow user add tech1 --role technician")
@click.argument("name")
@click.option("--role", type=_ROLE, required=True)
@click.option("--full-name", metavar="TEXT", help="The name that signatures carry.  [default: NAME]")
def add(name: str, role: str, full_name: str | None) -> None:
    """Add an account. The password is asked for, or read from standard input if that is a pipe."""
    account = add_account(open_lab(), name, Role(role), _new_password(), full_name=full_name)
    emit(account, f"Added {account.name} with the role {account.role}.")


@user.command("list", example="labflow user list")
def list_users() -> None:
    """List every account."""
    accounts = list_accounts(open_lab())
    rows = [(each.name, each.full_name, each.role, "active" if each.active else "disabled") for each in accounts]
    none = "No accounts yet. Add one with: labflow user add NAME --role supervisor"
    emit_table({"users": accounts}, ("Name", "Full name", "Role", "State"), rows, none)


@user.command(example="labflow user password tech1")
@click.argument("name")
def password(name: str) -> None:
    """Set a new password. It signs the account out everywhere, and ends any wait after wrong passwords."""
    account = reset_password(open_lab(), name, _new_password())
    emit(account, f"{account.name} has a new password.")


@user.command("role", example="labflow user role tech1 supervisor")
@click.argument("name")
@click.argument("role", type=_ROLE)
def set_role(name: str, role: str) -> None:
    """Give an account another role, with effect at once."""
    account = accounts.set_role(open_lab(), name, Role(role))
    emit(account, f"{account.name} has the role {account.role}.")


@user.command(example="labflow user disable tech1")
@click.argument("name")
def disable(name: str) -> None:
    """Sign an account out and keep it out. Its name stays in the records."""
    account = set_active(open_lab(), name, False)
    emit(account, f"{account.name} is disabled.")


@user.command(example="labflow user enable tech1")
@click.argument("name")
def enable(name: str) -> None:
    """Let a disabled account sign in again."""
    account = set_active(open_lab(), name, True)
    emit(account, f"{account.name} is active.")


@group(example="labflow token add lims")
def token() -> None:
    """Manage the tokens by which a LIMS or a script uses the API."""


@token.command("add", example="labflow token add lims --role technician")
@click.argument("name")
@click.option("--role", type=_ROLE, default=Role.TECHNICIAN.value, show_default=True)
def make_token(name: str, role: str) -> None:
    """Make a token and print it. It is stored as a hash, so it cannot be shown again."""
    secret, made = add_token(open_lab(), name, Role(role))
    if emit_json({"name": made.name, "role": made.role, "token": secret}):
        return
    say(f"Token {made.name}, role {made.role}. Copy it now, and send it as: Authorization: Bearer TOKEN", err=True)
    say(secret)


@token.command("list", example="labflow token list")
def show_tokens() -> None:
    """List every token, without its secret."""
    tokens = list_tokens(open_lab())
    rows = [
        (each.name, each.role, each.created_at.date(), each.created_by, each.revoked_at and each.revoked_at.date())
        for each in tokens
    ]
    headings, none = ("Name", "Role", "Made", "By", "Revoked"), "No tokens yet. Make one with: labflow token add NAME"
    emit_table({"tokens": tokens}, headings, rows, none)


@token.command(example="labflow token revoke lims")
@click.argument("name")
def revoke(name: str) -> None:
    """Stop a token from working, at once and for good."""
    revoked = revoke_token(open_lab(), name)
    emit(revoked, f"Token {revoked.name} is revoked.")


def _new_password() -> str:
    """Never an option, which would leave it in the shell's history and the list of processes."""
    if sys.stdin.isatty():
        prompt = "Password (10 characters or more)"
        return str(click.prompt(prompt, hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")
