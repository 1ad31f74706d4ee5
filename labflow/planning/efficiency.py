"""The paper's statistics for one cohort: assays per sample, bounds, best pool sizes, intervals and differences."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Literal

import numpy as np

from labflow.deconvolution.protocol import LastSample, Method
from labflow.deconvolution.score import Score
from labflow.errors import Refusal
from labflow.phrases import Phrase, sentences
from labflow.planning.bootstrap import Progress, interval, resample
from labflow.planning.cohort import Cohort, Floats, ScoreStrength
from labflow.planning.costs import Cleared, Costs, Question, bracket, fewest_assays, oracle
from labflow.planning.wording import METHOD_NAMES, shell_word

LARGEST_POOL = 32
FEWEST_RESAMPLES, MOST_RESAMPLES = 40, 100_000
#: Below these, the figures come with a warning.
ENOUGH_ROWS, ENOUGH_FAILURES = 100, 10

MethodName = Literal["mp", "mpa", "mmpa", "oracle"]
Interval = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Efficiency:
    """One method at one pool size. `oracle` is mMPA with a score that knows every load.

    `saving` is the share of assays saved, and `capacity` the samples served by the assays that serve one singly.
    `interval` is the bootstrap's 95%. `bracket` is the range left open by samples that pooling cleared.
    """

    method: MethodName
    score: str | None
    pool_size: int
    assays_per_sample: float
    interval: Interval | None
    bracket: Interval | None
    saving: float = field(init=False)
    capacity: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "saving", round(1 - self.assays_per_sample, 9))
        object.__setattr__(self, "capacity", 1 / self.assays_per_sample)


@dataclass(frozen=True, slots=True)
class Difference:
    """Assays per sample of `method` minus those of `versus`, at one pool size, with the paired 95% interval."""

    method: MethodName
    score: str | None
    versus: MethodName
    versus_score: str | None
    pool_size: int
    difference: float
    interval: Interval | None


@dataclass(frozen=True, slots=True)
class Bounds:
    """No score does better than `lower`. A score that ranks risk correctly does no worse than `upper`, which is MPA."""

    pool_size: int
    lower: float
    upper: float


@dataclass(frozen=True, slots=True)
class Plan:
    """`error` is the most that any cost can be off by; it is 0 when the arithmetic is exact.

    `bootstrap_error` is the largest error seen in the resamples that were also worked in full.
    """

    samples: int
    failures: int
    prevalence: float
    cutoff: float
    last_sample: LastSample
    error: float
    bootstrap: int
    bootstrap_error: float
    seed: int
    efficiency: tuple[Efficiency, ...]
    best: tuple[Efficiency, ...]
    bounds: tuple[Bounds, ...]
    differences: tuple[Difference, ...]
    scores: tuple[ScoreStrength, ...]
    warnings: tuple[str, ...]

    def label(self, method: MethodName, score: str | None) -> str:
        """A short name for a column or a line. Where there are several scores, they are numbered from 1."""
        formulas = [each.score for each in self.scores]
        if score and len(formulas) > 1:
            return f"mMPA {formulas.index(score) + 1}"
        return "Oracle" if method == "oracle" else METHOD_NAMES[Method(method)]

    def curves(self) -> dict[str, list[Efficiency]]:
        """Each method's figures by rising pool size, under its label."""
        curves: dict[str, list[Efficiency]] = {}
        for row in self.efficiency:
            curves.setdefault(self.label(row.method, row.score), []).append(row)
        return curves


def plan(
    cohort: Cohort,
    cutoff: float,
    scores: Sequence[str] = (),
    *,
    max_pool_size: int = 10,
    last_sample: LastSample | Literal["infer", "test"] = LastSample.INFER,
    bootstrap: int = 1000,
    seed: int = 1,
    cleared: Sequence[Cleared] = (),
    progress: Progress | None = None,
) -> Plan:
    """What each method would cost on samples like these, if readings were exact. mMPA is given for each score.

    Pools are drawn from the cohort with replacement, which is the paper's plug-in estimate. `cleared` names rows whose
    values are estimates, because pooling cleared them.
    """
    cutoff = float(cutoff)
    check_question(cohort, cutoff, max_pool_size, seed)
    if bootstrap and not FEWEST_RESAMPLES <= bootstrap <= MOST_RESAMPLES:
        raise Refusal(Phrase("plan.bad_bootstrap", fewest=FEWEST_RESAMPLES, most=MOST_RESAMPLES))
    if last_sample not in tuple(LastSample):
        raise Refusal(Phrase("plan.bad_last_sample"))
    formulas = distinct_formulas(scores)
    orders = [*map(cohort.priorities, formulas), oracle(cohort.values, cutoff)]
    question = Question(cohort.values, cutoff, orders, max_pool_size, LastSample(last_sample))
    methods: list[tuple[MethodName, str | None]] = [("mp", None), ("mpa", None)]
    methods += [("mmpa", formula) for formula in formulas]
    methods += [("oracle", None)]

    costs = Costs.exact(question)
    table, error = costs.table_and_error()
    resamples = resample(costs, table, bootstrap, seed, progress) if bootstrap else None
    intervals = interval(resamples.tables) if resamples else None
    brackets = bracket(question, cleared) if cleared else None
    sizes = range(2, max_pool_size + 1)
    curves = [
        [
            Efficiency(*method, size, float(table[row, at]), _ends(intervals, row, at), _ends(brackets, row, at))
            for at, size in enumerate(sizes)
        ]
        for row, method in enumerate(methods)
    ]

    differences = []
    for first, second in combinations(range(len(methods)), 2):
        if methods[second][0] == "oracle" and methods[first][0] != "mmpa":
            continue
        paired = interval(resamples.tables[:, first] - resamples.tables[:, second]) if resamples else None
        for at, size in enumerate(sizes):
            gap = round(float(table[first, at] - table[second, at]), 9)
            differences.append(Difference(*methods[first], *methods[second], size, gap, _ends(paired, at)))

    failures = int(np.count_nonzero(cohort.values > cutoff))
    fewest = fewest_assays(failures / len(cohort), question.sizes, question.last_sample).round(9)
    strengths = [ScoreStrength.of(formula, cohort.scores(formula), cohort.values, cutoff) for formula in formulas]
    warnings = list(_cohort_warnings(len(cohort), failures))
    for row, strength in enumerate(strengths, start=2):
        worse = bool((table[row] - table[1]).mean() > 2 * error + 1e-8)
        warnings += _score_warnings(strength, cohort.scores(strength.score), worse)
    return Plan(
        samples=len(cohort),
        failures=failures,
        prevalence=failures / len(cohort),
        cutoff=cutoff,
        last_sample=question.last_sample,
        error=error,
        bootstrap=bootstrap,
        bootstrap_error=resamples.error if resamples else 0.0,
        seed=seed,
        efficiency=tuple(row for curve in curves for row in curve),
        best=tuple(min(curve, key=lambda row: row.assays_per_sample) for curve in curves),
        bounds=tuple(Bounds(size, float(fewest[at]), float(table[1, at])) for at, size in enumerate(sizes)),
        differences=tuple(differences),
        scores=tuple(strengths),
        warnings=tuple(warnings),
    )


def check_question(cohort: Cohort, cutoff: float, max_pool_size: int, seed: int) -> None:
    rules = [
        (len(cohort) >= 2, Phrase("plan.one_sample", enough=ENOUGH_ROWS)),
        (math.isfinite(cutoff) and 1e-12 <= cutoff <= 1e15, Phrase("plan.bad_cutoff")),
        (2 <= max_pool_size <= LARGEST_POOL, Phrase("plan.bad_max_pool_size", largest=LARGEST_POOL)),
        (seed >= 0, Phrase("plan.bad_seed")),
    ]
    if problems := [problem for holds, problem in rules if not holds]:
        raise Refusal(sentences(problems))


def distinct_formulas(scores: Sequence[str]) -> list[str]:
    given = [scores] if isinstance(scores, str) else scores
    return list(dict.fromkeys(Score(formula).formula for formula in given))


def _ends(pairs: Floats | None, *at: int) -> Interval | None:
    return None if pairs is None else (float(pairs[0][at]), float(pairs[1][at]))


def _cohort_warnings(samples: int, failures: int) -> Iterator[str]:
    if samples < ENOUGH_ROWS:
        yield Phrase("plan.few_samples", samples=samples, enough=ENOUGH_ROWS)
    if not failures:
        yield Phrase("plan.no_failures")
    elif failures == samples:
        yield Phrase("plan.all_failures")
    elif failures < ENOUGH_FAILURES:
        yield Phrase("plan.few_failures", failures=failures)


def _score_warnings(strength: ScoreStrength, scores: Floats, worse_than_mpa: bool) -> Iterator[str]:
    formula = strength.score
    if strength.missing == len(scores):
        yield Phrase("plan.score_undefined", score=formula)
        return
    if strength.missing:
        yield Phrase("plan.score_missing", score=formula, missing=strength.missing, samples=len(scores))
    if np.nanmin(scores) == np.nanmax(scores):
        yield Phrase("plan.score_constant_where_known" if strength.missing else "plan.score_constant", score=formula)
    elif strength.spearman is not None and strength.spearman < 0 and (worse_than_mpa or (strength.auc or 0) < 0.5):
        opposite = shell_word(_negated(formula))
        yield Phrase("plan.score_backwards", score=formula, spearman=strength.spearman, opposite=opposite)
    elif worse_than_mpa:
        yield Phrase("plan.score_costly", score=formula)


def _negated(formula: str) -> str:
    if formula.removeprefix("-").isidentifier():
        return formula[1:] if formula.startswith("-") else f"-{formula}"
    return f"-({formula})"
