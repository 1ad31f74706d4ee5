"""`labflow held`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from labflow.cli.commands import group
from labflow.cli.options import open_lab, reason_option
from labflow.cli.output import emit, emit_json, print_table, say
from labflow.cli.steps import emit_step

if TYPE_CHECKING:
    from labflow.workflow.imports.held_rows import HeldResult


@group(example="labflow held list")
def held() -> None:
    """Review imported rows that were not entered."""


def print_held(rows: Sequence["HeldResult"]) -> None:
    if not rows:
        say("No rows are held.")
        return
    lines = [(r.id, r.line, r.tube, r.text, r.why) for r in rows]
    print_table(("Id", "Line", "Tube", "Result", "Why"), lines)
    say("No result that one of these rows could change can be released meanwhile.")
    if any(row.failed_run for row in rows):
        say("A supervisor decides on all the rows of a failed run at once. See: labflow control held")
    say("Resolve each with: labflow held apply ID [--replace] --reason ..., or labflow held dismiss ID --reason ...")


@held.command("list", example="labflow held list")
def list_held() -> None:
    """List the rows that wait, oldest first."""
    rows = open_lab().held()
    if not emit_json({"held": rows}):
        print_held(rows)


@held.command(example='labflow held apply 412 --tube S-104 --reason "barcode mistyped on the analyser"')
@click.argument("held_id", metavar="ID", type=int)
@click.option("--tube", metavar="BARCODE", help="The right barcode, if the row's was wrong.")
@click.option("--reading", metavar="VALUE", help="The right value, if the row's could not be read.")
@click.option("--replace", is_flag=True, help="Correct the tube's reading, or change a released result.")
@reason_option
def apply(held_id: int, tube: str | None, reading: str | None, replace: bool, reason: str) -> None:
    """Enter a held row. That lifts the doubts that it shows, and all other checks run again."""
    emit_step(open_lab().apply_held(held_id, reason, tube=tube, reading=reading, replace=replace))


@held.command(example='labflow held dismiss 412 --reason "another lab\'s sample"')
@click.argument("held_id", metavar="ID", type=int)
@reason_option
def dismiss(held_id: int, reason: str) -> None:
    """Close a held row without entering it."""
    open_lab().dismiss_held(held_id, reason)
    emit({"dismissed": held_id}, f"Dismissed row {held_id}.")


@held.command(example="labflow held retry")
def retry() -> None:
    """Enter the rows whose unknown barcode has since been registered."""
    lab = open_lab()
    applied, left = lab.retry_held(), len(lab.held())
    emit({"applied": applied, "held": left}, f"Entered {applied:,}; still held: {left:,}.")
