"""Loads as whole numbers of a common step, so that sums of them can be worked out by convolution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

#: The most steps from 0 to the cutoff that are worked exactly. Time and memory grow in proportion.
MOST_EXACT_STEPS = 10_000
#: Steps to the cutoff where the loads have to be rounded. With a round cutoff, whole numbers stay where they are.
ROUNDED_STEPS = 2_000
_FLOAT_SLACK = 1e-7


@dataclass(frozen=True)
class Grid:
    """A sum clears when it is at most `cutoff` steps. Every failure has the load `cutoff + 1`."""

    loads: NDArray[np.int64]
    cutoff: int


def enclosing_grids(values: NDArray[np.float64], cutoff: float) -> tuple[Grid, ...]:
    """One grid that loses nothing, or else two: every load rounded down, and every load rounded up.

    A larger load never saves an assay, so the true cost lies between the costs on those two.
    """
    if exact := _exact_grid(values, cutoff):
        return (exact,)
    steps = np.minimum(values, cutoff) * (ROUNDED_STEPS / cutoff)
    rounded = np.floor(steps + _FLOAT_SLACK), np.ceil(steps - _FLOAT_SLACK)
    return tuple(_grid(loads, values > cutoff, ROUNDED_STEPS) for loads in rounded)


def nearest_grid(values: NDArray[np.float64], cutoff: float, steps: int) -> Grid:
    """The exact grid if it has at most `steps` steps, and otherwise each load at the nearest of that many."""
    exact = _exact_grid(values, cutoff)
    if exact and exact.cutoff <= steps:
        return exact
    return _grid(np.rint(np.minimum(values, cutoff) * (steps / cutoff)), values > cutoff, steps)


def _exact_grid(values: NDArray[np.float64], cutoff: float) -> Grid | None:
    fails = values > cutoff
    for decimals in range(7):
        scaled = np.where(fails, 0.0, values) * 10**decimals
        whole = np.rint(scaled)
        if whole.max() < 2**53 and np.allclose(scaled, whole, rtol=1e-13, atol=0):
            step = int(np.gcd.reduce(whole.astype(np.int64)))
            steps = int(cutoff * 10**decimals / step + _FLOAT_SLACK) if step else 1
            return _grid(whole // max(step, 1), fails, steps) if steps <= MOST_EXACT_STEPS else None
    return None


def _grid(loads: NDArray[np.float64], fails: NDArray[np.bool_], cutoff: int) -> Grid:
    return Grid(np.where(fails, cutoff + 1, loads).astype(np.int64), cutoff)
