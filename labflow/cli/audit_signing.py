"""Asking for a signature in the terminal."""

import sys
from typing import TYPE_CHECKING

import click

from labflow import commits
from labflow.cli.output import say
from labflow.errors import Refusal
from labflow.phrases import Phrase

if TYPE_CHECKING:
    from labflow.lab import Lab
    from labflow.workflow.release.signatures import Signature


def signing(lab: "Lab", meaning: str) -> "Lab":
    """The password is never an option, where the shell's history would keep it. It may be piped in."""
    say(f"You are signing: {meaning}.", err=True)
    if sys.stdin.isatty():
        password = click.prompt("Your password", hide_input=True, err=True)
    elif not (password := sys.stdin.readline().rstrip("\r\n")):
        raise Refusal(Phrase("terminal.no_password"))
    # The attempt is counted in the database. Called a saved change, a wrong password would pass for a signature.
    with commits.counted_apart():
        return lab.signing(password)


def signature_line(signature: "Signature") -> str:
    return (
        f"{signature.meaning}: signed by {signature.name} ({signature.signer}), "
        f"{signature.signed_at:%Y-%m-%d %H:%M:%S} UTC, for entries {signature.first_seq} to {signature.last_seq} "
        f"with the hash {signature.content}."
    )
