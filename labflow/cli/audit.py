"""`labflow audit`."""

import click

from labflow.cli.options import common_options, open_lab
from labflow.cli.output import emit, print_table, progress, say


@click.group()
def audit() -> None:
    """Read and verify the audit log.

    \b
    Example:
      labflow audit verify
    """


@audit.command()
@click.option("--limit", type=click.IntRange(1, 10**9), default=50, show_default=True, help="The newest so many.")
@common_options
def log(limit: int) -> None:
    """Show who did what, when and why.

    \b
    Example:
      labflow audit log --limit 20
    """
    lab = open_lab()
    entries = lab.audit_log(after=max(0, lab.head() - limit), limit=limit)
    rows = [(e.seq, f"{e.at:%Y-%m-%d %H:%M:%S}", e.actor, e.action, e.subject, e.reason) for e in entries]
    emit({"entries": entries}, lambda: print_table(("Entry", "UTC", "Who", "Action", "Tube", "Why"), rows))


@audit.command()
@common_options
def verify() -> None:
    """Check that nothing has been changed behind labflow's back.

    \b
    Example:
      labflow audit verify
    """
    with progress("Verifying") as advance:
        found = open_lab().verify(progress=advance)
    emit(found, lambda: say(found.problem or f"All {found.entries:,} entries verify.", err=not found.ok))
    if not found.ok:
        raise click.exceptions.Exit(1)
