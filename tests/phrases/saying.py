"""Checks on what was said, by code and facts."""

from labflow.errors import Refusal
from labflow.phrases import Phrase


def phrases_in(said):
    """Every phrase in a refusal, a phrase or a list of them, however deeply it is nested."""
    if isinstance(said, Refusal):
        yield from phrases_in((said.message, said.problems))
    elif isinstance(said, Phrase):
        yield said
        yield from phrases_in(list(said.facts.values()))
    elif isinstance(said, list | tuple):
        for part in said:
            yield from phrases_in(part)


def says(code, **facts):
    """A check for `pytest.raises`, or for anything else that holds phrases."""
    return lambda said: any(one.code == code and facts.items() <= one.facts.items() for one in phrases_in(said))
