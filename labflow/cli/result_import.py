"""`labflow result import`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labflow.cli.commands import command
from labflow.cli.held import print_held
from labflow.cli.options import INPUT_FILE, dry_run_option, open_lab
from labflow.cli.output import emit_json, print_table, progress, say
from labflow.cli.reader_options import read_result_file, reader_options
from labflow.cli.steps import print_recalled

if TYPE_CHECKING:
    from labflow.workflow.imports.importing import Import

ROWS_HELD = 3
_LOUD = ("import.run_held", "import.released_in_doubt")


@command("import", example=["labflow result import round1.csv", "labflow result import run.csv --mapping plate"])
@click.argument("file", type=INPUT_FILE)
@reader_options
@click.option("--accept-preliminary", is_flag=True, help="Enter results that the analyser marks as preliminary.")
@dry_run_option
def import_results(file: Path, accept_preliminary: bool, dry_run: bool, **how: Any) -> None:
    """Enter a round of readings from a tube/result table or an analyser's own file.

    Good rows are entered together. The others are held for review, and the exit status is then 3. It is also 3 if a
    control failed, or if a released result is now in doubt. The same file twice changes nothing.
    """
    lab = open_lab()
    with progress("Entering readings") as advance:
        results = read_result_file(file, **how)
        done = lab.import_results(results, accept_preliminary=accept_preliminary, dry_run=dry_run, progress=advance)
    if not emit_json(done):
        _print_import(done, dry_run)
        if done.held and lab.column_doubts(results):
            say("If a column's value is usual in this lab, a supervisor can settle it once: labflow convention column")
    if done.held or done.held_runs or done.in_doubt:
        raise click.exceptions.Exit(ROWS_HELD)


def _print_import(done: "Import", dry_run: bool) -> None:
    if done.duplicate:
        say("These results were imported before, so nothing changed.")
        say("If a repeated tube has failed in the same way again, type it in: labflow enter TUBE Invalid")
    else:
        if dry_run:
            unasked = ", not on the worklist"
            rows = [(r.line, r.tube, r.text, r.fate if r.asked else r.fate + unasked, r.note) for r in done.rows]
            print_table(("Line", "Tube", "Result", "Would be", ""), rows)
        counts = {"entered already": done.unchanged, "controls": done.controls, "held for review": len(done.held)}
        others = "".join(f"; {what}: {count:,}" for what, count in counts.items() if count)
        say(f"{'Would enter' if dry_run else 'Entered'} {done.applied:,} reading{'s' * (done.applied != 1)}{others}.")
    for note in done.notes:
        loud = getattr(note, "code", "") in _LOUD
        say(note, indent="" if loud else "  ", bold=loud, fg="red" if loud else None)
    if dry_run and (recalled := (*done.withdrawn, *done.amended)):
        say(f"This would change the released results of {', '.join(recalled)}.", bold=True, fg="red")
    if not dry_run:
        print_recalled(done.withdrawn, done.amended)
        if done.held:
            print_held(done.held)
        say("Next: labflow next")
