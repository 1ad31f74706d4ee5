"""Expecting a refusal by its code, since its words may change."""

import pytest

from labflow import Refusal


def refused(code, kind=Refusal, **facts):
    return pytest.raises(kind, check=lambda refusal: refusal.code == code and facts.items() <= refusal.facts.items())
