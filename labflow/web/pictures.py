"""Where the marks of the pages' pictures go, in percent of their frame."""

import math
from dataclasses import dataclass
from decimal import Decimal

from labflow.phrases import Phrase
from labflow.workflow.core.records import Step


@dataclass(frozen=True, slots=True)
class Rung:
    """One line of arithmetic, what it rests on, and its bar. `margin` is the guard's, drawn beyond `width`."""

    sum: str
    label: str
    width: float
    margin: float = 0


@dataclass(frozen=True, slots=True)
class Ladder:
    rungs: tuple[Rung, ...]
    cutoff: float


def ladder(step: Step) -> Ladder:
    """On a log scale, since a remainder can be a thousand times the cutoff. An unbounded one fills the frame."""
    left = [level.remainder for level in step.levels]
    worst = max(step.remainder, Decimal(0)) + step.margin if step.remainder is not None and step.margin else None
    low = math.log10(step.cutoff) - 1.5
    high = math.log10(max(step.cutoff * 10, *(value for value in (*left, worst, step.cutoff) if value is not None)))

    def place(value: Decimal | None) -> float:
        if value is None:
            return 100
        return round(max(1, 96 * (math.log10(value) - low) / (high - low)), 1) if value > 0 else 0

    bars = [(place(value), 0.0) for value in left]
    if step.margin is not None:
        bars.append((place(step.remainder), place(worst) if worst else 0))
    lines = zip(step.arithmetic, bars, strict=False)
    rungs = [Rung(line.facts["sum"], line.facts["label"], *bar) for line, bar in lines if isinstance(line, Phrase)]
    return Ladder(tuple(rungs), place(step.cutoff))
