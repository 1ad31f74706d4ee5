"""A table with a row for each result: the plain tube/result table, or any other through a column mapping."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from labflow.deconvolution.numbers import AmbiguousNumber, quoted
from labflow.deconvolution.spelling import parse_statement, shown_decimal_mark
from labflow.errors import Refusal
from labflow.exchange.assays import analyte_of, is_control, judged, known_analyte, qualitative_hold
from labflow.exchange.mapping import ColumnMapping
from labflow.exchange.result_text import result_text
from labflow.exchange.table import Heading, Row, Table, heading_key, is_missing, looks_split
from labflow.exchange.workbook import DateCell, NumberCell
from labflow.messages import Measurement

_NUMBERED = "_?(?:id|no|number|code|barcode)"
TUBE = Heading(
    "tube",
    (
        f"tube{_NUMBERED}",
        "(?:(?:sample|specimen)_?)?bar_?code|code_barres?",
        "(?:sample|specimen|pool)_?id",
        f"(?:sample|specimen|pool|accession|lab){_NUMBERED}",
        "sample|specimen|pool|accession|sample_name|(?:id_)?(?:echantillon|muestra|amostra)",
        "id",
    ),
)
_ANALYTE = "(?:(?:hiv(?:_?1)?|hcv|hbv|cmv)_)?"
_LOAD = f"{_ANALYTE}(?:viral_?load|vl|rna|charge_virale|carga_viral)(?:_result)?"
_RESULT = "(?:(?:test|final)_)?(?:results?|resultat|resultado|reading)"
_AMOUNT = "(?!log)[a-z]+_(?:per_)?[mud]?l"
_LOG = "log(?:_?10)?"
_NAMES = ("reported_?result", _RESULT, _LOAD, "value|concentration|titer|titre")
RESULT = Heading(
    "result",
    (
        *(f"(?:{name})(?:(?:_in)?_{_AMOUNT}|_copies)?" for name in _NAMES),
        "(?:copies|cp|cps|copias|iu)_(?:per_)?ml",
        *(f"{_LOG}_?(?:{name})(?:_{_AMOUNT})?|(?:{name})(?:_in)?_{_LOG}(?:_{_AMOUNT}|_copies)?" for name in _NAMES),
        f"{_LOG}_{_AMOUNT}",
    ),
)
_OTHERS = {
    "unit_column": Heading("unit", ("(?:result_)?(?:units?|unites?|unidad(?:es)?|uom)",)),
    "qualifier_column": Heading(
        "qualifier", ("(?:result_)?(?:qualifier|comparator|sign|modifier|prefix|relation|op)",)
    ),
    "status_column": Heading("status", ("result_status", "validity|valid|statut")),
    "flag_column": Heading("flags", ("flag", "errors?|error_code")),
    "type_column": Heading("sample_type", ("type|role",)),
    "analyte_column": Heading("analyte", ("assay(?:_name)?", "test(?:_name)?", "target(?:_name)?")),
    "run_column": Heading("run", ("run_(?:id|name|no|number)", "batch(?:_id)?")),
    "time_column": Heading("measured_at", ("(?:test|result|run)_date(?:_time)?", "date(?:_time)?")),
}
_VALID = "valid valide final f ok pass passed complete completed done accepted approved released verified yes y true"
_PRELIMINARY = ("preliminary", "prelim", "p")
_NO_FLAG = ("ok", "no", "n", "false", "_0", "valid", "normal", "h", "l", "high", "low")
_DILUTION = Heading("dilution", ("dilution_factor",))
_UNDILUTED = ("_0", "_1", "_1_0", "_1_00", "_1_1", "neat")
_REMARKS = re.compile(r"(?:comment|note|remark|unit)\w*")
_SIGN = re.compile(r"[<>≤≥]=?")


def mapping_for(table: Table) -> ColumnMapping:
    """The mapping that a plain table's own headings amount to."""
    places = {"tube_column": table.column(TUBE), "result_column": table.column(RESULT)}
    places |= {name: place for name, heading in _OTHERS.items() if (place := table.find(heading)) is not None}
    return ColumnMapping.from_settings({name: str(table.headings[place]) for name, place in places.items()})


def read_rows(table: Table, mapping: ColumnMapping, *, mark_is_known: bool) -> list[Measurement]:
    """A measurement for every row, understood or not."""
    reader = _Reader(table, mapping)
    for row in table.rows[:1]:
        if not row.cells[reader.places["tube"]] and "log" in row.cells[reader.result].lower():
            raise Refusal(f"Line {row.line} gives the unit as a log. Move it into the heading: result (log copies/mL).")
    measurements = [reader.measurement(row) for row in table.rows]
    return measurements if mark_is_known else list(_typed_among_numbers(table, reader.result, measurements))


class _Reader:
    def __init__(self, table: Table, mapping: ColumnMapping) -> None:
        self.table, self.mapping = table, mapping
        self.places = {
            name.removesuffix("_column"): table.column(heading)
            for name, heading in mapping.settings().items()
            if name.endswith("_column")
        }
        self.result = self.places["result"]
        self.heading = table.headings[self.result]
        self.unit = mapping.unit or _unit_in(self.heading)
        self.words = {word.casefold(): text for word, text in mapping.words.items()}
        self.controls = {name.casefold() for name in mapping.controls}
        self.accepted = {heading_key(word) for word in (*(mapping.accepted or _VALID.split()), *_PRELIMINARY)}
        self.may_be_cut = self._may_be_cut()
        if (dilution := table.find(_DILUTION)) is not None:
            self.places["dilution"] = dilution
        if "qualifier" not in self.places:
            # Whatever its heading, a column of signs changes what the numbers beside it mean.
            for place in set(range(len(table.headings))) - {self.result}:
                if any(_SIGN.fullmatch(row.cells[place]) for row in table.rows):
                    self.places["qualifier"] = place

    def measurement(self, row: Row) -> Measurement:
        cell = {name: row.cells[place] for name, place in self.places.items()}
        tube, kind = cell["tube"], cell.get("type", "")
        assay = cell.get("analyte") or self.mapping.analyte or ""
        control = is_control(tube, kind) or not self.controls.isdisjoint((tube.casefold(), kind.casefold()))
        if problem := row.problem or self._cut(row):
            # Part of a number must not stand as the text, or a reviewer could accept it.
            text = " | ".join([*filter(None, row.cells[self.result :]), "?"])
        else:
            text = self.words.get(cell["result"].casefold()) or self._text(cell)
        hold = problem or self._damage(tube, cell["result"]) or (None if control else qualitative_hold(assay))
        measurement = Measurement(
            tube=str(tube),
            text=str(text),
            line=row.line,
            control=control,
            preliminary=heading_key(cell.get("status", "")) in _PRELIMINARY,
            hold=hold or self._flagged(text, cell),
            analyte=self._analyte(assay),
            instrument=self.mapping.instrument,
            run=str(cell.get("run", "")) or None,
            measured_at=str(cell.get("time", "")) or None,
        )
        return judged(measurement, kind)

    def _text(self, cell: Mapping[str, str]) -> str:
        sign, unit = ("" if is_missing(said := cell.get(name, "")) else said for name in ("qualifier", "unit"))
        if unit and "log" in self.unit.lower() and "log" not in unit.lower():
            unit = f"log {unit}"
        return result_text(result_text(cell["result"], unit, sign), self.unit)

    def _analyte(self, assay: str) -> str | None:
        if not assay or re.fullmatch("viral_?load|vl|charge_virale|carga_viral", heading_key(assay)):
            return known_analyte(self.heading)
        return analyte_of(assay)

    def _cut(self, row: Row) -> str | None:
        if self.may_be_cut and looks_split(*(pair := row.cells[self.result : self.result + 2])):
            return f"{quoted(','.join(pair))} may be one number in two cells. Write it without a comma."
        return None

    def _damage(self, tube: str, value: str) -> str | None:
        if not tube:
            return "The row has no barcode."
        if isinstance(value, DateCell):
            return f"A spreadsheet has turned the result into a date, {value}. Enter it again."
        return self.table.damage_to(tube)

    def _flagged(self, text: str, cell: Mapping[str, str]) -> str | None:
        if text.lower() in ("invalid", "failed", "error"):
            return None
        for name, harmless in (("status", self.accepted), ("flag", _NO_FLAG), ("dilution", _UNDILUTED)):
            said = cell.get(name, "")
            if is_missing(said) and not (name == "status" and self.mapping.accepted):
                continue
            if heading_key(said) not in harmless and not _agrees(said, text):
                return f"Column {quoted(self.table.headings[self.places[name]])} says {quoted(said)}."
        return None

    def _may_be_cut(self) -> bool:
        """Whether numbers just right of the result are strays, and not a column of their own."""
        after = self.result + 1
        if self.table.separator != "," or after == len(self.table.headings) or after == self.places["tube"]:
            return False
        if _REMARKS.fullmatch(heading_key(self.table.headings[after])):
            return True
        numbers = [row.cells[after] for row in self.table.rows if row.cells[after][:1].isdigit()]
        return len(numbers) < len(self.table.rows) and all(re.fullmatch("[0-9]{3}", cell) for cell in numbers)


def _agrees(remark: str, text: str) -> bool:
    """Whether a status or flag only repeats the result, as `Not detected` or `<` may."""
    if _SIGN.fullmatch(remark):
        return text.startswith(remark)
    try:
        said = parse_statement(remark, ".")
        return said.value is None and said.kind is parse_statement(text, ".").kind
    except Refusal:
        return heading_key(remark) in ("detected", "quantified") and text[:1] in tuple("0123456789<>")


def _unit_in(heading: str) -> str:
    key = heading_key(heading)
    amount = re.search(rf"(?<![a-z]){_AMOUNT}$", key)
    unit = re.sub("_(?:per_)?", "/", amount[0]).removesuffix("l").replace("iu", "IU") + "L" if amount else ""
    if bracketed := re.search(r"[(\[]([^()\[\]]*/[^()\[\]]*)[)\]]", heading):
        unit = bracketed[1]
    return f"log {unit}".strip() if re.search(r"(?<![a-z])log(?!ged)", key) and "log" not in unit.lower() else unit


def _typed_among_numbers(table: Table, place: int, measurements: list[Measurement]) -> Iterator[Measurement]:
    """A workbook's own 60.5 must not settle what a typed 1.300 beside it means."""
    cells = [row.cells[place] for row in table.rows]
    misleading = any(isinstance(cell, NumberCell) and "." in cell for cell in cells) and not shown_decimal_mark(
        cell for cell in cells if type(cell) is str
    )
    for measurement in measurements:
        if misleading and not measurement.hold:
            try:
                parse_statement(measurement.text)
            except AmbiguousNumber as ambiguous:
                measurement = replace(measurement, hold=ambiguous.message)
            except Refusal:
                pass
        yield measurement
