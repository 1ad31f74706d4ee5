"""Populations for a lab that has no cohort yet.

Each has one marker, which takes a fixed set of levels. A score is worked out once for each level, by the bench's own
code, and `draw` gives each sample's level as its row.
"""

import math
from dataclasses import dataclass

import numpy as np

from labflow.deconvolution.score import Score
from labflow.errors import Refusal
from labflow.phrases import Phrase
from labflow.planning.cohort import Floats, Rows, score_rows

_RISK_LEVELS = 4096
_HIGHEST_CD4 = 2000


@dataclass(frozen=True)
class Exponential:
    """The simulation studies of Liu et al.: exponential values with mean `scale`.

    The marker `risk` is `weight` × the value's rank + (1 − `weight`) × a uniform number, both from 0 to 1.
    """

    scale: float = 400
    weight: float = 0.25

    def __post_init__(self) -> None:
        if not 0 < self.scale <= 1e12:
            raise Refusal(Phrase("plan.bad_scale"))
        if not 0 <= self.weight <= 1:
            raise Refusal(Phrase("plan.bad_weight"))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Rows]:
        rank, noise = rng.random((2, count))
        risk = self.weight * rank + (1 - self.weight) * noise
        return -self.scale * np.log1p(-rank), np.rint(risk * _RISK_LEVELS).astype(np.intp)

    def scores(self, score: Score) -> Floats:
        return score_rows(score, {"risk": np.linspace(0, 1, _RISK_LEVELS + 1)}, _RISK_LEVELS + 1)


@dataclass(frozen=True)
class ViralLoads:
    """A made-up treatment programme, in copies/mL, in which a share `prevalence` is above 1,000.

    Failures are spread over 1,000 to 10 million, most densely at about 50,000 (triangular in log10). Of the others,
    85% are uniform below 40 and 15% lie between 40 and 1,000, thinning out towards 1,000. The marker `cd4` is
    log-normal, with a median of 250 in failures and 500 in the others.
    """

    prevalence: float = 0.1

    def __post_init__(self) -> None:
        if not 0 <= self.prevalence <= 1:
            raise Refusal(Phrase("plan.bad_prevalence"))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Rows]:
        failing = rng.random(count) < self.prevalence
        detectable = ~failing & (rng.random(count) < 0.15)
        values = rng.uniform(0, 40, count)
        values[failing] = 10 ** rng.triangular(3, 4.7, 7, np.count_nonzero(failing))
        values[detectable] = 10 ** rng.triangular(math.log10(40), math.log10(40), 3, np.count_nonzero(detectable))
        cd4 = np.where(failing, 250, 500) * np.exp(np.where(failing, 0.8, 0.5) * rng.standard_normal(count))
        return values, np.rint(np.minimum(cd4, _HIGHEST_CD4)).astype(np.intp)

    def scores(self, score: Score) -> Floats:
        return score_rows(score, {"cd4": np.arange(_HIGHEST_CD4 + 1, dtype=np.float64)}, _HIGHEST_CD4 + 1)
