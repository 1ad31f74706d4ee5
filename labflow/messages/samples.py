"""Samples to register, as a file or an order gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal


@dataclass(frozen=True, slots=True)
class NewSample:
    """A specimen to register. `volume` is in µL, and `line` is its place in the file, for messages."""

    id: str
    markers: Mapping[str, Decimal] = field(default_factory=dict)
    volume: Decimal | None = None
    urgent: bool = False
    line: int | None = None


@dataclass(frozen=True, slots=True)
class SampleFile:
    """A file's samples. Any entry in `problems` refuses the whole file; `notes` say what was passed over."""

    samples: Sequence[NewSample]
    problems: Sequence[str] = ()
    notes: Sequence[str] = ()
