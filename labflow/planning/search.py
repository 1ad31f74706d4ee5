"""The search for a cheap protocol: one setting at a time, with every candidate run on the same simulated samples.

A search picks whatever chance favoured, so its figures are never reported. Its best candidates are run again on many
more, fresh samples, and one passes only if it clears the sensitivity floor there by three standard errors.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from labflow.deconvolution.protocol import TYPICAL_SD, Method, Protocol
from labflow.errors import Refusal
from labflow.phrases import Phrase, sentences
from labflow.planning.cohort import Cohort
from labflow.planning.simulation import Performance, simulate

USUAL_Z = Decimal("1.645")
#: Guards, as --guard-z. None is no guard.
GUARDS = (None, Decimal("0.5"), Decimal(1), USUAL_Z, Decimal("2.5"), Decimal(4))
#: Shares of the samples, riskiest first, to try testing singly.
_SINGLE_SHARES = (0.02, 0.05, 0.08, 0.12, 0.17, 0.25, 0.35, 0.5, 0.7)
_SIZES = (*range(2, 13), 14, 16, 18, 20, 24, 28, 32)
_MOST_PASSES = 3
#: Costs and sensitivities this close count as equal.
_COST_TIE, _SENSITIVITY_TIE = 0.005, 0.001
_MARGIN = 3
_FINALISTS = 4
#: Failures to simulate, then the fewest and the most samples to draw for them.
_SEARCH, _CONFIRMATION = (3000, 27_720, 110_880), (40_000, 221_760, 1_108_800)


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


def descend(start: Candidate, largest: int, trials: "Trials") -> Candidate:
    """Try every value of each setting in turn and keep the best, until a whole pass changes nothing."""
    sizes = sorted({size for size in _SIZES if size < largest} | {largest})
    thresholds = [None, *single_thresholds(trials.cohort, start.score)]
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
            found = trials.standings(tried)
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


@dataclass(frozen=True, kw_only=True)
class Requirements:
    """The lab's assay and what it asks of a protocol. `assay_sd` is in log10, and shares run from 0 to 1.

    `min_sensitivity` defaults to half a point below individual testing. `min_saving` is what makes pooling worthwhile.
    """

    lower_limit: Decimal = Decimal(40)
    upper_limit: Decimal = Decimal(10_000_000)
    unit: str = "copies/mL"
    assay_sd: Decimal = TYPICAL_SD
    pipetting_cv: float = 0.0
    min_sensitivity: float | None = None
    max_rounds: int | None = None
    min_saving: float = 0.2

    def __post_init__(self) -> None:
        for name in ("lower_limit", "upper_limit", "assay_sd"):
            object.__setattr__(self, name, Decimal(str(getattr(self, name))))
        rules = {
            "plan.bad_limits": 0 <= self.lower_limit < self.upper_limit,
            "setting.bad_assay_sd": 0 <= self.assay_sd <= 1,
            "plan.bad_pipetting_cv": 0 <= self.pipetting_cv <= 1,
            "plan.bad_min_sensitivity": 0 <= (self.min_sensitivity or 0) < 1,
            "setting.bad_max_rounds": self.max_rounds is None or self.max_rounds >= 2,
            "plan.bad_min_saving": 0 <= self.min_saving < 1,
        }
        if problems := [Phrase(code) for code, holds in rules.items() if not holds]:
            raise Refusal(sentences(problems))


@dataclass(frozen=True, slots=True)
class Trial:
    """A protocol's run on fresh samples.

    `sensitivity` is that of individual testing, which is known exactly, less the loss on the same readings: it has
    less Monte Carlo error than the figure in `performance`. `sensitivity_at_least` is what had to meet the floor.
    """

    protocol: Protocol
    performance: Performance
    sensitivity: float
    sensitivity_at_least: float

    @property
    def cost(self) -> float:
        return self.performance.assays_per_sample.value


class Trials:
    """`singly` is the sensitivity of individual testing, and `base` holds the settings that are not searched."""

    def __init__(
        self, cohort: Cohort, base: Protocol, needs: Requirements, singly: float, floor: float, seed: int
    ) -> None:
        self.cohort, self.base, self.needs = cohort, base, needs
        self.singly, self.floor, self.seed = singly, floor, seed
        self.prevalence = float(np.mean(cohort.values > float(base.cutoff)))
        self.searched: dict[Protocol, Standing] = {}
        self.search_samples, self.confirmation_samples = (
            min(max(round(failures / self.prevalence), fewest), most)
            for failures, fewest, most in (_SEARCH, _CONFIRMATION)
        )

    def standings(self, candidates: Sequence[Candidate]) -> list[Standing]:
        protocols = [self._protocol(candidate) for candidate in candidates]
        if new := [each for each in dict.fromkeys(protocols) if each and each not in self.searched]:
            for trial in self._run(new, self.search_samples, 2 * self.seed)[0]:
                cautious = trial.sensitivity - trial.performance.sensitivity_loss.error
                self.searched[trial.protocol] = (max(self.floor - cautious, 0), trial.cost)
        return [self.searched[protocol] if protocol else UNUSABLE for protocol in protocols]

    def confirm(self, winners: Sequence[Candidate]) -> tuple[Trial | None, Performance]:
        """Run the search's leaders on fresh samples. If they all fail, run every method's winner at every guard."""
        ranked = sorted(winners, key=lambda winner: self.standings([winner])[0])
        stronger = GUARDS[GUARDS.index(ranked[0].guard_z) + 1 :][:2]
        first = self._leaders() + self._protocols([replace(ranked[0], guard_z=guard) for guard in stronger])
        second = self._protocols([replace(winner, guard_z=guard) for winner in ranked for guard in GUARDS])
        for finalists in (list(dict.fromkeys(first)), [protocol for protocol in second if protocol not in first]):
            if not finalists:
                continue
            trials, individual = self._run(finalists, self.confirmation_samples, 2 * self.seed + 1)
            if passed := [trial for trial in trials if trial.sensitivity_at_least >= self.floor]:
                return _choose(passed), individual
        return None, individual

    def _leaders(self) -> list[Protocol]:
        """The best few that differ in more than the guard, and the best MP if it is close behind."""
        ranked = sorted(self.searched, key=self.searched.__getitem__)
        shapes: dict[object, Protocol] = {}
        for each in ranked:
            shapes.setdefault((each.method, each.score, each.pool_size, each.single_above), each)
        close = self.searched[ranked[0]][1] + 4 * _COST_TIE
        simplest = [each for each in ranked if each.method is Method.MP and self.searched[each][1] <= close]
        return list(shapes.values())[:_FINALISTS] + simplest[:1]

    def _run(self, protocols: Sequence[Protocol], samples: int, seed: int) -> tuple[list[Trial], Performance]:
        sd, cv = float(self.needs.assay_sd), self.needs.pipetting_cv
        run = simulate(self.cohort, protocols, samples=samples, true_sd=sd, pipetting_cv=cv, seed=seed)
        # A run that happens to lose no failure has a standard error of 0, so each margin also counts one failure more.
        one_failure = 1 / (samples * self.prevalence)
        trials = []
        for protocol, performance in zip(protocols, run.protocols, strict=True):
            loss = performance.sensitivity_loss
            sensitivity = self.singly - loss.value
            trials.append(Trial(protocol, performance, sensitivity, sensitivity - _MARGIN * (loss.error + one_failure)))
        return trials, run.individual

    def _protocol(self, candidate: Candidate) -> Protocol | None:
        try:
            return candidate.protocol(self.base, self.needs.assay_sd)
        except Refusal:
            return None

    def _protocols(self, candidates: Sequence[Candidate]) -> list[Protocol]:
        return [protocol for protocol in dict.fromkeys(map(self._protocol, candidates)) if protocol]


def _choose(passed: Sequence[Trial]) -> Trial:
    """The cheapest. A tie goes to the more sensitive, then to MP with its two rounds, then to the usual guard."""
    cheapest = min(trial.cost for trial in passed)
    tied = [trial for trial in passed if trial.cost <= cheapest + _COST_TIE]
    highest = max(trial.sensitivity for trial in tied)

    def preference(trial: Trial) -> tuple[bool, Decimal, float]:
        guard = trial.protocol.guard_z if trial.protocol.assay_sd else Decimal(0)
        return trial.protocol.method is not Method.MP, -min(guard, USUAL_Z), trial.cost

    return min((trial for trial in tied if trial.sensitivity >= highest - _SENSITIVITY_TIE), key=preference)
