"""The cheapest protocol that meets a lab's sensitivity floor and round limit under noise, or why not to pool."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum

import numpy as np

from labflow.deconvolution.protocol import Method, Protocol
from labflow.phrases import Phrase, sentences
from labflow.planning.bootstrap import Progress
from labflow.planning.cohort import Cohort, Floats
from labflow.planning.efficiency import check_question, distinct_formulas
from labflow.planning.search import Candidate, Requirements, Trial, Trials, descend
from labflow.planning.simulation import Performance
from labflow.planning.wording import add_command, describe

FEWEST_ROWS, FEWEST_FAILURES = 30, 5
#: Without a stated floor, pooling may lose this much of the sensitivity of individual testing.
USUAL_LOSS = 0.005


class Verdict(StrEnum):
    POOL = "pool"
    DO_NOT_POOL = "do_not_pool"
    UNDECIDED = "undecided"


@dataclass(frozen=True, slots=True)
class Recommendation:
    """`best` is the cheapest protocol confirmed to meet the floor, even if it saves too little to be recommended.

    `command` creates it, and is given only with the verdict `pool`.
    """

    verdict: Verdict
    reason: str
    requirements: Requirements
    command: str | None = None
    best: Trial | None = None
    individual: Performance | None = None
    individual_sensitivity: float | None = None
    sensitivity_floor: float | None = None
    protocols_tried: int = 0
    samples_simulated: int = 0


def recommend(
    cohort: Cohort,
    cutoff: float | Decimal,
    scores: Sequence[str] = (),
    requirements: Requirements | None = None,
    *,
    max_pool_size: int = 10,
    name: str = "planned",
    seed: int = 1,
    progress: Progress | None = None,
) -> Recommendation:
    """Search the method, score, pool size, single-testing threshold and guard. The last member is always tested."""
    check_question(cohort, float(cutoff), max_pool_size, seed)
    needs, limit = requirements or Requirements(), Decimal(str(cutoff))
    failures = cohort.values[cohort.values > float(cutoff)]
    if early := _without_a_search(len(cohort), len(failures), limit, needs):
        return Recommendation(*early, needs)
    singly = _sensitivity_singly(failures, float(cutoff), float(needs.assay_sd))
    floor = singly - USUAL_LOSS if needs.min_sensitivity is None else needs.min_sensitivity
    answer = Recommendation(Verdict.DO_NOT_POOL, "", needs, individual_sensitivity=singly, sensitivity_floor=floor)
    if floor > singly:
        return replace(answer, reason=Phrase("plan.floor_too_high", floor=floor, singly=singly))

    base = Protocol(
        name=name,
        method=Method.MPA,
        pool_size=2,
        cutoff=limit,
        lower_limit=needs.lower_limit,
        upper_limit=needs.upper_limit,
        unit=needs.unit,
        max_rounds=needs.max_rounds,
    )
    trials = Trials(cohort, base, needs, singly, floor, seed)
    starts = _starts(distinct_formulas(scores), needs, min(max_pool_size, round(math.sqrt(1 / trials.prevalence)) + 2))
    winners = []
    for start in starts:
        winners.append(descend(start, max_pool_size, trials))
        if progress:
            progress(len(winners), len(starts) + 1)
    best, individual = trials.confirm(winners)
    answer = replace(answer, protocols_tried=len(trials.searched), samples_simulated=trials.confirmation_samples)
    return _judged(replace(answer, best=best, individual=individual), floor)


def _without_a_search(rows: int, failures: int, cutoff: Decimal, needs: Requirements) -> tuple[Verdict, str] | None:
    if rows < FEWEST_ROWS or failures < FEWEST_FAILURES:
        needed = {"fewest": FEWEST_ROWS, "fewest_failures": FEWEST_FAILURES}
        return Verdict.UNDECIDED, Phrase("plan.cannot_judge", samples=rows, failures=failures, **needed)
    if not needs.lower_limit <= cutoff < needs.upper_limit:
        return Verdict.UNDECIDED, Phrase("plan.cutoff_out_of_range", lower=needs.lower_limit, upper=needs.upper_limit)
    if 2 * needs.lower_limit > cutoff:
        return Verdict.DO_NOT_POOL, Phrase("plan.never_clears", lower=needs.lower_limit)
    if failures == rows:
        return Verdict.DO_NOT_POOL, Phrase("plan.all_need_tests")
    return None


def _sensitivity_singly(failures: Floats, cutoff: float, assay_sd: float) -> float:
    if not assay_sd:
        return 1.0
    distances = np.log10(failures / cutoff) / (assay_sd * math.sqrt(2))
    return math.fsum(math.erfc(-distance) for distance in distances.tolist()) / (2 * len(failures))


def _starts(formulas: Sequence[str], needs: Requirements, size: int) -> list[Candidate]:
    """In two rounds every method is MP. In more, subtraction is cheaper, but only MP may be sensitive enough."""
    starts = [Candidate(Method.MP, formula, min(size, 4)) for formula in formulas]
    starts = starts or [Candidate(Method.MP, None, min(size, 4))]
    if needs.max_rounds != 2:
        starts += [Candidate(Method.MPA, None, size), *(Candidate(Method.MMPA, formula, size) for formula in formulas)]
    return starts


def _judged(answer: Recommendation, floor: float) -> Recommendation:
    if not answer.best:
        return replace(answer, reason=Phrase("plan.none_sensitive", tried=answer.protocols_tried, floor=floor))
    saving, wanted = 1 - answer.best.cost, answer.requirements.min_saving
    if saving < wanted:
        code = "plan.saves_little" if saving >= 0.005 else "plan.saves_nothing"
        return replace(answer, reason=Phrase(code, floor=floor, saving=saving, wanted=wanted))
    reason = Phrase("plan.pool", protocol=describe(answer.best.protocol), saving=saving)
    if answer.requirements.max_rounds is None and (rounds := answer.best.performance.worst_rounds.value) > 3:
        reason = sentences([reason, Phrase("plan.long_wait", rounds=rounds)])
    return replace(answer, verdict=Verdict.POOL, reason=reason, command=add_command(answer.best.protocol))
