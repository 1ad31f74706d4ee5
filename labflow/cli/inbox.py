"""`labflow inbox`."""

from pathlib import Path

import click

from labflow.cli.commands import group
from labflow.cli.options import OUTPUT_FILE, open_lab, reason_option
from labflow.cli.output import emit, emit_table, minute
from labflow.errors import Conflict
from labflow.phrases import Phrase


@group(example="labflow inbox list")
def inbox() -> None:
    """Review messages and files that arrived and could not be used."""


@inbox.command("list", example="labflow inbox list")
def list_inbox() -> None:
    """List what waits, oldest first."""
    unread = open_lab().inbox()
    rows = [(one.id, minute(one.received_at), one.name, one.why) for one in unread]
    way_on = "Look at one with: labflow inbox save ID FILE. Close it with: labflow inbox dismiss ID --reason ..."
    emit_table({"messages": unread}, ("Id", "Received (UTC)", "From", "Why"), rows, "The inbox is empty.", way_on)


@inbox.command(example="labflow inbox save 412 run.csv")
@click.argument("message", metavar="ID", type=int)
@click.argument("file", type=OUTPUT_FILE)
def save(message: int, file: Path) -> None:
    """Write a message's bytes to a new file. If that file is then imported, the message is closed."""
    content = open_lab().unread_content(message)
    if file.exists():
        raise Conflict(Phrase("terminal.file_exists", file=file))
    file.write_bytes(content)
    emit({"file": str(file), "size": len(content)}, f"Wrote {len(content):,} bytes to {file}.")


@inbox.command(example='labflow inbox dismiss 412 --reason "sent again from the analyser"')
@click.argument("message", metavar="ID", type=int)
@reason_option
def dismiss(message: int, reason: str) -> None:
    """Close a message without using it. Its bytes are kept."""
    open_lab().dismiss_unread(message, reason)
    emit({"dismissed": message}, f"Dismissed message {message}.")
