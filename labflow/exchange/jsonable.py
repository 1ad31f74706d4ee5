"""labflow's records as JSON: amounts are decimal strings, and times are UTC in ISO 8601.

A record that has phrases gives each one's code and facts under `phrases`, by the name of its field.
"""

from collections.abc import Sequence
from dataclasses import is_dataclass
from datetime import datetime
from decimal import Decimal

from labflow.deconvolution.protocol import Protocol
from labflow.errors import Refusal
from labflow.phrases import Phrase, explained
from labflow.text import plain

_MAY_BE_SAID = frozenset({Phrase, tuple, list})


def jsonable(value: object) -> object:
    """For the `default` argument of `json.dumps`."""
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, Protocol):
        return value.settings()
    if is_dataclass(value):
        found = {name: getattr(value, name) for name in value.__dataclass_fields__}
        said = {name: text for name, text in found.items() if type(text) in _MAY_BE_SAID and _is_said(text)}
        if said:
            found["phrases"] = {name: _explained(text) for name, text in said.items()}
        return found
    raise TypeError(f"{type(value).__name__} has no JSON form")


def coded(refusal: Refusal) -> dict[str, object]:
    """What a program needs of a refusal, beside its words."""
    return {**explained(refusal.message), "phrases": {"problems": [explained(one) for one in refusal.problems]}}


def _is_said(value: Sequence[object]) -> bool:
    return type(value) is Phrase or any(type(item) is Phrase for item in value)


def _explained(text: str | Sequence[str]) -> object:
    return explained(text) if isinstance(text, str) else [explained(one) for one in text]
