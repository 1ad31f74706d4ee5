"""`labflow init`."""

import click

from labflow.cli.options import common_options, given
from labflow.cli.output import emit, say


@click.command()
@common_options
def init() -> None:
    """Create the lab's database. Running it again changes nothing.

    \b
    Example:
      labflow init
      labflow init --db postgresql://labflow@localhost/labflow
    """
    from labflow.workflow.lab import Lab

    with Lab(given("db"), user=given("user"), create=True) as lab:
        message = (
            f"Created {lab.location}. Next: labflow protocol add hiv --preset hiv-guarded"
            if lab.created
            else f"{lab.location} is set up already."
        )
        emit({"database": lab.location, "created": lab.created}, lambda: say(message))
