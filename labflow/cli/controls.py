"""`labflow control`."""

import click

from labflow.cli.commands import group
from labflow.cli.held import print_held
from labflow.cli.options import COUNT, open_lab, reason_option
from labflow.cli.output import emit_json, emit_table, minute, say
from labflow.cli.steps import print_recalled
from labflow.phrases import sentences


@group(example="labflow control list --failed")
def control() -> None:
    """List controls, and decide on runs whose control failed."""


@control.command("list", example="labflow control list")
@click.option("--failed", is_flag=True, help="Only controls that failed.")
@click.option("--limit", type=COUNT, default=50, show_default=True)
def list_controls(failed: bool, limit: int) -> None:
    """List the recorded controls, newest first."""
    found = open_lab().controls(failed=failed, limit=limit)
    rows = (
        (minute(c.received_at), c.name, c.text, c.instrument, c.run, c.failure and sentences(["FAILED:", c.failure]))
        for c in found
    )
    headings = ("Received (UTC)", "Control", "Result", "Instrument", "Run", "")
    emit_table({"controls": found}, headings, rows, "No such controls.")


@control.command(example="labflow control held")
def held() -> None:
    """List the runs whose control failed, and that wait for a supervisor."""
    runs = open_lab().held_runs()
    if emit_json({"runs": runs}):
        return
    for run in runs:
        failed = run.control
        say(f"{run.id}: {failed.instrument or 'unnamed analyser'}, {failed.run or 'unnamed run'}", bold=True)
        say(f"  Control {failed.name} failed at {failed.received_at:%Y-%m-%d %H:%M} UTC.", failed.failure or "")
        say(f"  Tubes in doubt:    {' '.join(run.tubes) or 'none'}")
        say(f"  Rows not entered:  {' '.join(run.rows) or 'none'}")
        say(f"  Held from release: {' '.join(run.held) or 'none'}")
        if run.released:
            say(f"  Already released:  {' '.join(run.released)}", fg="red")
    say("Decide with: labflow control review ID --retest or --accept" if runs else "No run is held.")


@control.command(example='labflow control review 412 --retest --reason "negative control contaminated"')
@click.argument("run", metavar="ID", type=int)
@click.option("--accept", is_flag=True, help="Let the run's readings stand, and enter its held rows.")
@click.option("--retest", is_flag=True, help="Retract them and dismiss its rows, so that its tubes are tested again.")
@reason_option
def review(run: int, accept: bool, retest: bool, reason: str) -> None:
    """Decide on a held run. A retest withdraws the released results that rest on it."""
    if accept == retest:
        raise click.UsageError("Give either --accept or --retest.")
    lab = open_lab()
    was = lab.review_run(run, accept=accept, reason=reason)
    if emit_json({"decision": "accept" if accept else "retest", "run": was}):
        return
    if accept:
        say("The run's readings stand. Next: labflow status")
        if left := [row for row in lab.held() if row.tube in was.rows]:
            print_held(left)
    else:
        say(f"Readings retracted: {len(was.tubes):,}. Rows dismissed: {len(was.rows):,}. Next: labflow next")
        print_recalled(was.released)
