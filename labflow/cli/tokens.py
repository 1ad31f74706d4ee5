"""`labflow token`."""

from typing import TYPE_CHECKING

import click

from labflow.cli.options import common_options, open_lab
from labflow.cli.output import emit, print_table, say
from labflow.cli.users import ROLE
from labflow.workflow.roles import Role

if TYPE_CHECKING:
    from labflow.workflow.access.tokens import Tokens


@click.group()
def token() -> None:
    """Manage the tokens by which a LIMS or a script uses the API.

    \b
    Example:
      labflow token add lims
    """


@token.command()
@click.argument("name")
@click.option("--role", type=ROLE, default=Role.TECHNICIAN.value, show_default=True)
@common_options
def add(name: str, role: str) -> None:
    """Make a token and print it. It is stored as a hash, so it cannot be shown again.

    \b
    Example:
      labflow token add lims --role technician
    """
    secret, made = _tokens().add(name, Role(role))

    def show() -> None:
        say(f"Token {made.name}, role {made.role}. Copy it now, and send it as: Authorization: Bearer TOKEN", err=True)
        say(secret)

    emit({"name": made.name, "role": made.role, "token": secret}, show)


@token.command("list")
@common_options
def list_tokens() -> None:
    """List every token, without its secret.

    \b
    Example:
      labflow token list
    """
    tokens = _tokens().all()
    rows = [
        (each.name, each.role, each.created_at.date(), each.created_by, each.revoked_at and each.revoked_at.date())
        for each in tokens
    ]
    headings, none = ("Name", "Role", "Made", "By", "Revoked"), "No tokens yet. Make one with: labflow token add NAME"
    emit({"tokens": tokens}, lambda: print_table(headings, rows) if rows else say(none))


@token.command()
@click.argument("name")
@common_options
def revoke(name: str) -> None:
    """Stop a token from working, at once and for good.

    \b
    Example:
      labflow token revoke lims
    """
    revoked = _tokens().revoke(name)
    emit(revoked, lambda: say(f"Token {revoked.name} is revoked."))


def _tokens() -> "Tokens":
    from labflow.workflow.access.tokens import Tokens

    return Tokens(open_lab())
