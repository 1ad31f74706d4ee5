"""What comes in from files, analysers and the LIMS. `exchange` writes these records and `workflow` reads them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

DecimalMark = Literal[".", ","]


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


@dataclass(frozen=True, slots=True)
class Measurement:
    """What a file or message says about one tube.

    `text` is the result with its unit, as a technician could type it. `hold` is a reason, found by the reader, why a
    person must look first; on a control it means that the control failed. `analyte` is set when the source names one.

    `unit` is the one that the source states for the row, which a word such as Not detected does not carry in `text`.
    `is_amount` says that a bare number is known to be no log or cycle number. `pool` is the mix that the row names.
    """

    tube: str
    text: str
    line: int | None = None
    control: bool = False
    preliminary: bool = False
    hold: str | None = None
    analyte: str | None = None
    instrument: str | None = None
    run: str | None = None
    measured_at: str | None = None
    unit: str | None = None
    is_amount: bool = False
    pool: str | None = None


@dataclass(frozen=True, slots=True)
class ResultFile:
    """One file or message of results, with its raw bytes.

    `decimal_mark` is set only when the format or the user fixes it. Otherwise the rows and the protocol settle it.
    `headings` are all those of a table.
    """

    name: str
    format: str
    content: bytes
    measurements: Sequence[Measurement]
    decimal_mark: DecimalMark | None = None
    notes: Sequence[str] = ()
    headings: Sequence[str] = ()
