"""Expecting a refusal by its code and facts."""

import pytest

from labflow import Conflict


def says(phrase, code, facts):
    return phrase.code == code and all(phrase.facts[name] == value for name, value in facts.items())


def refused(kind, code, **facts):
    return pytest.raises(kind, check=lambda refusal: says(refusal.message, code, facts))


def held_for(code, **facts):
    return pytest.raises(Conflict, check=lambda refusal: any(says(why, code, facts) for why in refusal.facts["holds"]))
