"""What a row's other columns, and the lines above the table, do to its measurement."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache

from labflow.deconvolution.folding import folded, words_of
from labflow.deconvolution.spelling import Kind, Statement, unit_key
from labflow.errors import Refusal
from labflow.exchange.assays import qualitative_hold
from labflow.exchange.columns import agreement
from labflow.exchange.columns.cells import NO, NOTHING, YES, Concern, is_ratio, said_in
from labflow.exchange.columns.headings import Topic, is_cycles, topic_of, unit_in
from labflow.exchange.control_names import is_control, level_of
from labflow.exchange.result_text import is_unit, result_text, stated_unit
from labflow.exchange.table import Table, TableRow, is_missing
from labflow.messages.controls import parse_range
from labflow.messages.readings import ControlRange, Doubt, Measurement, Scope
from labflow.phrases import Phrase

_CODES = {Concern.DILUTION: "column.diluted", Concern.SPECIMEN: "column.specimen", Concern.OMITTED: "column.omitted"}
_GENERAL = (Topic.OTHER, Topic.ASIDE)
_NAMES = (Topic.SAMPLE_NAME, Topic.PATIENT_NAME)
#: Initials, surnames and a patient's status, which are controls' names too.
_PERSON = re.compile("[a-z]{2}[0-9]*|blanco?|branco|water|neg[a-z]*|pos[a-z]*")
_ONLY_PATIENTS = (Concern.DILUTION, Concern.SPECIMEN, Concern.NO_INTERNAL_CONTROL)
_POOL_BARCODE = re.compile(r"(?:p|mp|rp|(?:re|mini)?pool)[-_ ]?[0-9][\w./-]*", re.IGNORECASE)
_COUNT_OR_TIME = re.compile(r"(?:[02-9]|[0-9]{2,})[:/][0-9]+")
#: Under a bare Reason, these say why the test was ordered.
_REPEAT_ORDER = re.compile(r"(?:reason|motif|motivo)(?: code)?: (?:repeat|re ?test)(?: test(?:ing)?)?")
TITLE = "Title"
_RANGES = (Topic.RANGE, Topic.LEAST, Topic.MOST)
_WIDEST = 1000


@dataclass(frozen=True)
class Column:
    """A column at `place`, or else a `fact` that holds for every row."""

    heading: str
    topic: Topic
    place: int | None = None
    fact: str = ""
    may_hold_ratios: bool = True

    def cell(self, row: TableRow) -> str:
        return self.fact if self.place is None else row.cells[self.place]

    def doubt(self, cell: str, code: str = "column.doubtful", scope: Scope = Scope.ANY, **facts: str) -> Doubt:
        where = Phrase("column.field" if self.place is None else "column.heading", heading=self.heading)
        return Doubt(Phrase(code, where=where, value=str(cell), **facts), self.heading, str(cell), scope)


@dataclass(frozen=True, slots=True)
class TableReading:
    """What a reader made of a table. `used` gives each heading that it read with its role."""

    measurements: Sequence[Measurement]
    used: Mapping[str, str]
    notes: Sequence[str] = ()


@dataclass
class ColumnJudge:
    """Judges rows by these columns. `used` gathers the headings that have a known meaning, with their roles."""

    columns: Sequence[Column]
    used: dict[str, str] = field(default_factory=dict)
    _controls: dict[object, Measurement] = field(default_factory=dict)

    def reading(self, measurements: Sequence[Measurement], notes: Sequence[str] = ()) -> TableReading:
        """The judged rows, and the controls whose results stood beside or above them."""
        return TableReading([*measurements, *self._controls.values()], self.used, notes)

    def judged(self, found: Measurement, row: TableRow) -> Measurement:
        """The measurement with what the row's other cells add to it, and with every doubt that they raise."""
        cells = [(column, cell) for column in self.columns if _may_matter(column, cell := column.cell(row))]
        if not cells:
            return found
        doubts: list[Doubt | None] = list(found.reasons)
        for column, cell in list(cells):
            if column.topic in _NAMES:
                found = replace(found, control=True, level=level_of(found.tube, cell))
            elif column.topic is Topic.CONTROL and (text := _control_result(column.heading, cell)):
                control = Measurement(column.heading, text, control=True, level=level_of(column.heading))
                control = replace(control, instrument=found.instrument, run=found.run, measured_at=found.measured_at)
                self._controls.setdefault((column.heading, text, found.run, (found.measured_at or "")[:10]), control)
            else:
                continue
            self.used[column.heading] = "control"
            cells.remove((column, cell))
        for column, cell in cells:
            found, doubt = self._applied(found, column, cell)
            doubts.append(doubt)
        results = agreement.meanings(found.text)
        # A result that is itself a failure needs no review: the tube is repeated.
        if not (results and results[0].kind is Kind.INVALID):
            doubts += (doubt for column, cell in cells for doubt in _doubts(column, cell, results, found.text))
        for heading, text in _ranges(cells):
            if limits := control_range(text, heading):
                found = replace(found, ranges=(*found.ranges, *limits))
            elif found.control and _is_for_controls(heading):
                doubts.append(Doubt(Phrase("qc.range_not_understood", text=str(text)), heading, text))
        return found.held_for(doubts)

    def _applied(self, found: Measurement, column: Column, cell: str) -> tuple[Measurement, Doubt | None]:
        said = said_in(column.topic, cell)
        if said.preliminary:
            return replace(found, preliminary=True), None
        is_free = not found.pool or column.topic is Topic.POOL
        if column.place is not None and is_free and cell != found.tube and _names_pool(column.topic, cell):
            self.used[column.heading] = "pool"
            return replace(found, pool=str(cell)), None
        if said.analyte and not found.analyte:
            self.used[column.heading] = "analyte"
            found = replace(found, analyte=said.analyte)
        elif said.analyte and said.analyte != found.analyte:
            return found, column.doubt(cell, "column.other_analyte", Scope.PATIENT, analyte=str(found.analyte))
        unit = said.unit or (cell if column.topic is Topic.UNIT and stated_unit(cell) and is_unit(cell) else None)
        # A plate says Ct all over, and its reader never takes one for the amount.
        if not unit or (found.is_amount and is_cycles(unit)):
            return found, None
        self.used.setdefault(column.heading, "unit")
        text, plain = found.text if found.is_amount else result_text(found.text, unit), stated_unit(unit)
        differs = found.unit and plain and unit_key(plain) != unit_key(found.unit)
        if differs or text.count("|") > found.text.count("|") or (found.is_amount and "log" in folded(unit)):
            return found, column.doubt(cell, "column.other_unit", Scope.PATIENT)
        return replace(found, text=text, unit=found.unit or plain), None


def judge_of(
    table: Table,
    used: Mapping[int, str],
    *,
    topics: Mapping[int, Topic] | None = None,
    facts: Sequence[tuple[str, str]] | None = None,
) -> ColumnJudge:
    """A judge for the columns other than those that the reader has `used`, and for those it gives `topics`."""
    columns, topics = [], topics or {}
    roles = {str(table.headings[place]): role for place, role in used.items()}
    for place, heading in enumerate(table.headings):
        topic = topics.get(place) or (Topic.NAME if place in used else topic_of(heading))
        if topic is Topic.NAME:
            continue
        counts = topic in _GENERAL and any(_COUNT_OR_TIME.fullmatch(row.cells[place]) for row in table.rows)
        columns.append(Column(str(heading) or f"#{place + 1}", topic, place, may_hold_ratios=not counts))
        if topic not in (*_GENERAL, *_NAMES):
            roles.setdefault(str(heading), "check")
    for name, fact in facts_above(table) if facts is None else facts:
        if (topic := topic_of(name)) not in (Topic.NAME, *_NAMES, *_RANGES):
            columns.append(Column(name, topic, fact=fact))
    return ColumnJudge(columns, roles)


def facts_above(table: Table) -> list[tuple[str, str]]:
    """The lines above the headings as names and values: `* Name = value`, `Name: value`, two cells, or a title."""
    facts = []
    for row in table.preamble:
        cells = [str(cell) for cell in row.cells if cell]
        while cells:
            first, *cells = cells
            name, *value = re.split(r" ?= ?|: |\t|(?<=[^\W\d]):(?=\w)", first.lstrip("*# "), maxsplit=1)
            if not value and cells:
                value, cells = cells[:1], cells[1:]
            facts.append((name.strip(" :"), value[0].strip()) if value else (TITLE, name))
    return facts


@lru_cache(maxsize=8192)
def _may_matter(column: Column, cell: str) -> bool:
    """Most cells of most files say nothing, and are the same from row to row."""
    if is_missing(cell) or _REPEAT_ORDER.fullmatch(f"{words_of(column.heading)}: {words_of(cell)}"):
        return False
    if column.topic in _NAMES:
        return is_control(cell) and not (column.topic is Topic.PATIENT_NAME and _PERSON.fullmatch(folded(cell)))
    if column.topic in (Topic.ASSAY, Topic.UNIT, Topic.CONTROL, *_RANGES) or said_in(column.topic, cell) != NOTHING:
        return True
    return is_ratio(cell) or _names_pool(column.topic, cell) or bool(_claims(column, cell))


def _control_result(heading: str, cell: str) -> str | None:
    """The result in a cell under a control's name, if it has one and not a lot or a remark."""
    said = agreement.meanings(cell) or agreement.in_words(cell, is_interpretation=True)
    if not said:
        return "Valid" if said_in(Topic.STATUS, cell) == NOTHING and len(cell) > 1 else None
    if said[0].value is None or is_cycles(heading):
        return {Kind.NOT_DETECTED: "Not detected", Kind.QUANTIFIED: "Detected"}.get(said[0].kind, str(cell))
    return result_text(cell, unit_in(heading))


def _names_pool(topic: Topic, cell: str) -> bool:
    if topic is Topic.POOL:
        return folded(cell) not in ("y", "n", "yes", "no", "true", "false", "oui", "non", "0")
    return topic is Topic.OTHER and bool(_POOL_BARCODE.fullmatch(cell))


def _doubts(column: Column, cell: str, results: list[Statement], text: str) -> Iterator[Doubt | None]:
    said, claims = said_in(column.topic, cell), _claims(column, cell)
    if said.analyte or column.topic is Topic.ASSAY:
        yield qualitative_hold(cell, column.heading)
    if agreement.contradict(results, claims):
        yield column.doubt(cell, "column.disagrees")
    concerns = list(said.concerns)
    if column.topic in _GENERAL and column.may_hold_ratios and is_ratio(cell):
        concerns.append(Concern.DILUTION)
    is_bound = bool(results) and results[0].kind is not Kind.QUANTIFIED
    for concern in concerns:
        repeats_result = bool(claims) or (cell in ("<", ">", "<=", ">=") and text.startswith(cell))
        if not ((concern is Concern.UNKNOWN and repeats_result) or (concern is Concern.OUT_OF_RANGE and is_bound)):
            scope = Scope.PATIENT if concern in _ONLY_PATIENTS else Scope.ANY
            yield column.doubt(cell, _CODES.get(concern, "column.doubtful"), scope)


def _claims(column: Column, cell: str) -> list[Statement]:
    """What the cell says that the result is."""
    topic = column.topic
    if column.place is None:
        return []
    if topic is Topic.NO_SIGNAL:
        return [Statement(Kind.NOT_DETECTED)] if YES.fullmatch(folded(cell)) else []
    if topic is Topic.LOG:
        return agreement.in_numbers(cell, unit if "log" in (unit := unit_in(column.heading)).lower() else "log")
    if topic is Topic.AMOUNT:
        return agreement.in_numbers(cell, unit_in(column.heading)) or agreement.in_words(cell, is_interpretation=True)
    if topic in (Topic.INTERPRETATION, Topic.STATUS, Topic.PASSED, Topic.FLAG, Topic.OTHER):
        if topic is Topic.INTERPRETATION and words_of(column.heading).endswith("detected") and cell.isalpha():
            cell = "Detected" if YES.fullmatch(folded(cell)) else "Not detected" if NO.fullmatch(folded(cell)) else cell
        return agreement.in_words(cell, is_interpretation=topic is Topic.INTERPRETATION)
    return []


def _ranges(cells: Sequence[tuple[Column, str]]) -> Iterator[tuple[str, str]]:
    """The heading and text of each range among a row's cells. A minimum pairs with a maximum."""
    numbers = [(column, cell) for column, cell in cells if column.topic in _RANGES and re.search("[0-9]", cell)]
    ranges, lows, highs = ([(one.heading, cell) for one, cell in numbers if one.topic is topic] for topic in _RANGES)
    yield from ranges
    for (heading, low), (_, high) in zip(lows, highs, strict=False):
        yield heading, f"{low} to {high}"
    yield from ((heading, f"≥ {low}") for heading, low in lows[len(highs) :])
    yield from ((heading, f"≤ {high}") for heading, high in highs[len(lows) :])


def _is_for_controls(heading: str) -> bool:
    return bool(re.search(r"\b(?:control|controle|ctrl|qc|cq|temoin)\b", words_of(heading)))


@lru_cache(maxsize=256)
def control_range(text: str, heading: str) -> tuple[ControlRange, ...]:
    """The range, if it is a control's. Other headings may give the assay's range, or what is normal for a patient."""
    with suppress(Refusal):
        found = parse_range(text, heading)
        is_narrow = found.low > 0 and (found.high <= _WIDEST * found.low or found.high.is_infinite())
        if is_narrow or _is_for_controls(heading):
            return (found,)
    return ()
