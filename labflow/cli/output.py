"""Printing: JSON for programs, tables and progress bars for people. Users' text is never read as markup."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click

from labflow.cli.options import given
from labflow.errors import Refusal
from labflow.exchange.jsonable import jsonable
from labflow.phrases import TERMINAL, worded

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(
    text: str = "", *, indent: str = "", err: bool = False, bold: bool | None = None, fg: str | None = None
) -> None:
    """Print a line. Control characters in it are shown, so that stored text cannot drive the terminal."""
    click.secho(indent + _visible(worded(text, TERMINAL)), err=err, bold=bold, fg=fg)


def emit(data: object, show: Callable[[], None]) -> None:
    """Print `data` under --json, and otherwise call `show`."""
    if given("json"):
        click.echo(json.dumps(data, default=jsonable))
    else:
        show()


def say_refusal(refusal: Refusal) -> None:
    say(refusal.message, err=True, fg="red")
    for problem in refusal.problems:
        say(problem, indent="  ", err=True, fg="red")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], *, right: Sequence[str] = ()) -> None:
    """`right` names the columns to align right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(Text(heading), justify="right" if heading in right else "left", overflow="fold")
    for row in rows:
        table.add_row(
            *(
                Text("" if cell is None else _visible(worded(cell, TERMINAL) if isinstance(cell, str) else str(cell)))
                for cell in row
            )
        )
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A function to call with (done, total). It draws a bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _visible(text: str) -> str:
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)
