"""`labflow policy`."""

from typing import TYPE_CHECKING

import click

from labflow.cli.commands import group
from labflow.cli.options import open_lab, reason_option
from labflow.cli.output import emit_json, say

if TYPE_CHECKING:
    from labflow.workflow.core.policy import Policy


@group(example="labflow policy show")
def policy() -> None:
    """Show or set the lab's rules for release, and its letterhead."""


@policy.command(example="labflow policy show")
def show() -> None:
    """Show which rules are in force."""
    _emit(open_lab().policy())


@policy.command(
    "set", example='labflow policy set --second-person --signed-release --reason "Procedure 12, revision 3"'
)
@click.option(
    "--second-person/--no-second-person",
    default=None,
    help="Nobody releases a result that rests on a reading which they entered.",
)
@click.option("--signed-release/--no-signed-release", default=None, help="Every release is signed with a password.")
@click.option("--letterhead", metavar="TEXT", help="The lab's name and address, for the top of its reports.")
@reason_option
def set_policy(second_person: bool | None, signed_release: bool | None, letterhead: str | None, reason: str) -> None:
    """Turn rules on or off. Under either, a released result that changes is withdrawn until it is released again."""
    if second_person is None and signed_release is None and letterhead is None:
        raise click.UsageError("Give a rule to turn on or off, such as --second-person, or --letterhead.")
    lab = open_lab()
    _emit(lab.set_policy(reason, second_person=second_person, signed_release=signed_release, letterhead=letterhead))


def _emit(rules: "Policy") -> None:
    if emit_json(rules):
        return
    say(f"Release by a second person: {'required' if rules.second_person else 'not required'}")
    say(f"Signed release:             {'required' if rules.signed_release else 'not required'}")
    say(f"Letterhead:                 {rules.letterhead or 'none'}")
    if rules.second_person and not rules.signed_release:
        say("In the terminal --user is taken on trust. Only a signed release proves who the second person is.")
