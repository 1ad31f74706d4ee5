import math

import numpy as np
import pytest

from labflow.deconvolution.score import Score
from labflow.errors import Refusal
from labflow.planning import Cohort, fit_score, plan
from tests.phrases.saying import says
from tests.planning.cohorts import clinic, costs


def test_the_fit_recovers_the_log_odds_that_made_the_data():
    rng = np.random.default_rng(1)
    cd4, previous = rng.integers(0, 1000, 8000), np.rint(10 ** rng.uniform(0, 5, 8000))
    fails = rng.random(8000) < 1 / (1 + np.exp(2 + 0.004 * cd4 - 0.8 * np.log10(previous + 1)))
    fitted = fit_score(Cohort(5000.0 * fails, {"cd4": cd4, "prev_vl": previous}), 1000, ["CD4", "prev_vl"])
    assert "log10(prev_vl + 1)" in fitted.formula and "log10(cd4" not in fitted.formula
    for count, load in ((0, 0), (500, 999), (900, 99_999)):
        wanted = -2 - 0.004 * count + 0.8 * math.log10(load + 1)
        assert Score(fitted.formula)({"cd4": count, "prev_vl": load}) == pytest.approx(wanted, abs=0.25)
    assert fitted.cross_validated.saving > max(each.saving for each in fitted.alternatives)


def test_the_apparent_saving_is_what_plan_gives_for_the_formula():
    fitted = fit_score(clinic(), 1000, ["cd4", "age"])
    assert fitted.apparent.assays_per_sample == min(costs(plan(clinic(), 1000, [fitted.formula], bootstrap=0), "mmpa"))


def test_cross_validation_takes_away_what_a_fit_to_noise_seems_to_save():
    noise = np.random.default_rng(3).normal(size=(8, 150))
    markers = {f"m{index}": column for index, column in enumerate(noise)}
    fitted = fit_score(Cohort(clinic(150).values // 10 * 10, markers), 1000, list(markers))
    mpa = fitted.alternatives[-1].saving
    assert fitted.apparent.saving > mpa + 0.04
    assert fitted.cross_validated.saving < fitted.apparent.saving - 0.03
    assert "few to fit to" in fitted.warnings[0] and "Prefer it" in fitted.warnings[1]


def test_a_marker_that_separates_perfectly_gives_a_usable_formula():
    fitted = fit_score(Cohort([0] * 90 + [5000] * 10, {"change": np.arange(-50, 50)}), 1000, ["change"])
    score = Score(fitted.formula)
    assert score({"change": 49}) > 0 > score({"change": 0})


def test_rows_without_a_marker_are_left_out_of_the_fit_and_counted():
    cd4 = clinic().markers["cd4"].copy()
    cd4[:50] = math.nan
    fitted = fit_score(Cohort(clinic().values, {"cd4": cd4}), 1000, ["cd4"])
    assert (fitted.samples, fitted.fitted_rows) == (400, 350) and "50 samples lack a marker" in fitted.warnings[0]


@pytest.mark.parametrize(
    ("cohort", "markers", "said"),
    [
        (clinic(prevalence=0), ["cd4"], says("plan.fit_too_few", above=0)),
        (clinic(prevalence=1), ["cd4"], says("plan.fit_too_few", others=0)),
        (clinic(), ["weight"], says("plan.markers", markers=["cd4", "age"])),
        (clinic(), [], says("plan.fit_marker_count")),
        (Cohort(clinic().values, {"site": [1] * 400}), ["site"], says("plan.fit_constant")),
    ],
)
def test_a_fit_that_could_mean_nothing_is_refused(cohort, markers, said):
    with pytest.raises(Refusal, check=said):
        fit_score(cohort, 1000, markers)
