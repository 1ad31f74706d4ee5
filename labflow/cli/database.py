"""`labflow init` and `labflow db`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from labflow import commits
from labflow.cli.files import database_file, protect_side_files
from labflow.cli.options import ARCHIVE_FILE, OUTPUT_FILE, common_options, given
from labflow.cli.output import emit, progress, say

if TYPE_CHECKING:
    from labflow.maintenance.backups import Copy


@click.command()
@common_options
def init() -> None:
    """Create the lab's database. Running it again changes nothing.

    \b
    Example:
      labflow init
      labflow init --db postgresql://labflow@localhost/labflow
    """
    from labflow.lab import Lab

    protect_side_files(database_file(given("db")))
    with Lab(given("db"), user=given("user"), create=True) as lab:
        message = (
            f"Created {lab.location}. Next: labflow protocol add hiv --preset hiv-guarded"
            if lab.created
            else f"{lab.location} is set up already."
        )
        emit({"database": lab.location, "created": lab.created}, lambda: say(message))


@click.group()
def db() -> None:
    """Back up, restore, upgrade and move the database.

    \b
    Example:
      labflow db backup monday.db
    """


@db.command()
@click.argument("file", type=OUTPUT_FILE)
@common_options
def backup(file: Path) -> None:
    """Write a verified backup to a new file, while the lab is in use.

    \b
    Example:
      labflow db backup backups/2026-12-20.db
    """
    from labflow.maintenance.backups import back_up

    with progress("Backing up") as advance:
        made = back_up(given("db"), file, advance)
    _report(made, f"Backed up to {made.location}.")


@db.command("restore")
@click.argument("file", type=ARCHIVE_FILE)
@common_options
def restore_backup(file: Path) -> None:
    """Verify a backup and restore it to --db, which is a new file or an empty PostgreSQL database.

    \b
    Example:
      labflow db restore backups/2026-12-20.db --db labflow.db
    """
    from labflow.maintenance.backups import restore

    protect_side_files(target := database_file(given("db")))
    with progress("Restoring") as advance:
        made = restore(file, given("db"), user=given("user"), progress=advance)
    commits.note(target)
    _report(made, f"Restored to {made.location}.")


@db.command()
@click.argument("to", metavar="PATH|URL")
@common_options
def copy(to: str) -> None:
    """Copy the lab to an empty PostgreSQL database or a new file, with its audit chain intact.

    Stop all work first: what is entered in the old database afterwards is not carried over.

    \b
    Example:
      labflow db copy postgresql://labflow@localhost/labflow
    """
    from labflow.maintenance.backups import copy_lab

    protect_side_files(target := database_file(to))
    with progress("Copying") as advance:
        made = copy_lab(given("db"), to, advance)
    commits.note(target)
    _report(made, f"Copied to {made.location}. To work there, point LABFLOW_DB at it.")


@db.command("upgrade")
@click.option("--backup", "file", type=OUTPUT_FILE, help="Where the backup goes.  [default: beside the database]")
@common_options
def upgrade_database(file: Path | None) -> None:
    """Bring an older database to this labflow's format, after making a backup. Stop labflow's services first.

    \b
    Example:
      labflow db upgrade
    """
    from labflow.maintenance.backups import upgrade

    with progress("Upgrading") as advance:
        done = upgrade(given("db"), file, user=given("user"), progress=advance)
    upgraded = f"Upgraded from format {done.before} to {done.after}. The backup is {done.backup}."
    emit(done, lambda: say(upgraded if done.backup else f"The database is at format {done.after} already."))


def _report(made: "Copy", message: str) -> None:
    verdict = "But it does not verify:" if made.problem else f"All {made.entries:,} audit entries verify."
    emit(made, lambda: say(f"{message}\n{verdict}", made.problem or "", err=bool(made.problem)))
    if made.problem:
        raise click.exceptions.Exit(1)
