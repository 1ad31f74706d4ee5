"""Expecting a refusal by its code, since its words may change."""

import pytest

from labflow import Conflict, Refusal


def refused(code, kind=Refusal, **facts):
    return pytest.raises(kind, check=lambda refusal: refusal.code == code and facts.items() <= refusal.facts.items())


def held_for(code, **facts):
    """A release is refused, and this is among the holds that it names."""

    def names_it(refusal):
        return any(why.code == code and facts.items() <= why.facts.items() for why in refusal.facts["holds"])

    return pytest.raises(Conflict, check=names_it)
