"""Bootstrap resamples of a table of costs. Every method and score sees the same resamples, so differences are paired.

Resamples are worked on a coarser grid with merged scores, and shifted by what that does to the cohort itself. A few are
also worked in full, and the grid is refined until it misses them by under a tenth of every interval's width.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from labflow.planning.cohort import Floats
from labflow.planning.costs import DECIMALS, Costs

Progress = Callable[[int, int], None]

#: Steps to the cutoff and blocks of scores, coarsest first.
_REFINEMENTS = ((500, 8), (1000, 16), (2000, 64), (10_000, 256))
_CHECKED = 5
#: Resamples that show a grid to be too coarse before the rest are spent on it.
_PILOT = 40
#: An error this small shows in no printed figure, however narrow the interval.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Resamples:
    """`tables` holds one table of costs for each resample. `error` is the largest miss in those that were checked."""

    tables: Floats
    error: float


def resample(exact: Costs, estimate: Floats, count: int, seed: int, progress: Progress | None) -> Resamples:
    rows = len(exact.question.values)
    checked = np.array([exact.table(weights) for weights in _weights(rows, min(count, _CHECKED), seed)])
    for steps, blocks in _REFINEMENTS:
        coarse = Costs.coarse(exact.question, steps, blocks)
        shift = estimate - coarse.table()
        pilot = _tables(coarse, min(count, _PILOT), seed, None) + shift
        if not _close_enough(pilot[: len(checked)] - checked, pilot):
            continue
        tables = _tables(coarse, count, seed, progress) + shift
        misses = tables[: len(checked)] - checked
        if _close_enough(misses, tables):
            return Resamples(tables, round(float(np.abs(misses).max()), DECIMALS))
    return Resamples(_tables(exact, count, seed, progress), 0.0)


def interval(resampled: Floats) -> Floats:
    """The 95% percentile interval of each entry: its lower ends, then its upper ends."""
    return np.quantile(resampled, (0.025, 0.975), axis=0).round(DECIMALS) + 0.0


def _tables(costs: Costs, count: int, seed: int, progress: Progress | None) -> Floats:
    tables = []
    for weights in _weights(len(costs.question.values), count, seed):
        tables.append(costs.table(weights))
        if progress:
            progress(len(tables), count)
    return np.array(tables)


def _weights(rows: int, count: int, seed: int) -> Iterator[Floats]:
    rng = np.random.default_rng(seed)
    for _ in range(count):
        yield np.bincount(rng.integers(rows, size=rows), minlength=rows) / rows


def _close_enough(misses: Floats, tables: Floats) -> bool:
    """For every cost, and for every difference between two rows."""
    differences = [(misses - misses[:, [row]], tables - tables[:, [row]]) for row in range(tables.shape[1])]
    for missed, resampled in [(misses, tables), *differences]:
        low, high = interval(resampled)
        if np.any(np.abs(missed).max(axis=0) > np.maximum((high - low) / 10, _NEGLIGIBLE)):
            return False
    return True
