"""The one judgement of a value, whether it is typed, corrected, imported or applied from a held row."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import select

from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.reading import Reading, parse_reading
from labflow.deconvolution.spelling import Kind, parse_statement
from labflow.deconvolution.terms import Status
from labflow.errors import IsBarcode, Refusal
from labflow.phrases import Phrase
from labflow.store.prepared import Prepared
from labflow.store.reader import KEYS, Reader
from labflow.store.tables.bench import samples, tasks, tubes
from labflow.text import DecimalMark
from labflow.workflow.cases.case import Case
from labflow.workflow.core.barcodes import taken
from labflow.workflow.core.given import scanned

_FIGURES = re.compile(r"[0-9][0-9.,eE+ -]*")
_COUNT = re.compile(r"[1-9][0-9]{0,8}")
_PADDED = re.compile(r"0[0-9]+")
_TUBES = Prepared(
    select(tubes.c.barcode, samples.c.status, tasks.c.tube)
    .outerjoin(samples, samples.c.barcode == tubes.c.barcode)
    .outerjoin(tasks, tasks.c.tube == tubes.c.barcode)
    .where(tubes.c.barcode.in_(KEYS))
)


@dataclass(frozen=True, slots=True)
class _Tube:
    pending: bool
    on_worklist: bool


class ValueJudge:
    """A scanner that fires into the wrong field turns a barcode into a believable value, so each is looked up."""

    def __init__(self, reader: Reader, no_tubes: Iterable[str] = ()) -> None:
        self._reader = reader
        self._tubes: dict[str, _Tube | None] = dict.fromkeys(no_tubes)

    def look_ahead(self, texts: Iterable[str]) -> None:
        """Look many values up at once."""
        self._look_up({name for text in texts if _FIGURES.fullmatch(name := scanned(text))})

    def reading(
        self, case: Case, tube: str, text: str, mark: DecimalMark | None = None, *, is_amount: bool = False
    ) -> Reading:
        name = scanned(text)
        try:
            reading = parse_reading(text, case.protocol, mark, is_amount=is_amount)
        except Refusal:
            if name.isprintable() and self._is_barcode(case, tube, name):
                raise IsBarcode(Phrase("bench.barcode_as_reading", text=name)) from None
            raise
        if not is_amount and _FIGURES.fullmatch(name):
            if self._is_barcode(case, tube, name):
                raise IsBarcode(Phrase("bench.second_scan", text=name, unit=case.protocol.unit))
            if _PADDED.fullmatch(name):
                raise Refusal(Phrase("bench.leading_zero", text=name, unit=case.protocol.unit))
        return reading

    def _is_barcode(self, case: Case, tube: str, name: str) -> bool:
        self._look_up({name})
        if (found := self._tubes[name]) is None:
            return False
        if name == tube or not _COUNT.fullmatch(name) or not self._counts_up_to(int(name)):
            return True
        # Where barcodes run 1, 2, 3, most values are one. Only a long one within the scanner's reach is refused.
        return (len(name) >= 4 and (found.on_worklist or name in case.tubes)) or (len(name) >= 5 and found.pending)

    def _counts_up_to(self, number: int) -> bool:
        below = {str(number * eighths // 8) for eighths in range(1, 8)} - {"0"}
        return 2 * len(taken(self._reader, below)) >= len(below)

    def _look_up(self, names: set[str]) -> None:
        new = {name for name in names if name not in self._tubes}
        self._tubes |= dict.fromkeys(new)
        for name, status, task in self._reader.among(_TUBES, new):
            self._tubes[name] = _Tube(status == Status.PENDING, task is not None)


def out_of_range(text: str, protocol: Protocol) -> bool:
    """Whether an accepted text is a bare number that the assay could not have given, as 12 is when 1200 was meant."""
    said = parse_statement(text, protocol.decimal_mark, protocol.factors)
    if not said.bare or said.kind is not Kind.QUANTIFIED or said.value is None:
        return False
    return not protocol.lower_limit <= said.value <= protocol.upper_limit
