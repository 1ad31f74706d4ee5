"""Samples that pooling cleared. They have no load of their own, only a limit on what each tube held in all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labflow.planning.cohort import Floats
from labflow.planning.costs import Costs, Question, oracle


@dataclass(frozen=True, slots=True)
class Cleared:
    """Rows of a cohort that one tube cleared without their own tests. Their loads add up to at most `total`."""

    rows: tuple[int, ...]
    total: float


def bracket(question: Question, cleared: Sequence[Cleared]) -> Floats:
    """The table of costs at the lightest loads that the cleared rows can have, and at the heaviest.

    The question's last order must be the oracle's. The heaviest of n loads that add up to T is at most T, the next at
    most T/2, and so on. That bounds MP, MPA and the oracle. A score is given them in the order that suits it least.
    """
    values = question.values.copy()
    values[[row for tube in cleared for row in tube.rows]] = 0
    scores = question.orders[:-1]
    lightest = Costs.exact(replace(question, values=values, orders=[*scores, oracle(values, question.cutoff)])).table()

    values = _heaviest(question, cleared, np.zeros(len(values)))
    mp, mpa, best = Costs.exact(replace(question, values=values, orders=[oracle(values, question.cutoff)])).table()
    by_score = [
        Costs.exact(replace(question, values=_heaviest(question, cleared, order), orders=[order])).table()[-1]
        for order in scores
    ]
    return np.array([lightest, [mp, mpa, *by_score, best]])


def _heaviest(question: Question, cleared: Sequence[Cleared], order: Floats) -> Floats:
    values = question.values.copy()
    for tube in cleared:
        for place, row in enumerate(sorted(tube.rows, key=order.__getitem__), start=1):
            values[row] = min(tube.total / place, question.cutoff)
    return values
