"""`labflow result withdrawals` and `labflow result told`."""

import click

from labflow.cli.options import common_options, open_lab
from labflow.cli.output import emit, emit_table, minute, say


@click.command()
@click.option("--told", is_flag=True, help="List those that the clinic has been told of instead.")
@common_options
def withdrawals(told: bool) -> None:
    """List the withdrawn results that the clinic has yet to be told of.

    \b
    Example:
      labflow result withdrawals
    """
    found = open_lab().withdrawals(told=told)
    rows = (
        (w.sample, w.was, w.now or "none yet", minute(w.withdrawn_at), w.reason, *[f"{w.told_by}: {w.note}"] * told)
        for w in found
    )
    headings = ("Sample", "Withdrawn result", "New result", "When (UTC)", "Reason", *["Told"] * told)
    none = "None is recorded as told." if told else "No withdrawal is waiting."
    way_on = "" if told else "Tell the clinic, then run: labflow result told SAMPLE --note ..."
    emit_table({"withdrawals": found}, headings, rows, none, way_on)


@click.command()
@click.argument("samples", nargs=-1, required=True)
@click.option("--note", "--reason", required=True, help="Who was told, and how. It is kept in the audit log.")
@common_options
def told(samples: tuple[str, ...], note: str) -> None:
    """Record that the clinic has been told of these samples' withdrawn results.

    \b
    Example:
      labflow result told S-104 S-105 --note "phoned the ward's nurse"
    """
    done = open_lab().record_told(samples, note)
    emit({"withdrawals": done}, lambda: say(f"Recorded as told: {', '.join(one.sample for one in done)}."))
