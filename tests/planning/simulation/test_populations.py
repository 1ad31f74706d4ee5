import math

import numpy as np
import pytest

from labflow.deconvolution.score import Score
from labflow.errors import Refusal
from labflow.planning.cohort import Cohort
from labflow.planning.simulation import Exponential, ViralLoads

COHORT = Cohort([0, 50, 9000], {"cd4": [700, math.nan, 0]})


@pytest.mark.parametrize(
    ("formula", "expected"),
    [("-cd4", [-700, math.inf, 0]), ("min(500, cd4)", [500, math.inf, 0]), ("7/cd4", [0.01, math.inf, math.inf])],
)
def test_a_row_whose_score_is_missing_or_undefined_goes_first(formula, expected):
    assert COHORT.priorities(formula).tolist() == expected


def test_a_resample_keeps_values_markers_and_scores_together():
    COHORT.scores("-cd4")
    taken = COHORT.take(np.array([2, 0, 0]))
    assert taken.values.tolist() == [9000, 0, 0]
    assert taken.scores("cd4").tolist() == (-taken.scores("-cd4")).tolist() == [0, 700, 700]


@pytest.mark.parametrize(
    "make",
    [
        lambda: Cohort([]),
        lambda: Cohort([-1]),
        lambda: Cohort([math.nan]),
        lambda: Cohort([1, 2], {"cd4": [1]}),
        lambda: Exponential(scale=0),
        lambda: Exponential(weight=1.5),
        lambda: ViralLoads(prevalence=10),
    ],
)
def test_an_impossible_population_is_refused(make):
    with pytest.raises(Refusal):
        make()


@pytest.mark.parametrize(("weight", "correlation"), [(0, 0), (0.25, 0.30), (0.55, 0.78), (1, 1)])
def test_the_exponentials_weight_sets_the_rank_correlation(weight, correlation):
    population = Exponential(weight=weight)
    values, rows = population.draw(np.random.default_rng(1), 100_000)
    ranks = [column.argsort().argsort() for column in (values, population.scores(Score("risk"))[rows])]
    assert np.corrcoef(ranks)[0, 1] == pytest.approx(correlation, abs=0.015)


def test_viral_loads_fail_at_the_given_prevalence_and_with_lower_cd4():
    population = ViralLoads(0.2)
    values, rows = population.draw(np.random.default_rng(1), 100_000)
    cd4, failing = population.scores(Score("cd4"))[rows], values > 1000
    assert failing.mean() == pytest.approx(0.2, abs=0.005)
    assert [np.median(cd4[failing]), np.median(cd4[~failing])] == pytest.approx([250, 500], rel=0.03)
