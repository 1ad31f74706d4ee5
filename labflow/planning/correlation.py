"""How well a risk score ranks loads."""

import math
from dataclasses import dataclass

import numpy as np

from labflow.planning.cohort import Floats


@dataclass(frozen=True, slots=True)
class ScoreStrength:
    """`spearman` is over the rows that have a score, and is None where the scores or their loads are all equal.

    `auc` is the chance that a failure outranks another sample, and is None unless those rows hold both kinds.
    """

    score: str
    spearman: float | None
    auc: float | None
    missing: int

    @classmethod
    def of(cls, formula: str, scores: Floats, values: Floats, cutoff: float) -> "ScoreStrength":
        known = ~np.isnan(scores)
        scores, values = scores[known], values[known]
        return cls(formula, spearman(scores, values), _auc(scores, values > cutoff), int(np.count_nonzero(~known)))


def ranks(values: Floats) -> Floats:
    """Ranks from 1, with tied values sharing their mean rank."""
    _, group, sizes = np.unique(values, return_inverse=True, return_counts=True)
    shared: Floats = np.cumsum(sizes) - (sizes - 1) / 2
    return shared[group]


def spearman(first: Floats, second: Floats) -> float | None:
    x, y = (ranks(each) - (len(each) + 1) / 2 for each in (first, second))
    spread = math.sqrt((x * x).sum() * (y * y).sum())
    return float((x * y).sum() / spread) if spread else None


def _auc(scores: Floats, fails: np.typing.NDArray[np.bool_]) -> float | None:
    failures = int(fails.sum())
    pairs = failures * (len(fails) - failures)
    return float(ranks(scores)[fails].sum() - failures * (failures + 1) / 2) / pairs if pairs else None
