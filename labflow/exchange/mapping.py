"""A column mapping: how to read a result table whose headings or words labflow does not know."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from labflow.deconvolution.spelling import parse_statement
from labflow.errors import Refusal
from labflow.text import DecimalMark, quoted


@dataclass(frozen=True, kw_only=True)
class ColumnMapping:
    """Each `_column` is a heading. Making an unusable mapping is refused.

    `unit` serves numbers that have none of their own. `words` turns the table's own words into results, such as
    {"NEG": "Not detected"}. `controls` names further control tubes or sample types. A row is held unless its status
    is one of `accepted`, which by default are the usual words for a valid result.
    """

    tube_column: str
    result_column: str
    unit_column: str | None = None
    qualifier_column: str | None = None
    status_column: str | None = None
    flag_column: str | None = None
    type_column: str | None = None
    analyte_column: str | None = None
    run_column: str | None = None
    time_column: str | None = None
    unit: str | None = None
    analyte: str | None = None
    instrument: str | None = None
    decimal_mark: DecimalMark | None = None
    words: Mapping[str, str] = field(default_factory=dict, hash=False)
    controls: Sequence[str] = ()
    accepted: Sequence[str] = ()

    def __post_init__(self) -> None:
        if problems := self._wrong_types() or self._problems():
            raise Refusal("The column mapping cannot be used as given.", problems)
        object.__setattr__(self, "controls", tuple(self.controls))
        object.__setattr__(self, "accepted", tuple(self.accepted))
        object.__setattr__(self, "words", dict(self.words))

    def settings(self) -> dict[str, Any]:
        """The fields that are set, as plain JSON values."""
        return {
            name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items() if value
        }

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        known = [item.name for item in fields(cls)]
        if unknown := [quoted(str(name)) for name in settings if name not in known]:
            raise Refusal(f"A column mapping has no setting {', '.join(unknown)}. It has {', '.join(known)}.")
        return cls(**{"tube_column": "", "result_column": "", **settings})

    def _wrong_types(self) -> list[str]:
        problems = []
        for item in fields(self):
            value = getattr(self, item.name)
            if item.name == "words":
                form, texts = "pairs of texts", [*value, *value.values()] if isinstance(value, Mapping) else [None]
            elif item.name in ("controls", "accepted"):
                form, texts = "a list of texts", list(value) if isinstance(value, list | tuple) else [None]
            else:
                form, texts = "text", [] if value is None and item.default is None else [value]
            if not all(isinstance(text, str) and text.strip() for text in texts):
                problems.append(f"{item.name} must be {form}, and not empty.")
        return problems

    def _problems(self) -> list[str]:
        problems = []
        if self.tube_column.casefold() == self.result_column.casefold():
            problems.append("The tube and the result must be in different columns.")
        if self.decimal_mark not in (None, ".", ","):
            problems.append("decimal_mark is '.' or ','.")
        if self.accepted and not self.status_column:
            problems.append("accepted lists statuses, so it needs a status_column.")
        for text in self.words.values():
            try:
                parse_statement(text, self.decimal_mark)
            except Refusal as refusal:
                problems.append(refusal.message)
        return problems
