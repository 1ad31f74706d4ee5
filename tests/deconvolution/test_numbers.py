from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labflow.deconvolution.numbers import AmbiguousNumber, infer_decimal_mark, parse_number, unambiguous
from labflow.text import plain, pretty
from tests.workflow.codes import refused

AMOUNTS = st.decimals(min_value=0, max_value=10**9, places=3)


@pytest.mark.parametrize("mark", [None, ".", ","])
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1300", "1300"), ("60.96", "60.96"), ("60,96", "60.96"), ("0,125", "0.125"), (".5", "0.5"),
        ("1,234,567", "1234567"), ("1.234.567", "1234567"), ("12 500", "12500"), ("12\u202f500", "12500"),
        ("12'500", "12500"), ("1,234.5", "1234.5"), ("1.234,5", "1234.5"), ("1234.567", "1234.567"),
        ("1.3E+03", "1300"), ("1,300e3", "1300"), (" 007 ", "7"),
    ],
)  # fmt: skip
def test_number_with_one_meaning_needs_no_decimal_mark(text, value, mark):
    assert parse_number(text, mark) == Decimal(value)


@pytest.mark.parametrize("text", ["128,630", "128.630"])
def test_number_with_two_meanings_is_refused_naming_both(text):
    with pytest.raises(
        AmbiguousNumber, check=lambda it: (it.facts["whole"], it.facts["fraction"]) == ("128630", "128.63")
    ):
        parse_number(text)


def test_decimal_mark_settles_a_number_with_two_meanings():
    assert parse_number("128,630", ".") == parse_number("128.630", ",") == 128630
    assert parse_number("128,630", ",") == parse_number("128.630", ".") == Decimal("128.63")


@pytest.mark.parametrize(
    "text",
    [
        "",
        "12O0",
        "-5",
        "NaN",
        "inf",
        "1_000",
        "1,23,456",
        "12 50",
        "1..2",
        "1.2.3",
        "1e",
        "1e999",
        "0x10",
        "10³",
        "٣",
        "9" * 50,
    ],
)
def test_anything_else_is_not_a_number(text):
    with refused("value.not_a_number"):
        parse_number(text, ".")


def test_marker_may_be_negative_but_has_one_sign():
    assert parse_number("−2,5", signed=True) == parse_number("-2.5", signed=True) == Decimal("-2.5")
    with refused("value.not_a_number"):
        parse_number("--2", signed=True)


@pytest.mark.parametrize(
    ("texts", "mark"),
    [
        (["1,300", "60.5"], "."),
        (["1.300", "60,5"], ","),
        (["1,234,567"], "."),
        (["1,300", "40"], None),
        (["1.5", "1,5"], None),
    ],
)
def test_other_rows_show_the_decimal_mark_only_when_they_agree(texts, mark):
    assert infer_decimal_mark(texts) == mark


@settings(derandomize=True, deadline=None)
@given(AMOUNTS, st.sampled_from([None, ".", ","]))
def test_what_labflow_writes_it_reads_back(value, mark):
    assert parse_number(unambiguous(value), mark) == value
    assert parse_number(plain(value), ".") == parse_number(pretty(value), ".") == value
