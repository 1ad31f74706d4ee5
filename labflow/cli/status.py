"""`labflow status`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from labflow.cli.commands import command
from labflow.cli.options import open_lab
from labflow.cli.output import emit_json, say

if TYPE_CHECKING:
    from labflow.workflow.queries.overview import Overview


@command(example="labflow status")
def status() -> None:
    """Show open work and the assays saved."""
    overview = open_lab().status()
    if not emit_json(overview):
        print_overview(overview)


def print_overview(now: "Overview") -> None:
    from labflow.workflow.core.states import SampleState

    oldest = f"; the oldest since {now.oldest_task:%Y-%m-%d %H:%M} UTC" if now.oldest_task else ""
    say(f"Samples   {_counted(now.samples)}")
    say(f"Results   {_counted(now.statuses)}")
    say(f"Pools     {_counted(now.pools)}")
    say(f"Worklist  {_counted(now.tasks)}{oldest}")
    if now.waiting_deliveries:
        say(f"Outbox    {now.waiting_deliveries:,} waiting for labflow serve --config to send them")
    if now.assays_per_sample is not None:
        saved = f"{now.assays_saved:,} saved" if now.assays_saved >= 0 else "none saved yet"
        say(f"Assays    {now.assays:,} for {now.settled:,} results: {saved}, {now.assays_per_sample:.2f} a sample")
    if now.held_from_release:
        say(f"Held      {now.held_from_release:,} from release. To see why: labflow result holds")
    if now.untold_withdrawals:
        untold = f"Withdrawn results to tell the clinic of: {now.untold_withdrawals:,}"
        say(f"{untold}. Run: labflow result withdrawals", bold=True, fg="red")
    open_work = (
        (now.samples[SampleState.RECEIVED], "Samples to pool", "pool build --protocol NAME"),
        (sum(now.tasks.values()), "Tubes to test", "next"),
        (now.held_rows, "Held rows to review", "held list"),
        (now.unread_messages, "Messages that could not be used", "inbox list"),
        (now.held_runs, "Runs with a failed control to review", "control held"),
        (now.discordant_pools, "Discordant pools to review", "pool list --discordant"),
        (now.ready_to_release, "Results to release", "result release --all"),
        (now.failed_deliveries, "Failed deliveries", "outbox list --failed"),
    )
    for count, what, way_on in open_work:
        if count:
            say(f"{what}: {count:,}. Run: labflow {way_on}", bold=True)


def _counted(counts: Mapping[Any, int]) -> str:
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items() if count) or "none"
