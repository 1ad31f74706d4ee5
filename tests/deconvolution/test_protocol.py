from decimal import Decimal

import pytest

from labflow import Protocol, Refusal
from labflow.deconvolution.presets import PRESETS
from labflow.deconvolution.reading import parse_reading
from labflow.deconvolution.score import Score, marker_name
from tests.bench import GUARD, protocol


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pool_size": 26}, "never clear a pool.*25 or less"),
        ({"pool_size": 18, **GUARD}, "guard's margin.*17 or less"),
        ({"lower_limit": 840}, "cannot be pooled"),
        ({"pool_threshold": 30}, "Raise --pool-threshold"),
        ({"pool_threshold": 201}, "at most the cutoff divided"),
        ({"pool_size": 1}, "from 2"),
        ({"pool_size": 2.5}, "not a valid pool size"),
        ({"method": "mmpa"}, "needs a risk score"),
        ({"method": "dorfman"}, "not a valid method"),
        ({"single_above": 3}, "needs a risk score"),
        ({"score": "3"}, "uses no marker"),
        ({"cutoff": "NaN"}, "not a valid cutoff"),
        ({"cutoff": 10**8}, "within the assay's range"),
        ({"assay_sd": -1}, "from 0 to 1"),
        ({"max_rounds": 1}, "2 or more"),
        ({"unit": "log copies/mL"}, "Logs cannot be added"),
        ({"name": "two words"}, "A name is"),
    ],
)
def test_an_unusable_protocol_is_refused_with_the_reason(options, message):
    with pytest.raises(Refusal, match=f"(?s){message}"):
        protocol(**options)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_protocol_survives_storage_and_only_an_unguarded_one_has_cautions(preset):
    rules = Protocol(name="hiv", **PRESETS[preset], conversions={"IU/mL": 0.6})
    assert Protocol.from_settings(rules.settings()) == rules
    assert bool(rules.cautions()) is ("guarded" not in preset)


def test_another_unit_needs_the_protocols_conversion():
    with pytest.raises(Refusal, match="not in copies/mL"):
        parse_reading("1000 IU/mL", protocol())
    assert parse_reading("1000 IU/mL", protocol(conversions={"IU/mL": "0.6"})).value == 600


def test_the_papers_composite_score_is_known_by_name():
    markers = {"cd4": 400, "cd4_pct": 20, "cd4_change": -10, "cd4_pct_change": Decimal("0.5")}
    assert Score("composite")(markers) == pytest.approx(-0.84 - 0.98 + 0.55 - 0.7)
    assert [marker_name(heading) for heading in ("CD4 %", "CD4% change")] == ["cd4_pct", "cd4_pct_change"]


def test_a_score_is_arithmetic_over_markers():
    score = Score("-0.0021*CD4 + 0.8*log10(prev_vl + 1) - 2^2")
    assert score.markers == {"cd4", "prev_vl"}
    assert score({"cd4": 1000, "prev_vl": 999}) == pytest.approx(-2.1 + 2.4 - 4)


@pytest.mark.parametrize("markers", [{}, {"x": 0}, {"x": -1}])
def test_a_missing_marker_or_an_undefined_value_gives_no_score(markers):
    assert Score("log10(x)")(markers) is None


@pytest.mark.parametrize(
    "formula",
    [
        "",
        "cd4 +",
        "__import__('os')",
        "cd4.real",
        "'a'",
        "cd4 if x else y",
        "log(cd4)",
        "0,5*cd4",
        "cd4 # x",
        "(" * 400,
    ],
)
def test_anything_but_a_formula_is_refused(formula):
    with pytest.raises(Refusal, match="not a formula"):
        Score(formula)


def test_a_score_may_count_a_missing_marker_as_a_risk():
    score = Score("-cd4 + 300*missing(prev_vl)")
    assert (score({"cd4": 500}), score({"cd4": 500, "prev_vl": 0}), score.required) == (-200, -500, {"cd4"})
