"""`labflow recheck`."""

from labflow.cli.commands import command
from labflow.cli.options import open_lab
from labflow.cli.output import emit_json, print_table, progress, say
from labflow.phrases import TERMINAL, worded


@command(example="labflow recheck")
def recheck() -> None:
    """List the results stored by release 0.1.0 that today's checks would have stopped. It changes nothing.

    Every stored file is read again, and every reading is judged again.
    """
    from labflow.maintenance.recheck import recheck_results

    with progress("Checking") as advance:
        done = recheck_results(open_lab(), advance)
    if emit_json(done):
        return
    if done.suspects:
        reasons = ("\n".join(worded(reason, TERMINAL) for reason in s.reasons) for s in done.suspects)
        rows = [
            (s.sample, s.report or "None yet", "RELEASED" * s.released, why)
            for s, why in zip(done.suspects, reasons, strict=True)
        ]
        print_table(("Sample", "Result", "", "Why it would have been stopped"), rows)
    for problem in done.unread:
        say("Not checked:", problem, fg="yellow")
    say(f"Samples of release 0.1.0 checked: {done.samples:,}. To look at again: {len(done.suspects):,}.", bold=True)
    if done.suspects:
        say("See each with: labflow audit explain SAMPLE. Mend it with labflow correct or labflow retract.")
