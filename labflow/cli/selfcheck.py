"""`labflow selfcheck`."""

import click

from labflow.cli.commands import command
from labflow.cli.options import given
from labflow.cli.output import emit_json, say


@command(example="labflow selfcheck > selfcheck.txt", uses_lab=False)
def selfcheck() -> None:
    """Run known-answer pools on this copy of labflow, and print a dated record for the lab's validation file.

    It uses a scratch database, never the lab's. The exit status is 1 if a check fails.
    """
    from labflow.lab import default_user
    from labflow.maintenance import selfcheck as known

    record = known.selfcheck(given("user") or default_user())
    if not emit_json(record):
        failed = sum(not check.passed for check in record.checks)
        say("labflow self-check", bold=True)
        say(f"Run {record.at:%Y-%m-%d %H:%M:%S} UTC by {record.by} on {record.computer}")
        say(", ".join(f"{name} {version}" for name, version in record.software.items()))
        say(f"Code SHA-256: {record.code}")
        say("\nEach pool P holds A, B and C, whose CD4 counts are 500, 700 and 90. The method is mpa unless stated,")
        say("the cutoff is 1,000 copies/mL, and the assay reads from 40 to 10,000,000.")
        for number, check in enumerate(record.checks, start=1):
            verdict, colour = ("PASS", None) if check.passed else ("FAIL", "red")
            say(f"\n{number:>2}. {verdict}  {check.name}", fg=colour)
            for label, text in (("Given", check.given), ("Expected", check.expected), ("Observed", check.observed)):
                say(f"    {label + ':':<10}{text}")
        count = len(record.checks)
        if failed:
            say(f"\nFAILED: {failed} of {count} checks. Do not use this copy.", bold=True)
        else:
            say(f"\nPASSED: all {count} checks.", bold=True)
        say("This checks the software's arithmetic and records. It does not validate an assay or a pooling protocol.")
        say("\nReviewed by: ______________________________   Date: ______________")
    if not record.passed:
        raise click.exceptions.Exit(1)
