"""A column mapping: how to read a result table whose headings or words labflow does not know."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from labflow.deconvolution.spelling import parse_statement
from labflow.errors import Refusal
from labflow.phrases import Phrase
from labflow.text import DecimalMark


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
            raise Refusal(Phrase("mapping.unusable"), problems)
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
        if unknown := [str(name) for name in settings if name not in known]:
            raise Refusal(Phrase("mapping.unknown_settings", unknown=unknown, known=known))
        return cls(**{"tube_column": "", "result_column": "", **settings})

    def _wrong_types(self) -> list[Phrase]:
        problems = []
        for item in fields(self):
            value = getattr(self, item.name)
            if item.name == "words":
                code, texts = "mapping.not_pairs", [*value, *value.values()] if isinstance(value, Mapping) else [None]
            elif item.name in ("controls", "accepted"):
                code, texts = "mapping.not_a_list", list(value) if isinstance(value, list | tuple) else [None]
            else:
                code, texts = "mapping.not_text", [] if value is None and item.default is None else [value]
            if not all(isinstance(text, str) and text.strip() for text in texts):
                problems.append(Phrase(code, setting=item.name))
        return problems

    def _problems(self) -> list[Phrase]:
        problems = []
        if self.tube_column.casefold() == self.result_column.casefold():
            problems.append(Phrase("mapping.same_column"))
        if self.decimal_mark not in (None, ".", ","):
            problems.append(Phrase("mapping.bad_decimal_mark"))
        if self.accepted and not self.status_column:
            problems.append(Phrase("mapping.no_status_column"))
        for text in self.words.values():
            try:
                parse_statement(text, self.decimal_mark)
            except Refusal as refusal:
                problems.append(refusal.message)
        return problems
