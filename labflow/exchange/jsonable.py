"""labflow's records as JSON: amounts are decimal strings, and times are UTC in ISO 8601."""

from dataclasses import is_dataclass
from datetime import datetime
from decimal import Decimal

from labflow.deconvolution.protocol import Protocol
from labflow.text import plain


def jsonable(value: object) -> object:
    """For the `default` argument of `json.dumps`."""
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, Protocol):
        return value.settings()
    if is_dataclass(value):
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    raise TypeError(f"{type(value).__name__} has no JSON form")
