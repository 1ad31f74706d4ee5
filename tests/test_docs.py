"""The docs are held against the product."""

import re
import shlex
from pathlib import Path

import click
import pytest

from docs import generate_cli
from labflow.cli import labflow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_command_reference_is_current():
    assert generate_cli.PAGE.read_text("utf-8") == generate_cli.page(), "run: python docs/generate_cli.py"


def test_every_command_has_an_example():
    assert [c.command_path for c in generate_cli.commands() if "Example" not in (c.command.help or "")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_and_options_that_a_page_shows_exist(page):
    blocks = "\n".join(re.findall(r"(?ms)^```\w*\n(.*?)^```", page.read_text("utf-8"))).replace("\\\n", " ")
    for line in re.findall(r"(?m)^\s*(?:\$ )?labflow (?=[a-z]+ )([^|#>\n]*)", blocks):
        command, words = labflow, shlex.split(line.replace('"', "").replace("'", ""))
        while isinstance(command, click.Group) and words:
            command = command.get_command(None, words.pop(0))
            assert command, line
        known = {name for option in command.params for name in (*option.opts, *option.secondary_opts)} | {"--help"}
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known, line


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/python.md").read_text("utf-8")
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], {})
    assert capsys.readouterr().out == re.search(r"(?s)```text\n(.*?)```", page)[1]
