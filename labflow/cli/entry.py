"""`labflow next`, `enter`, `correct` and `retract`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from labflow.cli.options import common_options, open_lab, reason_option
from labflow.cli.output import emit, print_table, say
from labflow.cli.steps import emit_step

if TYPE_CHECKING:
    from labflow.workflow.core.records import Task

# So that a reading such as -5 is refused as a reading, not as an unknown option.
_ANY_TEXT = {"ignore_unknown_options": True}


@click.command("next")
@click.option("--kind", type=click.Choice(["pool", "repool", "sample"]), help="Only tubes of this kind.")
@click.option("--limit", type=click.IntRange(1, 10**9), help="Only the first so many.")
@common_options
def next_tasks(kind: str | None, limit: int | None) -> None:
    """Show the worklist: urgent tubes, then the oldest first.

    \b
    Example:
      labflow next --limit 94
    """
    from labflow.workflow.core.states import TubeKind

    tasks = open_lab().worklist(kind=TubeKind(kind) if kind else None, limit=limit)
    emit({"tasks": tasks}, lambda: print_tasks(tasks))


def print_tasks(tasks: Sequence["Task"]) -> None:
    if not tasks:
        say("Nothing to test. To pool waiting samples: labflow pool build --protocol NAME")
        return
    kinds = {"repool": "re-pool"}
    rows = [(task.tube, "URGENT" if task.urgent else kinds.get(task.kind, task.kind), task.reason) for task in tasks]
    print_table(("Tube", "Kind", "Why"), rows)


@click.command(context_settings=_ANY_TEXT)
@click.argument("tube")
@click.argument("reading")
@common_options
def enter(tube: str, reading: str) -> None:
    """Enter what the analyser said about a tube, and see the next step.

    Put quotes around a reading with < or > or a space in it.

    \b
    Example:
      labflow enter P-17 500
      labflow enter S-104 "<40"
    """
    emit_step(open_lab().enter(tube, reading))


@click.command(context_settings=_ANY_TEXT)
@click.argument("tube")
@click.argument("reading")
@reason_option
@common_options
def correct(tube: str, reading: str, reason: str) -> None:
    """Replace a tube's reading. The old one is kept, and released results that change are amended.

    \b
    Example:
      labflow correct S-104 130 --reason "typed 1300 for 130"
    """
    emit_step(open_lab().correct(tube, reading, reason))


@click.command()
@click.argument("tube")
@reason_option
@common_options
def retract(tube: str, reason: str) -> None:
    """Take back a tube's latest reading, as when it was entered on the wrong tube.

    It is kept on record, and does not count as an attempt. Released results that rest on it are withdrawn.

    \b
    Example:
      labflow retract S-104 --reason "this was the reading of S-140"
    """
    emit_step(open_lab().retract(tube, reason))
