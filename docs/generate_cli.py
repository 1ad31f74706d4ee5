"""Writes docs/cli.md from each command's --help. Run it after changing a command: python docs/generate_cli.py"""

from pathlib import Path

import click

from labflow.cli import labflow

PAGE = Path(__file__).with_name("cli.md")
SHARED = ("db", "user", "json")


def commands(command=labflow, parent=None, name="labflow"):
    context = click.Context(command, parent, name, terminal_width=110, max_content_width=110)
    yield context
    if isinstance(command, click.Group):
        for child in command.list_commands(context):
            yield from commands(command.get_command(context, child), context, child)


def section(context):
    """A command's help, less the options that the top of the page gives once for all."""
    command, everything = context.command, context.command.params
    if context.parent:
        command.params = [option for option in everything if option.name not in SHARED]
    context.help_option_names = []
    try:
        text = "\n".join(line.rstrip() for line in context.get_help().splitlines())
    finally:
        command.params = everything
    return f"## {context.command_path}\n\n```text\n{text}\n```\n"


def page():
    shown = [context for context in commands() if not context.parent or not isinstance(context.command, click.Group)]
    head = (
        "# Command reference\n\nGenerated from `--help` by `python docs/generate_cli.py`. "
        "`--db`, `--user` and `--json` work before or after a command's name.\n"
    )
    return "\n".join([head, *map(section, shown)])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
