"""`labflow inbox`."""

from pathlib import Path

import click

from labflow.cli.options import OUTPUT_FILE, common_options, open_lab, reason_option
from labflow.cli.output import emit, print_table, say
from labflow.errors import Conflict
from labflow.phrases import Phrase


@click.group()
def inbox() -> None:
    """Review messages and files that arrived and could not be used.

    \b
    Example:
      labflow inbox list
    """


@inbox.command("list")
@common_options
def list_inbox() -> None:
    """List what waits, oldest first.

    \b
    Example:
      labflow inbox list
    """
    unread = open_lab().inbox()

    def show() -> None:
        rows = [(one.id, f"{one.received_at:%Y-%m-%d %H:%M}", one.name, one.why) for one in unread]
        print_table(("Id", "Received (UTC)", "From", "Why"), rows)
        say("Look at one with: labflow inbox save ID FILE. Close it with: labflow inbox dismiss ID --reason ...")

    emit({"messages": unread}, show if unread else lambda: say("The inbox is empty."))


@inbox.command()
@click.argument("message", metavar="ID", type=int)
@click.argument("file", type=OUTPUT_FILE)
@common_options
def save(message: int, file: Path) -> None:
    """Write a message's bytes to a new file. If that file is then imported, the message is closed.

    \b
    Example:
      labflow inbox save 412 run.csv
    """
    content = open_lab().unread_content(message)
    if file.exists():
        raise Conflict(Phrase("terminal.file_exists", file=file))
    file.write_bytes(content)
    emit({"file": str(file), "size": len(content)}, lambda: say(f"Wrote {len(content):,} bytes to {file}."))


@inbox.command()
@click.argument("message", metavar="ID", type=int)
@reason_option
@common_options
def dismiss(message: int, reason: str) -> None:
    """Close a message without using it. Its bytes are kept.

    \b
    Example:
      labflow inbox dismiss 412 --reason "sent again from the analyser"
    """
    open_lab().dismiss_unread(message, reason)
    emit({"dismissed": message}, lambda: say(f"Dismissed message {message}."))
