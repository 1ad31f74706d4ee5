"""The search for a cheap protocol: one setting at a time, with every candidate run on the same simulated samples."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from labflow.deconvolution.protocol import Method, Protocol
from labflow.planning.cohort import Cohort

USUAL_Z = Decimal("1.645")
#: Guards, as --guard-z. None is no guard.
GUARDS = (None, Decimal("0.5"), Decimal(1), USUAL_Z, Decimal("2.5"), Decimal(4))
#: Shares of the samples, riskiest first, to try testing singly.
_SINGLE_SHARES = (0.02, 0.05, 0.08, 0.12, 0.17, 0.25, 0.35, 0.5, 0.7)
_SIZES = (*range(2, 13), 14, 16, 18, 20, 24, 28, 32)
_MOST_PASSES = 3


@dataclass(frozen=True, slots=True)
class Candidate:
    """`score` orders the members under mMPA, and picks those to test singly."""

    method: Method
    score: str | None
    pool_size: int
    single_above: Decimal | None = None
    guard_z: Decimal | None = USUAL_Z

    def protocol(self, base: Protocol, assay_sd: Decimal) -> Protocol:
        """Refused if it could never clear a pool."""
        return replace(
            base,
            method=self.method,
            score=self.score if self.method is Method.MMPA or self.single_above is not None else None,
            pool_size=self.pool_size,
            single_above=self.single_above,
            assay_sd=assay_sd if self.guard_z else Decimal(0),
            guard_z=self.guard_z if self.guard_z and assay_sd else USUAL_Z,
            max_rounds=None if self.method is Method.MP else base.max_rounds,
        )


#: How far a candidate falls short of the sensitivity floor, and then its cost: the least is the best.
Standing = tuple[float, float]
UNUSABLE: Standing = (math.inf, math.inf)


def descend(
    start: Candidate, cohort: Cohort, largest: int, standings: Callable[[Sequence[Candidate]], list[Standing]]
) -> Candidate:
    """Try every value of each setting in turn and keep the best, until a whole pass changes nothing."""
    sizes = sorted({size for size in _SIZES if size < largest} | {largest})
    thresholds = [None, *single_thresholds(cohort, start.score)]
    lines: list[Callable[[Candidate], list[Candidate]]] = [
        lambda at: [replace(at, single_above=threshold) for threshold in thresholds],
        lambda at: [replace(at, pool_size=size) for size in sizes],
        lambda at: [replace(at, guard_z=guard) for guard in GUARDS],
    ]
    best = start
    for _ in range(_MOST_PASSES):
        before = best
        for line in lines:
            tried = line(best)
            found = standings(tried)
            best = tried[found.index(min(found))]
        if best == before:
            break
    return best


def single_thresholds(cohort: Cohort, score: str | None) -> Iterator[Decimal]:
    """Round numbers that leave about each of the usual shares of the samples above them."""
    scores = cohort.scores(score) if score else np.empty(0)
    scores = scores[~np.isnan(scores)]
    seen = {0}
    for share in _SINGLE_SHARES if scores.size else ():
        exact = float(np.quantile(scores, 1 - share, method="lower"))
        wanted = np.count_nonzero(scores > exact)
        for digits in range(1, 13):
            threshold = Decimal(f"{exact:.{digits}g}")
            above = int(np.count_nonzero(scores > float(threshold)))
            if abs(above - wanted) <= wanted / 10:
                break
        if above not in seen:
            seen.add(above)
            yield Decimal(f"{threshold:f}")
