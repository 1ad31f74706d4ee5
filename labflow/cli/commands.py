"""What every command has: an example in its help, and the options that say which lab, who, and in what form."""

from collections.abc import Callable, Sequence
from inspect import cleandoc
from textwrap import indent
from typing import Any

import click


def _remember(ctx: click.Context, param: click.Parameter, value: object) -> None:
    # `meta` is shared by nested contexts, so these options work before or after the subcommand's name.
    if value:
        ctx.meta[f"labflow.{param.name}"] = value


def _shared(flag: str, **settings: Any) -> click.Option:
    # Eager, because the types of the other parameters read them.
    return click.Option([flag], expose_value=False, is_eager=True, callback=_remember, **settings)


_JSON = _shared("--json", is_flag=True, help="Print one JSON object.")
#: Read them with `options.open_lab` and `output.emit`.
COMMON_OPTIONS = (
    _shared("--db", metavar="PATH|URL", help="The database.  [default: LABFLOW_DB, else labflow.db]"),
    _shared("--user", metavar="NAME", help="Who is acting.  [default: LABFLOW_USER, else the login name]"),
    _JSON,
)


class Command(click.Command):
    """`example` is a line, or several, to end the help. Only a command that `uses_lab` takes --db and --user."""

    def __init__(self, *args: Any, example: str | Sequence[str], uses_lab: bool = True, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.help = _with_example(self.help, example)
        self.params += COMMON_OPTIONS if uses_lab else [_JSON]


class Group(click.Group):
    command_class = Command

    def __init__(self, *args: Any, example: str | Sequence[str], **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.help = _with_example(self.help, example)


def command(name: str | None = None, **settings: Any) -> Callable[[Callable[..., Any]], Command]:
    return click.command(name, Command, **settings)


def group(**settings: Any) -> Callable[[Callable[..., Any]], Group]:
    return click.group(None, Group, **settings)


def _with_example(text: str | None, example: str | Sequence[str]) -> str:
    lines = example if isinstance(example, str) else "\n".join(example)
    # click does not wrap a paragraph that begins with \b.
    return f"{cleandoc(text or '')}\n\n\b\nExample:\n{indent(lines, '  ')}"
