"""One simulation: draw samples, read them with error, and run every protocol on the same samples."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from labflow.deconvolution.protocol import TYPICAL_SD, Method, Protocol
from labflow.deconvolution.spelling import unit_key
from labflow.errors import Refusal
from labflow.phrases import Phrase
from labflow.planning.cohort import Cohort, Floats, Rows
from labflow.planning.simulation.distributions import Exponential, ViralLoads
from labflow.planning.simulation.pools import run_protocol, run_singly
from labflow.planning.simulation.tally import Estimate, Performance, Scorecard

Population = Cohort | Exponential | ViralLoads

#: Protocol settings for an assay that puts a number on every tube, as in the paper's studies.
NO_LIMITS: Mapping[str, Any] = {"lower_limit": Decimal(0), "upper_limit": Decimal("1e24")}
FEWEST_SAMPLES = 1000
#: Samples in memory at once. Every pool size up to 12 divides it; other sizes leave one short pool in each chunk.
_CHUNK = 55_440


@dataclass(frozen=True, slots=True)
class Simulation:
    """`protocols` are in the order given. `prevalence` is the share of samples truly above the cutoff."""

    samples: int
    seed: int
    true_sd: float
    pipetting_cv: float
    prevalence: Estimate
    individual: Performance
    protocols: tuple[Performance, ...]


def simulate(
    population: Population,
    protocols: Sequence[Protocol],
    *,
    samples: int = 1_000_000,
    true_sd: float = float(TYPICAL_SD),
    pipetting_cv: float = 0.0,
    seed: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Cost, accuracy and rounds of each protocol, beside individual testing. The protocols must share a cutoff.

    `true_sd` is the log-normal error of every reading, in log10 (divide a natural-log σ by ln 10), whatever the
    protocols assume. `pipetting_cv` is the coefficient of variation of each member's volume in a mix.

    Every protocol gets the same samples with the same readings of their own, so differences between protocols are
    more precise than their separate errors suggest. A protocol's figures do not depend on which others are run with it.
    """
    _check(protocols, samples, true_sd, pipetting_cv, seed)
    cutoff = float(protocols[0].cutoff)
    formulas = {protocol.score: protocol.risk for protocol in protocols if _uses_score(protocol)}
    scores = {formula: population.scores(risk) for formula, risk in formulas.items() if risk}
    sigma, volume_sigma = true_sd * math.log(10), math.sqrt(math.log1p(pipetting_cv**2))
    individual = Scorecard("individual", samples)
    tallies = [Scorecard(protocol.name, samples) for protocol in protocols]

    for offset in range(0, samples, _CHUNK):
        count = min(_CHUNK, samples - offset)
        rng = np.random.default_rng([seed, offset, 0])
        values, rows = population.draw(rng, count)
        own = _with_error(values, sigma, rng)
        failing = values > cutoff
        found_singly = failing & (own > cutoff)
        individual.add(run_singly(np.arange(count), own, cutoff), offset, failing, found_singly)
        for protocol, tally in zip(protocols, tallies, strict=True):
            read = partial(_read_mixes, values, sigma, volume_sigma, np.random.default_rng([seed, offset, 1]))
            drawn = scores[protocol.score][rows] if _uses_score(protocol) else None
            for pools in run_protocol(protocol, drawn, own, read):
                tally.add(pools, offset, failing, found_singly)
        if progress:
            progress(offset + count, samples)

    results = tuple(tally.performance() for tally in tallies)
    return Simulation(samples, seed, true_sd, pipetting_cv, individual.prevalence(), individual.performance(), results)


def _uses_score(protocol: Protocol) -> bool:
    return protocol.method is Method.MMPA or protocol.single_above is not None


def _read_mixes(values: Floats, sigma: float, volume_sigma: float, rng: np.random.Generator, members: Rows) -> Floats:
    volumes = _with_error(np.ones(members.shape), volume_sigma, rng)
    return _with_error((volumes * values[members]).sum(axis=1) / volumes.sum(axis=1), sigma, rng)


def _with_error(amounts: Floats, sigma: float, rng: np.random.Generator) -> Floats:
    return amounts * np.exp(sigma * rng.standard_normal(amounts.shape)) if sigma else amounts


def _check(protocols: Sequence[Protocol], samples: int, true_sd: float, pipetting_cv: float, seed: int) -> None:
    if not protocols:
        raise Refusal(Phrase("plan.no_protocol"))
    if len({(protocol.cutoff, unit_key(protocol.unit)) for protocol in protocols}) > 1:
        cutoffs = (Phrase("plan.cutoff_of", protocol=one.name, cutoff=one.cutoff, unit=one.unit) for one in protocols)
        raise Refusal(Phrase("plan.cutoffs_differ"), cutoffs)
    rules = [
        (FEWEST_SAMPLES <= samples <= 10**12, Phrase("plan.bad_samples", fewest=FEWEST_SAMPLES)),
        (0 <= true_sd <= 1, Phrase("plan.bad_true_sd")),
        (0 <= pipetting_cv <= 1, Phrase("plan.bad_pipetting_cv")),
        (seed >= 0, Phrase("plan.bad_seed")),
    ]
    if problems := [problem for holds, problem in rules if not holds]:
        raise Refusal(Phrase("plan.cannot_simulate"), problems)
