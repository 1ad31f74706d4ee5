import math
from decimal import Decimal
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labflow.deconvolution.protocol import LastSample, Protocol
from labflow.planning import Cohort, plan, simulate
from labflow.planning.clearing import enclosing_grids
from labflow.planning.costs import Costs, Question
from labflow.planning.simulation import NO_LIMITS
from tests.planning.cohorts import clinic, costs

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
loads = st.one_of(st.sampled_from([0, 0, 250, 500, 1000, 1001, 25000]), st.integers(0, 1200))
rows = st.lists(st.tuples(loads, st.sampled_from([1, 2, 3, 4, math.nan])), min_size=2, max_size=5)
modes = st.sampled_from(["infer", "test"])


def listed(values, scores, cutoff, size, mode):
    """Assays per sample over every ordered pool. A stable sort then puts ties in every order equally often."""
    assays = 0
    for pool in product(range(len(values)), repeat=size):
        if scores is None:
            assays += 1 + size * (sum(values[row] for row in pool) > cutoff)
            continue
        order = sorted(pool, key=lambda row: -math.inf if math.isnan(scores[row]) else -scores[row])
        tests = size - 1 if mode == "infer" else size
        assays += 1 + sum(sum(values[row] for row in order[done:]) > cutoff for done in range(tests))
    return assays / size / len(values) ** size


def planned(values, scores, cutoff=1000, largest=4, mode="infer"):
    cohort = Cohort([float(value) for value in values], {"risk": scores})
    return plan(cohort, cutoff, ["risk"], max_pool_size=largest, last_sample=mode, bootstrap=0)


@quick
@given(rows, modes)
def test_every_method_costs_what_a_listing_of_all_pools_gives(data, mode):
    values, scores = zip(*data, strict=True)
    result = planned(values, scores, mode=mode)
    assert result.error == 0
    for method, order in {"mp": None, "mpa": [0] * len(values), "mmpa": scores, "oracle": values}.items():
        wanted = [listed(values, order, 1000, size, mode) for size in (2, 3, 4)]
        assert costs(result, method) == pytest.approx(wanted, abs=2e-9)


@quick
@given(st.lists(st.integers(0, 12_000_000), min_size=2, max_size=4), st.sampled_from([1, 100, 10_000]), modes)
def test_rounded_loads_are_within_the_stated_error(numerators, denominator, mode):
    values = [Fraction(number, denominator) for number in numerators]
    cutoff, scores = 10_000_000 // denominator, range(len(values))
    result = planned(values, scores, cutoff, mode=mode)
    wanted = [listed(values, scores, cutoff, size, mode) for size in (2, 3, 4)]
    assert costs(result, "mmpa") == pytest.approx(wanted, abs=result.error + 2e-9)


def test_rounding_that_matters_is_owned_up_to():
    values = [Fraction(499_999, 1000), Fraction(500_002, 1000)]
    result = planned(values, [1, 2], largest=2)
    assert 0 < abs(costs(result, "mp")[0] - listed(values, None, 1000, 2, "infer")) <= result.error + 2e-9


def test_decimals_that_add_up_to_exactly_the_cutoff_clear():
    result = planned([0.1, 0.2], [1, 2], cutoff=0.3, largest=3)
    assert result.error == 0
    assert costs(result, "mp") == pytest.approx([1 / 2 + 1 / 4, 1 / 3 + 7 / 8])


@quick
@given(rows, modes)
def test_the_papers_inequalities_hold_for_any_score(data, mode):
    result = planned(*zip(*data, strict=True), largest=32, mode=mode)
    lower = np.array([bound.lower for bound in result.bounds])
    assert np.all(lower <= costs(result, "oracle") + 1e-8)
    assert np.all(costs(result, "oracle") <= np.minimum(costs(result, "mmpa"), costs(result, "mpa")) + 1e-8)
    assert np.all(costs(result, "mpa") <= costs(result, "mp") + 1e-8)
    assert mode == "test" or np.all(costs(result, "mpa") <= 1 + 1e-8)


@quick
@given(st.lists(loads, min_size=2, max_size=30), st.integers(1, 400), modes)
def test_a_stronger_score_costs_less_and_none_that_ranks_correctly_costs_more_than_mpa(values, band, mode):
    cohort = Cohort(values, {"fine": np.array(values) // band, "coarse": np.array(values) // (3 * band)})
    result = plan(cohort, 1000, ["fine", "coarse"], max_pool_size=12, last_sample=mode, bootstrap=0)
    assert np.all(costs(result, "mmpa", "fine") <= costs(result, "mmpa", "coarse") + 1e-8)
    assert np.all(costs(result, "mmpa", "coarse") <= np.array([bound.upper for bound in result.bounds]) + 1e-8)


@pytest.mark.parametrize("mode", ["infer", "test"])
def test_the_oracle_meets_the_lower_bound_when_the_others_hold_nothing(mode):
    result = planned([0] * 8 + [5000] * 2, range(10), largest=32, mode=mode)
    assert costs(result, "oracle") == pytest.approx([bound.lower for bound in result.bounds], abs=2e-9)


def test_pools_of_32_match_the_binomial_formula():
    result = planned([0, 100], [1, 1], largest=32)
    clears = sum(math.comb(32, count) for count in range(11)) / 2**32
    assert costs(result, "mp")[-1] == pytest.approx(1 / 32 + 1 - clears, abs=2e-9)


@pytest.mark.parametrize("mode", ["infer", "test"])
def test_large_pools_cost_what_the_bench_rule_spends_without_noise(mode):
    cohort = clinic()
    protocol = Protocol(
        name="p", method="mmpa", pool_size=28, cutoff=Decimal(1000), score="-cd4", last_sample=mode, **NO_LIMITS
    )
    spent = simulate(cohort, [protocol], samples=400_000, true_sd=0).protocols[0].assays_per_sample
    exact = costs(plan(cohort, 1000, ["-cd4"], max_pool_size=28, last_sample=mode, bootstrap=0), "mmpa")[-1]
    assert spent.value == pytest.approx(exact, abs=4 * spent.error)


@pytest.mark.parametrize("blocks", [8, 64, 256])
def test_merged_scores_are_within_the_stated_error(blocks):
    cohort = clinic(600)
    question = Question(cohort.values, 1000, [cohort.priorities("-cd4")], 10, LastSample.INFER)
    table, error = Costs(question, enclosing_grids(cohort.values, 1000), blocks).table_and_error()
    assert 0 < np.abs(table - Costs.exact(question).table()).max() <= min(error, 0.001)
