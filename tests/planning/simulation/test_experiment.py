import itertools
import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from labflow.deconvolution.presets import PRESETS
from labflow.deconvolution.protocol import Protocol
from labflow.errors import Refusal
from labflow.planning.cohort import Cohort
from labflow.planning.simulation import NO_LIMITS, Exponential, ViralLoads, simulate
from tests.phrases.saying import says

GUARDED = Protocol(name="guarded", **PRESETS["hiv-guarded"])
PUBLISHED = Protocol(name="published", **PRESETS["hiv-published"])
SEVEN = Cohort([0, 40, 300, 700, 1000, 1001, 25000], {"risk": [1, 1, 3, 2, 2, 5, 4]})


def paper(method, size, **options):
    return Protocol(name=method, method=method, pool_size=size, cutoff=1000, score="risk", **NO_LIMITS, **options)


def three_methods(size, **options):
    return [paper(method, size, **options) for method in ("mp", "mpa", "mmpa")]


def near(estimate, expected, rounding=0.0):
    return abs(estimate.value - expected) <= 4 * estimate.error + rounding


def cost_by_listing(cohort, method, size):
    total = 0
    for rows in itertools.product(range(len(cohort)), repeat=size):
        order = sorted(rows, key=lambda row: -cohort.markers["risk"][row]) if method == "mmpa" else rows
        unsettled = [sum(cohort.values[row] for row in order[n:]) > 1000 for n in range(size - 1)]
        total += 1 + (size * unsettled[0] if method == "mp" else sum(unsettled))
    return total / len(cohort) ** size / size


@pytest.mark.parametrize("size", [2, 3, 4])
def test_without_error_every_call_is_right_at_the_cost_found_by_listing_all_pools(size):
    result = simulate(SEVEN, three_methods(size, last_sample="infer"), samples=300_000, true_sd=0)
    for performance in result.protocols:
        assert performance.misclassification.value == 0
        assert near(performance.assays_per_sample, cost_by_listing(SEVEN, performance.name, size))


def test_costs_on_exponential_values_match_the_gamma_distribution():
    def total_above(count):
        return sum(math.exp(-2.5) * 2.5**n / math.factorial(n) for n in range(count))

    result = simulate(Exponential(400, 0.25), three_methods(3, last_sample="infer"), samples=600_000, true_sd=0)
    mp, mpa, mmpa = (performance.assays_per_sample for performance in result.protocols)
    assert near(result.prevalence, total_above(1))
    assert near(mp, 1 / 3 + total_above(3))
    assert near(mpa, (1 + total_above(3) + total_above(2)) / 3)
    assert near(mmpa, 0.591, rounding=0.001)


@pytest.fixture(scope="module")
def study_four():
    result = simulate(Exponential(), three_methods(5), samples=2_000_000, true_sd=0.25 / math.log(10))
    return result.individual, *result.protocols


def test_study_four_matches_an_independent_simulation(study_four):
    reference = [
        (0.807, 0.973, 0.727, 0.983),
        (0.806, 0.973, 0.730, 0.983),
        (0.715, 0.980, 0.762, 0.975),
        (0.734, 0.979, 0.759, 0.976),
    ]
    for ours, theirs in zip(study_four, reference, strict=True):
        for estimate, expected in zip((ours.sensitivity, ours.specificity, ours.ppv, ours.npv), theirs, strict=True):
            assert near(estimate, expected, rounding=0.0005)


def test_methods_are_ordered_as_in_the_accuracy_theorem(study_four):
    individual, mp, *adaptive = study_four
    for method in adaptive:
        assert individual.sensitivity.value > mp.sensitivity.value > method.sensitivity.value
        assert individual.npv.value > mp.npv.value > method.npv.value
        assert individual.specificity.value < mp.specificity.value < method.specificity.value
        assert individual.ppv.value < mp.ppv.value < method.ppv.value


def test_guard_keeps_the_accuracy_that_the_published_rule_loses():
    result = simulate(ViralLoads(), [PUBLISHED, GUARDED], samples=500_000)
    published, guarded = result.protocols
    assert published.sensitivity_loss.value > 0.02
    assert published.ppv.value < 0.9
    assert published.repools_per_sample.value == 0 < guarded.repools_per_sample.value
    assert 0 <= guarded.sensitivity_loss.value < 0.002
    assert guarded.ppv.value == pytest.approx(result.individual.ppv.value, abs=0.002)
    assert guarded.assays_per_sample.value < 0.5


@pytest.mark.parametrize("worse", [{"true_sd": 0.24}, {"pipetting_cv": 0.5}], ids=str)
def test_error_beyond_what_the_protocol_states_costs_sensitivity(worse):
    stated, actual = (simulate(ViralLoads(), [GUARDED], samples=2_000_000, **given) for given in ({}, worse))
    before, after = stated.protocols[0].sensitivity_loss, actual.protocols[0].sensitivity_loss
    assert after.value - before.value > 4 * math.hypot(before.error, after.error)


def test_pipetting_error_changes_neither_single_tests_nor_a_mix_of_equal_samples():
    assert (
        simulate(ViralLoads(), [GUARDED], samples=20_000, pipetting_cv=0.3).individual
        == simulate(ViralLoads(), [GUARDED], samples=20_000).individual
    )
    result = simulate(Cohort([200]), [paper("mp", 5)], samples=5000, true_sd=0, pipetting_cv=0.3)
    assert result.protocols[0].assays_per_sample.value == 0.2


def test_stated_errors_match_the_spread_between_seeds():
    protocols = [PUBLISHED, GUARDED]
    runs = [simulate(ViralLoads(0.2), protocols, samples=30_000, seed=seed).protocols for seed in range(80)]
    for index, figures in enumerate([("sensitivity", "ppv", "npv"), ("assays_per_sample", "repools_per_sample")]):
        for figure in (*figures, "mean_rounds", "misclassification"):
            values, errors = np.transpose([astuple(getattr(run[index], figure)) for run in runs])
            assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.25), figure


def test_a_seed_fixes_a_protocols_figures_whatever_runs_beside_it():
    def guarded(protocols, seed):
        return simulate(ViralLoads(), protocols, samples=60_000, seed=seed).protocols[-1]

    assert guarded([GUARDED], 7) == guarded([PUBLISHED, GUARDED], 7) != guarded([GUARDED], 8)


def test_no_sample_waits_beyond_max_rounds():
    result = simulate(ViralLoads(), [replace(GUARDED, max_rounds=4)], samples=20_000)
    assert astuple(result.protocols[0].worst_rounds) == (4, 0)
    assert result.individual.mean_rounds.value == result.individual.assays_per_sample.value == 1


def test_a_cohort_without_failures_has_no_sensitivity():
    (result,) = simulate(Cohort([0, 20]), [paper("mpa", 4)], samples=4000).protocols
    assert math.isnan(result.sensitivity.value)
    assert (result.specificity.value, result.assays_per_sample.value) == (1, 0.25)


def test_progress_counts_up_to_the_number_of_samples():
    calls = []
    simulate(SEVEN, [paper("mp", 2)], samples=120_001, progress=lambda *call: calls.append(call))
    assert len(calls) > 1
    assert calls[-1] == max(calls) == (120_001, 120_001)


@pytest.mark.parametrize(
    ("protocols", "options", "said"),
    [
        ([], {}, says("plan.no_protocol")),
        ([GUARDED, replace(PUBLISHED, cutoff=500)], {}, says("plan.cutoffs_differ")),
        ([paper("mmpa", 5)], {}, says("plan.score_lacks", lacking=["risk"])),
        ([GUARDED], {"samples": 10}, says("plan.bad_samples")),
        ([GUARDED], {"true_sd": math.nan}, says("plan.bad_true_sd")),
        ([GUARDED], {"pipetting_cv": 5}, says("plan.bad_pipetting_cv")),
        ([GUARDED], {"seed": -1}, says("plan.bad_seed")),
    ],
)
def test_an_impossible_simulation_is_refused(protocols, options, said):
    with pytest.raises(Refusal, check=said):
        simulate(ViralLoads(), protocols, **options)
