import math

import numpy as np
import pytest

from labflow.deconvolution.protocol import LastSample
from labflow.errors import Refusal
from labflow.planning import Cleared, Cohort, plan
from labflow.planning.bootstrap import resample
from labflow.planning.costs import Costs, Question
from tests.phrases.saying import says
from tests.planning.cohorts import clinic, costs


def warnings(cohort, *scores):
    return plan(cohort, 1000, scores, bootstrap=0).warnings


def test_the_best_size_is_the_cheapest_and_gives_its_saving_and_capacity():
    result = plan(Cohort([0] * 99 + [5000]), 1000, max_pool_size=20, bootstrap=0)
    best = result.best[0]
    dorfman = 1 / 11 + 1 - 0.99**11
    assert (best.method, best.pool_size) == ("mp", 11)
    assert (best.assays_per_sample, best.saving, best.capacity) == pytest.approx((dorfman, 1 - dorfman, 1 / dorfman))


def test_intervals_are_those_of_planning_each_resample_afresh():
    cohort, rng = clinic(60, 0.2), np.random.default_rng(7)
    options = {"cutoff": 1000, "scores": ["-cd4"], "max_pool_size": 5}
    result = plan(cohort, **options, bootstrap=60, seed=7)
    again = [plan(cohort.take(rng.integers(60, size=60)), **options, bootstrap=0) for _ in range(60)]
    for kind, figure in (("efficiency", "assays_per_sample"), ("differences", "difference")):
        for at, row in enumerate(getattr(result, kind)):
            low, high = np.quantile([getattr(getattr(each, kind)[at], figure) for each in again], (0.025, 0.975))
            assert row.interval == pytest.approx((low, high), abs=(high - low) / 10 + 1e-6)


def test_the_bootstrap_refines_its_grid_when_sums_crowd_the_cutoff():
    values = np.array([333.0] * 20 + [334.0] * 10 + [1.0] * 20 + [5000.0] * 5)
    exact = Costs.exact(Question(values, 1000, [], 4, LastSample.INFER))
    assert np.abs(Costs.coarse(exact.question, 500, 8).table() - exact.table()).max() > 0.01
    assert resample(exact, exact.table(), 40, 1, None).error < 1e-6


def test_a_seed_fixes_the_intervals_and_progress_reaches_the_end():
    seen = []
    first = plan(clinic(), 1000, max_pool_size=3, bootstrap=40, progress=lambda *state: seen.append(state))
    assert first == plan(clinic(), 1000, max_pool_size=3, bootstrap=40)
    assert first.efficiency != plan(clinic(), 1000, max_pool_size=3, bootstrap=40, seed=2).efficiency
    assert seen[-1] == (40, 40)


def test_pairing_shows_a_difference_that_the_separate_intervals_hide():
    result = plan(clinic(200), 1000, ["-cd4", "age"], max_pool_size=3, bootstrap=100)
    by_cd4, by_age = (row for row in result.efficiency if row.method == "mmpa" and row.pool_size == 3)
    paired = next(
        row for row in result.differences if (row.score, row.versus_score, row.pool_size) == ("-cd4", "age", 3)
    )
    assert by_cd4.interval[1] > by_age.interval[0]
    assert paired.difference == pytest.approx(by_cd4.assays_per_sample - by_age.assays_per_sample)
    assert paired.interval[1] < 0


def test_spearman_and_auc_share_tied_ranks_and_skip_missing_scores():
    cohort = Cohort([10, 20, 20, 5000, 9000], {"risk": [1, 3, 2, 3, math.nan]})
    (strength,) = plan(cohort, 1000, ["risk"], bootstrap=0).scores
    assert strength.spearman == pytest.approx(np.corrcoef([1, 2.5, 2.5, 4], [1, 3.5, 2, 3.5])[0, 1])
    assert (strength.auc, strength.missing) == (pytest.approx(2.5 / 3), 1)


def test_a_score_that_runs_the_wrong_way_is_named_with_its_repair():
    assert says("plan.score_backwards", opposite="-cd4")(warnings(clinic(), "cd4"))
    assert warnings(clinic(), "-cd4") == ()


@pytest.mark.parametrize(("marker", "said"), [(7, "ranks nobody"), (math.nan, "cannot be worked out")])
def test_a_score_that_ranks_nobody_costs_the_same_as_mpa(marker, said):
    result = plan(Cohort(clinic().values, {"site": [marker] * 400}), 1000, ["site"], bootstrap=0)
    assert costs(result, "mmpa").tolist() == costs(result, "mpa").tolist()
    assert result.scores[0].spearman is None and said in result.warnings[0]


def test_without_failures_or_load_a_pool_costs_one_assay():
    result = plan(Cohort([0] * 200), 1000, bootstrap=40)
    assert costs(result, "mpa") == pytest.approx([1 / size for size in range(2, 11)])
    assert result.efficiency[0].interval == (0.5, 0.5) and "No sample is above" in result.warnings[0]


def test_when_all_fail_nothing_is_saved():
    result = plan(Cohort([5000] * 200), 1000, bootstrap=40)
    assert set(costs(result, "mpa")) == {1} and min(costs(result, "mp")) > 1
    assert "Every sample is above" in result.warnings[0]


def test_few_rows_and_few_failures_are_warned_of():
    assert says("plan.few_samples")(warnings(clinic(50, 0.3)))
    assert says("plan.few_failures", failures=3)(warnings(Cohort([0] * 200 + [5000] * 3)))


@pytest.mark.parametrize(
    ("values", "options", "said"),
    [
        ([5], {}, says("plan.one_sample")),
        ([5, 6], {"cutoff": 0}, says("plan.bad_cutoff")),
        ([5, 6], {"cutoff": math.nan}, says("plan.bad_cutoff")),
        ([5, 6], {"max_pool_size": 33}, says("plan.bad_max_pool_size", largest=32)),
        ([5, 6], {"bootstrap": 3}, says("plan.bad_bootstrap")),
        ([5, 6], {"seed": -1}, says("plan.bad_seed")),
        ([5, 6], {"last_sample": "guess"}, says("plan.bad_last_sample")),
        ([5, 6], {"scores": ["-cd4"]}, says("plan.score_lacks", lacking=["cd4"])),
    ],
)
def test_a_question_without_an_answer_is_refused(values, options, said):
    with pytest.raises(Refusal, check=said):
        plan(Cohort(values), **{"cutoff": 1000, **options})


@pytest.mark.parametrize("seed", range(4))
def test_the_bracket_holds_the_cost_of_the_loads_that_pooling_hid(seed):
    truth = clinic(300, seed=seed)
    estimated, cleared = truth.values.copy(), []
    for rows in np.arange(300).reshape(-1, 5):
        if (total := truth.values[rows].sum()) <= 1000:
            estimated[rows] = total / 5
            cleared.append(Cleared(tuple(rows.tolist()), total))
    known = plan(truth, 1000, ["-cd4"], bootstrap=0)
    censored = plan(Cohort(estimated, truth.markers), 1000, ["-cd4"], bootstrap=0, cleared=cleared)
    for true, row in zip(known.efficiency, censored.efficiency, strict=True):
        assert row.bracket[0] - 0.001 <= true.assays_per_sample <= row.bracket[1] + 0.001
    mp_in_tens = censored.efficiency[8]
    assert mp_in_tens.bracket[0] < mp_in_tens.assays_per_sample < mp_in_tens.bracket[1]
