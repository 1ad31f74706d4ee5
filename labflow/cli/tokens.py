"""`labflow token`."""

import click

from labflow.cli.options import common_options, open_lab
from labflow.cli.output import emit, emit_table, say
from labflow.cli.users import ROLE
from labflow.workflow.access.tokens import add_token, list_tokens, revoke_token
from labflow.workflow.core.roles import Role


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
    secret, made = add_token(open_lab(), name, Role(role))

    def show() -> None:
        say(f"Token {made.name}, role {made.role}. Copy it now, and send it as: Authorization: Bearer TOKEN", err=True)
        say(secret)

    emit({"name": made.name, "role": made.role, "token": secret}, show)


@token.command("list")
@common_options
def show_tokens() -> None:
    """List every token, without its secret.

    \b
    Example:
      labflow token list
    """
    tokens = list_tokens(open_lab())
    rows = [
        (each.name, each.role, each.created_at.date(), each.created_by, each.revoked_at and each.revoked_at.date())
        for each in tokens
    ]
    headings, none = ("Name", "Role", "Made", "By", "Revoked"), "No tokens yet. Make one with: labflow token add NAME"
    emit_table({"tokens": tokens}, headings, rows, none)


@token.command()
@click.argument("name")
@common_options
def revoke(name: str) -> None:
    """Stop a token from working, at once and for good.

    \b
    Example:
      labflow token revoke lims
    """
    revoked = revoke_token(open_lab(), name)
    emit(revoked, lambda: say(f"Token {revoked.name} is revoked."))
