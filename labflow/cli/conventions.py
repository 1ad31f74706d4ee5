"""`labflow convention`."""

from typing import TYPE_CHECKING

import click

from labflow.cli.commands import group
from labflow.cli.options import open_lab
from labflow.cli.output import emit, emit_table
from labflow.messages.readings import ControlLevel

if TYPE_CHECKING:
    from labflow.workflow.imports.conventions import Convention


@group(
    example=[
        "labflow convention control ACCURUN --level low --range 300-3000",
        "labflow convention column Flags --accept OPEN",
    ]
)
def convention() -> None:
    """Name the lab's own controls, and settle a column once, for every result file and message."""


@convention.command(example="labflow convention control ACCURUN --level low --range 300-3000")
@click.argument("name")
@click.option(
    "--level", required=True, type=click.Choice([str(level) for level in ControlLevel]), help="What it should read."
)
@click.option("--range", "limits", metavar="RANGE", help='Such as 300-3000 or "2.5-3.5 log".')
def control(name: str, level: str, limits: str | None) -> None:
    """Take rows with this name for a control."""
    _saved(open_lab().name_control(name, level, range=limits))


@convention.command(
    example=["labflow convention column Flags --accept OPEN", 'labflow convention column "Dil. factor" --ignore']
)
@click.argument("heading")
@click.option("--accept", multiple=True, metavar="VALUE", help="A value that is to hold no row. Repeatable.")
@click.option("--ignore", is_flag=True, help="Hold no row for this column, whatever it says.")
def column(heading: str, accept: tuple[str, ...], ignore: bool) -> None:
    """Stop a column from holding rows. Import the file again to enter those that it has held."""
    if ignore == bool(accept):
        raise click.UsageError("Give either --accept VALUE or --ignore.")
    _saved(open_lab().settle_column(heading, accept=accept, ignore=ignore))


@convention.command("list", example="labflow convention list")
def list_conventions() -> None:
    """List the lab's controls and settled columns."""
    saved = open_lab().conventions()
    rows = [(one.kind, one.name, _meaning(one), one.saved_by) for one in saved]
    emit_table({"conventions": saved}, ("Kind", "Name", "Meaning", "Saved by"), rows, "No conventions are saved.")


@convention.command(example="labflow convention remove Flags")
@click.argument("name")
def remove(name: str) -> None:
    """Forget a control or a settled column. Readings that were entered under it stay."""
    open_lab().remove_convention(name)
    emit({"removed": name}, f"Removed {name}.")


def _saved(saved: "Convention") -> None:
    emit(saved, f"Saved for every import from now on. The {saved.kind} {saved.name}: {_meaning(saved)}.")


def _meaning(saved: "Convention") -> str:
    if saved.level:
        return f"{saved.level}, within {saved.range}" if saved.range else saved.level
    return "ignored" if saved.ignored else f"accepts {', '.join(map(repr, saved.accepted))}"
