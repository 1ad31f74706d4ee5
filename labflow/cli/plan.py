"""`labflow plan`: whether to pool, how, and what it would save."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labflow.cli.files import require_writable
from labflow.cli.options import AMOUNT, OUTPUT_FILE, common_options
from labflow.cli.output import emit, print_table, progress, say
from labflow.cli.plan_input import CohortSource, Samples, source_options
from labflow.deconvolution.protocol import TYPICAL_SD, LastSample
from labflow.deconvolution.score import Score
from labflow.phrases import TERMINAL, sentences, worded

if TYPE_CHECKING:
    from labflow.planning import Plan, Recommendation
    from labflow.planning.summary import Passage

_CSV_HEADINGS = (
    "method score pool_size last_sample assays_per_sample interval_low interval_high bracket_low bracket_high "
    "saving capacity best lower_bound"
)


@click.command()
@source_options
@click.option(
    "--score", "scores", multiple=True, help="A risk score for mMPA, such as --score=-cd4. Repeat to compare."
)
@click.option(
    "--last-sample",
    type=click.Choice([mode.value for mode in LastSample]),
    default="infer",
    show_default=True,
    help="For the exact table. A recommended protocol always tests the last member.",
)
@click.option("--bootstrap", default=1000, show_default=True, metavar="N", help="Resamples; 0 gives no intervals.")
@click.option(
    "--recommend/--no-recommend", default=True, help="Search for a protocol under assay noise.  [default: on]"
)
@click.option("--assay-sd", type=AMOUNT, help="The error of a reading, in log10.  [default: 0.12]")
@click.option("--pipetting-cv", type=AMOUNT, default="0", help="Error in each volume pooled: 0.05 is 5%.  [default: 0]")
@click.option("--min-sensitivity", type=AMOUNT, help="Such as 0.99.  [default: 0.005 below testing singly]")
@click.option("--max-rounds", type=int, help="The most analyser rounds that a sample may wait.  [default: no limit]")
@click.option("--min-saving", type=AMOUNT, default="0.2", help="The least saving worth pooling for.  [default: 0.2]")
@click.option("--name", default="planned", show_default=True, help="The recommended protocol's name.")
@click.option("--full", is_flag=True, help="Show intervals and differences at every pool size.")
@click.option("--csv", "csv_file", type=OUTPUT_FILE, help="Write the table of costs here.")
@click.option("--html", "html_file", type=OUTPUT_FILE, help="Write a report with plots here, as one file.")
@common_options
def plan(
    scores: Sequence[str],
    max_pool_size: int,
    seed: int,
    last_sample: str,
    bootstrap: int,
    recommend: bool,
    assay_sd: Decimal | None,
    pipetting_cv: Decimal,
    min_sensitivity: Decimal | None,
    max_rounds: int | None,
    min_saving: Decimal,
    name: str,
    full: bool,
    csv_file: Path | None,
    html_file: Path | None,
    **where: Any,
) -> None:
    """Work out whether to pool, how, and what it would save.

    FILE holds past results from testing singly, with any markers. With --protocol and no FILE, that protocol's samples
    in the lab's database are used. The costs of MP, MPA and mMPA are exact and free of assay noise. The recommendation
    is the cheapest protocol found that meets --min-sensitivity and --max-rounds with noise.

    \b
    Example:
      labflow plan past.csv --value vl --score=-cd4 --html plan.html
      labflow plan past.csv --score=-cd4 --score=prev_vl --min-sensitivity 0.99 --max-rounds 3
      labflow plan --protocol hiv
    """
    from labflow import planning

    source = CohortSource.of(**where)
    for path in (csv_file, html_file):
        require_writable(path, force=True)
    stored = source.protocol
    formulas = list(scores) or ([stored.score] if stored and stored.score else [])
    usual_sd = stored.assay_sd if stored and stored.assay_sd else TYPICAL_SD
    needs = planning.Requirements(
        lower_limit=source.lower_limit,
        upper_limit=source.upper_limit,
        unit=source.unit,
        assay_sd=usual_sd if assay_sd is None else assay_sd,
        pipetting_cv=float(pipetting_cv),
        min_sensitivity=None if min_sensitivity is None else float(min_sensitivity),
        max_rounds=stored.max_rounds if stored and max_rounds is None else max_rounds,
        min_saving=float(min_saving),
    )
    samples = source.read({marker for formula in formulas for marker in Score(formula).markers})
    shared: dict[str, Any] = {"scores": formulas, "max_pool_size": max_pool_size, "seed": seed}
    with progress("Resampling") as advance:
        result = planning.plan(
            samples.cohort,
            float(source.cutoff),
            last_sample=LastSample(last_sample),
            bootstrap=bootstrap,
            cleared=samples.cleared,
            progress=advance,
            **shared,
        )
    advice = None
    if recommend:
        with progress("Trying protocols") as advance:
            advice = planning.recommend(
                samples.cohort, source.cutoff, requirements=needs, name=name, progress=advance, **shared
            )

    notes = [*samples.notes, *_further_notes(source, formulas, max_pool_size)]
    if csv_file:
        _write_table(csv_file, result)
    if html_file:
        html_file.write_text(planning.html_report(result, advice, source=samples.name, notes=notes), encoding="utf-8")
    written = [str(path) for path in (csv_file, html_file) if path]
    data = {"source": samples.name, **asdict(result), "recommendation": advice, "notes": notes, "written": written}
    emit(data, lambda: _show(samples, result, advice, notes, full, written))


def _further_notes(source: CohortSource, formulas: Sequence[str], largest: int) -> Iterable[str]:
    if not formulas:
        yield "mMPA needs a risk score. Give one, such as --score=-cd4, or fit one with labflow score fit."
    if source.lower_limit <= source.cutoff < largest * source.lower_limit:
        yield (
            f"With a lower limit of {source.lower_limit}, a pool of more than {source.cutoff // source.lower_limit} "
            "could never be cleared at the bench. The exact table does not allow for that; the recommendation does."
        )


def _write_table(path: Path, result: "Plan") -> None:
    from labflow.exchange.spreadsheet import write_csv

    lower = {bound.pool_size: bound.lower for bound in result.bounds}
    rows = []
    for row in result.efficiency:
        ends = [*(row.interval or (None, None)), *(row.bracket or (None, None))]
        figures = [row.assays_per_sample, *ends, row.saving, row.capacity, row in result.best, lower[row.pool_size]]
        rows.append([row.method, row.score, row.pool_size, result.last_sample, *figures])
    with path.open("wb") as file:
        write_csv(file, _CSV_HEADINGS.split(), rows)


def _show(
    samples: Samples,
    result: "Plan",
    advice: "Recommendation | None",
    notes: Sequence[str],
    full: bool,
    written: Sequence[str],
) -> None:
    from labflow.planning import summary

    paragraph(f"{samples.name}: {summary.cohort_line(result)}")
    for note in notes:
        paragraph("Note:", note)
    sections = [
        summary.scores(result) if result.scores else None,
        summary.costs(result),
        summary.best_sizes(result),
        summary.every_size(result) if full else None,
        summary.differences(result, everywhere=full),
        summary.performance(advice) if advice else None,
    ]
    for section in filter(None, sections):
        show_section(section)
    for warning in result.warnings:
        say()
        paragraph("Warning:", warning, fg="yellow")
    if advice:
        say()
        paragraph(advice.reason, bold=True)
        if advice.command:
            say(f"\n{advice.command}")
    if written:
        say(f"\nWrote {' and '.join(written)}.")


def show_section(section: "Passage") -> None:
    say(f"\n{section.title}", bold=True)
    print_table(section.headings, section.rows, right=section.headings[section.text_columns :])
    if section.note:
        paragraph(section.note)


def paragraph(*parts: str, **style: Any) -> None:
    text = worded(sentences(parts), TERMINAL)
    say(textwrap.fill(text, 79, break_long_words=False, break_on_hyphens=False), **style)
