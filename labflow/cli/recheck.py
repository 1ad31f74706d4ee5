"""`labflow recheck`."""

from contextlib import suppress
from decimal import Decimal
from typing import TYPE_CHECKING

from labflow.cli.commands import command
from labflow.cli.options import open_lab
from labflow.cli.output import emit_json, print_table, progress, say
from labflow.errors import Refusal
from labflow.phrases import TERMINAL, worded

if TYPE_CHECKING:
    from labflow.lab import Lab
    from labflow.messages.readings import ResultFile
    from labflow.workflow.imports.importing import Source


@command(example="labflow recheck")
def recheck() -> None:
    """List the results stored by release 0.1.0 that today's checks would have stopped. It changes nothing.

    Every stored file is read again, and every reading is judged again.
    """
    from labflow.maintenance.recheck import recheck_results

    lab = open_lab()
    with progress("Checking") as advance:
        done = recheck_results(lab, lambda source: _read_again(lab, source), advance)
    if emit_json(done):
        return
    if done.suspects:
        reasons = ("\n".join(worded(reason, TERMINAL) for reason in s.reasons) for s in done.suspects)
        rows = [
            (s.sample, s.report, "RELEASED" * s.released, why) for s, why in zip(done.suspects, reasons, strict=True)
        ]
        print_table(("Sample", "Result", "", "Why it would have been stopped"), rows)
    for problem in done.unread:
        say("Not checked:", problem, fg="yellow")
    say(f"Results of release 0.1.0 checked: {done.samples:,}. To look at again: {len(done.suspects):,}.", bold=True)
    if done.suspects:
        say("See each with: labflow audit explain SAMPLE. Mend it with labflow correct or labflow retract.")


def _read_again(lab: "Lab", source: "Source") -> "ResultFile":
    """The mapping or the curve that a file was read with is not on record."""
    from labflow.exchange import ColumnMapping, StandardCurve, read_results

    for saved in lab.mappings() if source.format == "mapped-table" else ():
        with suppress(Refusal):
            return read_results(source.content, source.name, mapping=ColumnMapping.from_settings(saved.settings))
    try:
        return read_results(source.content, source.name)
    except Refusal:
        if source.format != "qpcr":
            raise
        # Any curve shows the same failed and omitted wells, and the amounts that it gives are not used.
        return read_results(source.content, source.name, curve=StandardCurve(Decimal("-3.32"), Decimal(40)))
