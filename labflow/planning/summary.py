"""A plan as titled tables of text, which the terminal and the report both show."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from labflow.deconvolution.protocol import LastSample
from labflow.planning.efficiency import Difference, Efficiency, Interval, Plan
from labflow.planning.fitting import FittedScore
from labflow.planning.recommendation import Recommendation
from labflow.planning.simulation import Performance
from labflow.text import pretty


@dataclass(frozen=True, slots=True)
class Passage:
    """The first `text_columns` columns hold words, and the others figures."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    text_columns: int = 1


def cohort_line(plan: Plan) -> str:
    cutoff = pretty(Decimal(str(plan.cutoff)))
    return f"{plan.samples:,} samples, {plan.failures:,} ({plan.prevalence:.1%}) above the cutoff of {cutoff}."


def costs(plan: Plan) -> Passage:
    last = "inferred, as in the paper" if plan.last_sample is LastSample.INFER else "tested"
    exactness = f"Each figure is within {_error(plan.error)} of exact." if plan.error else "The arithmetic is exact."
    curves = plan.curves()
    rows = [
        [str(bound.pool_size), *(_marked(row, plan) for row in cells), f"{bound.lower:.3f}"]
        for bound, *cells in zip(plan.bounds, *curves.values(), strict=True)
    ]
    note = (
        f"Testing singly is 1. * marks the best size. Readings are taken as free of error, and the last member is "
        f"{last}. The oracle is a score that knows every load. No score beats the lower bound, and one that ranks "
        f"risk correctly does no worse than MPA. {exactness}"
    )
    return Passage("Assays per sample", ["Pool size", *curves, "Lower bound"], rows, note, 0)


def best_sizes(plan: Plan) -> Passage:
    rows = [
        [plan.label(row.method, row.score), str(row.pool_size), *_figures(row), f"{row.saving:.0%}", _times(row)]
        for row in plan.best
    ]
    notes = ["Capacity is the samples served by the assays that serve one sample singly."]
    largest = plan.bounds[-1].pool_size
    if any(row.pool_size == largest and row.method != "oracle" and row.saving > 0 for row in plan.best):
        notes.append(f"Pools of more than {largest} were not tried and may cost less still.")
    if plan.bootstrap:
        error = f"; those checked in full were within {_error(plan.bootstrap_error)}" if plan.bootstrap_error else ""
        notes.append(f"Intervals are from {plan.bootstrap:,} bootstrap resamples with seed {plan.seed}{error}.")
    if plan.best[0].bracket:
        notes.append("The range runs from the lightest to the heaviest loads that samples cleared by pooling can have.")
    headings = ["Method", "Pool size", *_figure_headings(plan), "Saved", "Capacity"]
    return Passage("At the best pool size", headings, rows, " ".join(notes))


def every_size(plan: Plan) -> Passage:
    rows = [
        [plan.label(row.method, row.score), str(row.pool_size), *_figures(row), f"{row.saving:.0%}", _times(row)]
        for row in plan.efficiency
    ]
    return Passage("At every pool size", ["Method", "Pool size", *_figure_headings(plan), "Saved", "Capacity"], rows)


def differences(plan: Plan, *, everywhere: bool = False) -> Passage:
    size = min((row for row in plan.best if row.method != "oracle"), key=lambda row: row.assays_per_sample).pool_size
    rows = [
        [comparison(plan, row), str(row.pool_size), f"{row.difference:.3f}", *_ranges(row.interval)]
        for row in plan.differences
        if everywhere or row.pool_size == size
    ]
    headings = ["Comparison", "Pool size", "Difference", *(["95% interval"] if plan.bootstrap else [])]
    note = "In assays per sample; a positive difference favours the second."
    if plan.bootstrap:
        note += " Intervals are paired: one that excludes 0 shows a difference even where the separate ones overlap."
    return Passage("Differences at every pool size" if everywhere else "Differences", headings, rows, note)


def scores(plan: Plan) -> Passage:
    rows = [
        [plan.label("mmpa", row.score), row.score, _share(row.spearman), _share(row.auc), f"{row.missing:,}"]
        for row in plan.scores
    ]
    note = "Spearman's correlation is with the load. AUC is the chance that a failure outranks another sample."
    return Passage("Risk scores", ["Method", "Score", "Spearman", "AUC", "Missing"], rows, note, 2)


def performance(advice: Recommendation) -> Passage | None:
    if not (advice.best and advice.individual and advice.individual_sensitivity):
        return None
    needs, pooled = advice.requirements, advice.best.performance
    name = "Recommended" if advice.command else "Cheapest found"
    columns = (
        _performance(pooled, advice.best.sensitivity),
        _performance(advice.individual, advice.individual_sensitivity),
    )
    measures = "Assays per sample", "Sensitivity", "Specificity", "PPV", "NPV", "Mean rounds", "Most rounds seen"
    pipetting = f"pipetting error of {needs.pipetting_cv:.0%}" if needs.pipetting_cv else "no pipetting error"
    note = (
        f"Simulated with an assay range of {pretty(needs.lower_limit)} to {pretty(needs.upper_limit)} {needs.unit}, "
        f"an SD of {needs.assay_sd} log10 and {pipetting}. Of {advice.protocols_tried} protocols tried, the best were "
        f"run again on {advice.samples_simulated:,} fresh samples. Allowing for Monte Carlo error, its sensitivity is "
        f"at least {advice.best.sensitivity_at_least:.2%}, against a floor of {advice.sensitivity_floor:.2%}, and its "
        f"cost has a standard error of {pooled.assays_per_sample.error:.4f}. Validate a protocol on your own assay "
        "before you report from it."
    )
    return Passage("Under assay noise", ["Measure", name, "Singly"], list(zip(measures, *columns, strict=True)), note)


def savings(fitted: FittedScore) -> Passage:
    named = [("Fitted score", fitted.cross_validated)]
    named += [(f"{row.markers[0]} alone" if row.markers else "No score (MPA)", row) for row in fitted.alternatives]
    rows = [[name, str(row.pool_size), f"{row.assays_per_sample:.3f}", f"{row.saving:.1%}"] for name, row in named]
    note = (
        f"Each sample was scored by a fit to the other {fitted.folds - 1} of {fitted.folds} folds. Spearman's "
        f"correlation of those scores with the load is {_share(fitted.spearman)}. On the samples that it was fitted "
        f"to, the formula saves {fitted.apparent.saving:.1%}. Readings are taken as free of error, and the last member "
        "is inferred."
    )
    return Passage("Cross-validated saving", ["Order of testing", "Pool size", "Assays", "Saved"], rows, note)


def comparison(plan: Plan, row: Difference) -> str:
    return f"{plan.label(row.method, row.score)} − {plan.label(row.versus, row.versus_score)}"


def _performance(run: Performance, sensitivity: float) -> list[str]:
    shares = (sensitivity, run.specificity.value, run.ppv.value, run.npv.value)
    rounds = [f"{run.mean_rounds.value:.1f}", f"{run.worst_rounds.value:.0f}"]
    return [f"{run.assays_per_sample.value:.3f}", *(f"{share:.2%}" for share in shares), *rounds]


def _figure_headings(plan: Plan) -> list[str]:
    return ["Assays", *(["95% interval"] if plan.bootstrap else []), *(["Range"] if plan.best[0].bracket else [])]


def _figures(row: Efficiency) -> list[str]:
    return [f"{row.assays_per_sample:.3f}", *_ranges(row.interval, row.bracket)]


def _ranges(*ranges: Interval | None) -> list[str]:
    return [f"{ends[0]:z.3f} to {ends[1]:z.3f}" for ends in ranges if ends]


def _marked(row: Efficiency, plan: Plan) -> str:
    return f"{'*' if row in plan.best else ''}{row.assays_per_sample:.3f}"


def _times(row: Efficiency) -> str:
    return f"×{row.capacity:.2f}"


def _share(value: float | None) -> str:
    return "none" if value is None else f"{value:z.2f}"


def _error(error: float) -> str:
    """Rounded up to one digit, so that it is never understated."""
    exact = Decimal(str(max(error, 1e-6)))
    return f"{exact.quantize(Decimal(1).scaleb(exact.adjusted()), rounding='ROUND_UP'):f}"
