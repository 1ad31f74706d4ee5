"""Results, as a file or an analyser's message gives them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import StrEnum
from typing import Self

from labflow.phrases import Phrase, explained, sentences
from labflow.text import DecimalMark


class ControlLevel(StrEnum):
    """What a control should read."""

    NEGATIVE = "negative"
    LOW = "low"
    HIGH = "high"
    POSITIVE = "positive"


class Scope(StrEnum):
    """Whom a doubt concerns. A dilution fails no control, and `CONTROL` is the verdict on a control's own result."""

    ANY = "any"
    PATIENT = "patient"
    CONTROL = "control"


@dataclass(frozen=True, slots=True)
class Doubt:
    """One reason to hold a row. A lab can settle those that come from the `value` in a `column`."""

    why: Phrase
    column: str | None = None
    value: str = ""
    scope: Scope = Scope.ANY


@dataclass(frozen=True, slots=True)
class ControlRange:
    """The amounts that a control may read, as `text` states them. `column` is where a file does so."""

    low: Decimal
    high: Decimal
    text: str
    column: str | None = None


@dataclass(frozen=True, slots=True)
class Measurement:
    """What a file or message says about one tube.

    `text` is the result with its unit, as a technician could type it. `hold` is a reason, found by the reader, why a
    person must look first; on a control it means that the control failed. `analyte` is set when the source names one.

    `unit` is the one that the source states for the row, which a word such as Not detected does not carry in `text`.
    `is_amount` says that a bare number is known to be no log or cycle number. `pool` is the mix that the row names.
    `doubts` are the parts of `hold`. `level` and `ranges` say what the tube should read if it is a control.
    A `level` without `control` marks a name, such as NC201226, that only the lab's barcodes can tell from a patient's.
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
    doubts: Sequence[Doubt] = ()
    level: ControlLevel | None = None
    ranges: Sequence[ControlRange] = ()

    @property
    def reasons(self) -> Sequence[Doubt]:
        """The doubts behind `hold`, also where it was set without them."""
        if not self.hold:
            return ()
        return self.doubts if explained(self.hold) == explained(_hold(self.doubts)) else (_doubt(self.hold),)

    def held_for(self, doubts: Iterable[Doubt | str | None]) -> Self:
        """The measurement with these reasons in place of its own."""
        given = (one for one in map(_doubt, filter(None, doubts)) if not (self.control and one.scope is Scope.PATIENT))
        kept = tuple({(repr(explained(one.why)), one.column, one.value, one.scope): one for one in given}.values())
        return replace(self, hold=_hold(kept) if kept else None, doubts=kept) if kept or self.hold else self


def _doubt(given: Doubt | str) -> Doubt:
    if isinstance(given, Doubt):
        return given
    return Doubt(given if isinstance(given, Phrase) else Phrase("text.verbatim", text=given))


def _hold(doubts: Sequence[Doubt]) -> Phrase:
    return sentences({repr(explained(doubt.why)): doubt.why for doubt in doubts}.values())


@dataclass(frozen=True, slots=True)
class ResultFile:
    """One file or message of results, with its raw bytes.

    `decimal_mark` is set only when the format or the user fixes it. Otherwise the rows and the protocol settle it.
    `headings` are all those of a table, and `used` gives each one that was read with its role, such as `tube`.
    """

    name: str
    format: str
    content: bytes
    measurements: Sequence[Measurement]
    decimal_mark: DecimalMark | None = None
    notes: Sequence[str] = ()
    headings: Sequence[str] = ()
    used: Mapping[str, str] = field(default_factory=dict, hash=False)
