import os
import sqlite3
from contextlib import closing
from pathlib import Path

import click
import pytest

from labflow import limits
from labflow.cli import labflow
from labflow.cli.files import InputFile, OutputFile


def parameters(command=labflow, words=()):
    yield from ((words, command, param) for param in command.params)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from parameters(command.get_command(context, name), (*words, name))


def test_every_path_on_a_command_line_is_a_guarded_input_or_output():
    unguarded = {
        (*words, param.name)
        for words, _, param in parameters()
        if not isinstance(param.type, InputFile | OutputFile)
        and (
            isinstance(param.type, click.Path | click.File)
            or {"file", "path", "folder", "out", "output"} & set(param.name.split("_"))
        )
    }
    assert unguarded == {("paper", "folder")}


def test_no_output_of_any_command_replaces_a_database(cli, sqlite_db):
    with closing(sqlite3.connect("other.csv")) as other:
        other.execute("CREATE TABLE kept (x)")
    os.symlink(sqlite_db, "soft.csv")
    os.link(sqlite_db, "hard.csv")
    os.symlink("lab.db-wal", "dangling.csv")
    before = {path: path.read_bytes() for path in (Path(sqlite_db), Path("other.csv"))}
    names = [sqlite_db, "./lab.db", "soft.csv", "hard.csv", "other.csv", "dangling.csv"]
    names += ["lab.db-wal", "lab.db-shm", "lab.db-journal", "other.csv-journal"]
    outputs = [found for found in parameters() if isinstance(found[2].type, OutputFile)]
    assert len(outputs) >= 12
    for words, command, param in outputs:
        earlier = [one for one in command.params[: command.params.index(param)] if isinstance(one, click.Argument)]
        lead = param.opts[:1] if isinstance(param, click.Option) else ["1"] * len(earlier)
        for name in names:
            assert "never overwrites a database" in cli([*words, *lead, name], status=1).output
        assert "Give a file's name" in cli([*words, *lead, f"sqlite:///{sqlite_db}"], status=1).output
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize("line", ["db copy lab.db-wal", "db copy sqlite:///lab.db-shm", "init --db lab.db-journal"])
def test_a_new_database_cannot_take_the_name_of_another_ones_journal(cli, line):
    assert "part of a database" in cli(line, status=1).output


def test_a_figure_does_not_replace_a_database(cli, sqlite_db):
    os.link(sqlite_db, "paper-study-3.png")
    assert "never overwrites a database" in cli("paper .", status=1).output


@pytest.mark.parametrize(
    "line", ["plan past.csv --csv past.csv", "plan --html ./past.csv past.csv", "plan past.csv --csv a --html a"]
)
def test_an_output_does_not_replace_the_input_or_another_output(cli, line):
    Path("past.csv").write_text("vl\n400\n")
    assert "named twice" in cli.json(line, status=1)["error"]
    assert Path("past.csv").read_text() == "vl\n400\n"


@pytest.mark.parametrize(
    ("line", "limit"),
    [
        ("result import big.csv", limits.FILE),
        ("plan big.csv", limits.FILE),
        ("audit verify --checkpoint big.csv", limits.FILE),
        ("mapping add m --from big.json", limits.SETTINGS),
        ("config check big.conf", limits.SETTINGS),
    ],
)
def test_an_oversized_file_is_refused_with_the_limit_named(cli, line, limit):
    with open(line.split()[-1], "wb") as file:
        file.truncate(limit.most + 1)
    assert f"limit of {limit.most // limits.MB} MB" in cli(line, status=1).output


def test_a_backup_may_be_larger_than_any_table(cli):
    cli("db backup big.db")
    os.truncate("big.db", limits.FILE.most + 4096)
    assert "Restored" in cli("db restore big.db --db new.db").output
