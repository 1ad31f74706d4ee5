"""`labflow score`: risk scores for mMPA."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from labflow.cli.options import common_options
from labflow.cli.output import emit, say
from labflow.cli.plan import paragraph, show_section
from labflow.cli.plan_input import CohortSource, Samples, source_options
from labflow.deconvolution.score import marker_name

if TYPE_CHECKING:
    from labflow.planning import FittedScore


@click.group()
def score() -> None:
    """Fit a risk score to past results.

    \b
    Example:
      labflow score fit past.csv --value vl --marker cd4 --marker prev_vl
    """


@score.command()
@source_options
@click.option(
    "--marker", "markers", multiple=True, required=True, metavar="COLUMN", help="A marker to use. Repeat for more."
)
@common_options
def fit(markers: Sequence[str], max_pool_size: int, seed: int, **where: Any) -> None:
    """Fit a logistic score to markers, and cross-validate what it saves.

    The formula is the log-odds of a result above the cutoff. Give it to `protocol add`, `plan` or `simulate` as
    --score. Name only markers that the lab knows before it tests a sample.

    \b
    Example:
      labflow score fit past.csv --value vl --marker cd4 --marker prev_vl
      labflow score fit --protocol hiv --marker cd4
    """
    from labflow.planning import fit_score

    source = CohortSource.of(**where)
    samples = source.read({marker_name(marker) for marker in markers})
    fitted = fit_score(samples.cohort, float(source.cutoff), markers, max_pool_size=max_pool_size, seed=seed)
    emit({"source": samples.name, **asdict(fitted), "notes": samples.notes}, lambda: _show(samples, fitted))


def _show(samples: Samples, fitted: "FittedScore") -> None:
    from labflow.planning.summary import savings
    from labflow.planning.wording import shell_word

    paragraph(
        f"{samples.name}: fitted to {fitted.fitted_rows:,} of {fitted.samples:,} samples, {fitted.failures:,} of them "
        "above the cutoff."
    )
    for note in samples.notes:
        paragraph("Note:", note)
    show_section(savings(fitted))
    for warning in fitted.warnings:
        say()
        paragraph("Warning:", warning, fg="yellow")
    say("\nFor labflow plan or labflow protocol add:", bold=True)
    say(f"--score={shell_word(fitted.formula)}")
