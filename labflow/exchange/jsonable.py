"""labflow's records as JSON: amounts are decimal strings, and times are UTC in ISO 8601.

A record that has phrases gives each one's code and facts under `phrases`, by the name of its field.
"""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import is_dataclass
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import compress
from operator import attrgetter
from typing import Any

from labflow.deconvolution.protocol import Protocol
from labflow.errors import Refusal
from labflow.phrases import Phrase, explained
from labflow.text import plain

_MAY_BE_SAID = frozenset({Phrase, tuple, list})
_MAY_HOLD_AMOUNTS = frozenset({Decimal, dict})
_NOT_ASCII = re.compile(r"[^ -~]")


def jsonable(value: object) -> Any:
    """For the `default` argument of `json.dumps`."""
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, Protocol):
        return value.settings()
    names, values_of = _layout(type(value))  # type: ignore[arg-type]
    values = values_of(value)
    found = dict(zip(names, values, strict=False))
    wordy = compress(names, map(_MAY_BE_SAID.__contains__, map(type, values)))
    if said := {name: _explained(found[name]) for name in wordy if _is_said(found[name])}:
        found["phrases"] = said
    return found


def encoded(records: Iterable[object]) -> str:
    """What `json.dumps` and `jsonable` make of a list, at half the cost. The records hold no lists or other records."""
    import msgspec

    rows = list(map(jsonable, records))
    for row in rows:
        # msgspec would keep an amount's exponent and its trailing zeros.
        for name in compress(row, map(_MAY_HOLD_AMOUNTS.__contains__, map(type, row.values()))):
            if type(held := row[name]) is Decimal:
                row[name] = plain(held)
            elif name != "phrases":
                row[name] = {key: plain(item) if type(item) is Decimal else item for key, item in held.items()}
    text = msgspec.json.format(msgspec.json.encode(rows, enc_hook=str.__str__), indent=0).decode()
    # ASCII reads the same in any code page, and cannot drive a terminal.
    return _NOT_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], text)


@cache
def _layout(kind: type) -> tuple[tuple[str, ...], Callable[[object], tuple[Any, ...]]]:
    if not is_dataclass(kind):
        raise TypeError(f"{kind.__name__} has no JSON form")
    names = tuple(kind.__dataclass_fields__)
    # Of a single name, attrgetter would give the bare value.
    return names, attrgetter(*names, "__class__")


def coded(refusal: Refusal) -> dict[str, object]:
    """What a program needs of a refusal, beside its words."""
    return {**explained(refusal.message), "phrases": {"problems": [explained(one) for one in refusal.problems]}}


def _is_said(value: Sequence[object]) -> bool:
    return type(value) is Phrase or any(type(item) is Phrase for item in value)


def _explained(text: str | Sequence[str]) -> object:
    return explained(text) if isinstance(text, str) else [explained(one) for one in text]
