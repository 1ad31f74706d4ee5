"""A sample list: barcodes with markers, volumes and urgency."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

from labflow.deconvolution.numbers import AmbiguousNumber, parse_number, quoted
from labflow.deconvolution.score import marker_name
from labflow.deconvolution.spelling import Kind, parse_statement
from labflow.errors import Refusal
from labflow.exchange.table import Heading, Table, heading_key, is_missing, read_table
from labflow.messages import DecimalMark, NewSample, SampleFile

_NUMBERED = "_?(?:id|no|number|code|barcode)"
_SAMPLE = Heading(
    "sample_id",
    (
        "sampleid",
        "(?:(?:sample|specimen|tube)_?)?bar_?code|code_barres?",
        f"(?:sample|specimen){_NUMBERED}",
        f"(?:tube|accession|lab){_NUMBERED}",
        "sample|specimen|tube|accession|sample_name|(?:id_)?(?:echantillon|muestra|amostra)",
        "id",
    ),
)
_VOLUME = Heading(
    "volume", ("(?:(?:sample|specimen|plasma)_)?vol(?:ume)?(?:_in)?(?:_?[a-z]?l|_[a-z]*lit(?:re|er)s?)?",)
)
_URGENT = Heading("urgent", ("stat|is_urgent", "priority|urgency"))
_URGENCY = {
    **dict.fromkeys(["yes", "y", "true", "1", "x", "urgent", "stat", "high", "oui", "si", "sim", "vrai"], True),
    **dict.fromkeys(["no", "n", "false", "0", "routine", "normal", "low", "non", "nao", "faux"], False),
}
_MICROLITRES = {"ul": 1, "mcl": 1, "microlitre": 1, "microliter": 1, "ml": 1000, "millilitre": 1000, "milliliter": 1000}
_LEAST_VOLUME = 20
#: Numbers that identify a person are not markers, and labflow must not store them.
_PERSONAL = re.compile(
    r"(?:.*_)?(?:id|patientid|patient|mrn|no|number|name|(?:tele)?phone|tel|mobile|dob|birth|zip|barcode)"
)
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")


@dataclass(frozen=True, slots=True)
class _Marker:
    """A column, with each distinct cell read once."""

    name: str
    place: int
    values: Mapping[str, Decimal]
    faults: Mapping[str, str]
    censored: Collection[str]


def read_samples(
    content: bytes, *, needed: Collection[str] = (), decimal_mark: DecimalMark | None = None
) -> SampleFile:
    """Read a sample list. A bad cell in a `needed` marker is a problem; in any other it is left out with a note."""
    table = read_table(content, _SAMPLE)
    barcode, volume = table.column(_SAMPLE), table.find(_VOLUME)
    urgent = table.find(_URGENT)
    if urgent is not None and marker_name(table.headings[urgent]) in needed:
        urgent = None
    notes = list(table.notes)
    if heading_key(table.headings[barcode]) != "sample_id":
        notes.append(f"Barcodes were read from column {quoted(table.headings[barcode])}.")
    names = _marker_names(table, {barcode, volume, urgent}, needed, notes)
    mark = decimal_mark or table.decimal_mark(
        place for place in (*names, volume) if place is not None and _mostly_numbers(table, place)
    )
    markers = _markers(table, names, needed, mark, notes)

    spaces_are_rare = 2 * sum(" " in row.cells[barcode] for row in table.rows) <= len(table.rows)
    samples, problems = [], []
    for row in table.rows:
        cells = row.cells
        if row.problem:
            problems.append(f"Line {row.line}: {row.problem}")
            continue
        faults = [
            one.faults[cells[one.place]] for one in markers if one.name in needed and cells[one.place] in one.faults
        ]
        if is_missing(cells[barcode]) or cells[barcode].lower() in ("total", "totals"):
            faults.append("The row has no barcode. Give it one, or delete the row.")
        elif spaces_are_rare and " " in cells[barcode] and sum(map(bool, cells)) == 1:
            faults.append(
                f"{quoted(cells[barcode])} looks like a remark, not a barcode. Start it with #, or delete it."
            )
        elif damage := table.damage_to(cells[barcode]):
            faults.append(damage)
        microlitres = None
        if volume is not None and not is_missing(cells[volume]):
            try:
                microlitres = _microlitres(cells[volume], table.headings[volume], mark)
            except Refusal as refusal:
                faults.append(f"{table.headings[volume]}: {refusal.message}")
        is_urgent = (
            False
            if urgent is None or is_missing(cells[urgent])
            else _URGENCY.get(heading_key(cells[urgent]).lstrip("_"))
        )
        if urgent is not None and is_urgent is None:
            faults.append(f"{table.headings[urgent]}: {quoted(cells[urgent])} is not yes or no.")
        if faults:
            problems.extend(f"Line {row.line}: {fault}" for fault in faults)
            continue
        values = {one.name: one.values[cells[one.place]] for one in markers if cells[one.place] in one.values}
        samples.append(NewSample(str(cells[barcode]), values, microlitres, bool(is_urgent), row.line))
    if not table.rows:
        problems.append("The file has headings but no samples under them.")
    return SampleFile(samples, problems, notes)


def _marker_names(
    table: Table, taken: Collection[int | None], needed: Collection[str], notes: list[str]
) -> dict[int, str]:
    names = {place: marker_name(heading) for place, heading in enumerate(table.headings) if place not in taken}
    for name in sorted(set(needed) - set(names.values())):
        for place in [place for place in names if _is_with_unit(table.headings[place], name)]:
            names[place] = name
            notes.append(f"Column {quoted(table.headings[place])} was read as the marker {name}.")
    counts = Counter(names.values())
    for name in sorted(needed):
        if counts[name] > 1:
            raise Refusal(f"{counts[name]} columns could be the marker {name}. Rename or remove all but one.")
    notes.extend(f"Ignored the {count} columns headed {name}." for name, count in counts.items() if name and count > 1)
    return {place: name for place, name in names.items() if name and counts[name] == 1}


def _is_with_unit(heading: str, name: str) -> bool:
    """`CD4 (cells/µL)` is cd4, but `CD4 (%)` and `VL (log copies/mL)` are other quantities."""
    unit = _BRACKETS.search(heading)
    return bool(unit and "/" in unit[1] and not re.search("log|10", unit[1].lower())) and (
        marker_name(_BRACKETS.sub("", heading)) == name
    )


def _mostly_numbers(table: Table, place: int) -> bool:
    filled = [cell for row in table.rows[:2000] if not is_missing(cell := row.cells[place])]
    return 2 * sum(bool(re.fullmatch(r"[<>≤≥=+−-]*[0-9.,eE+%'’\s]+", cell)) for cell in filled) >= len(filled)


def _markers(
    table: Table, names: Mapping[int, str], needed: Collection[str], mark: DecimalMark | None, notes: list[str]
) -> list[_Marker]:
    markers, ignored = [], []
    for place, name in names.items():
        if name not in needed and (_PERSONAL.fullmatch(name) or not _mostly_numbers(table, place)):
            ignored.append(quoted(table.headings[place]))
            continue
        marker = _read_column(table, place, name, mark)
        markers.append(marker)
        if lines := _lines(table, place, marker.censored):
            notes.append(
                f"{name} is a bound on {lines}. To rank samples, a bound such as <40 counts as its limit "
                "and Not detected as 0."
            )
        if name not in needed and (lines := _lines(table, place, marker.faults)):
            notes.append(f"{name} is not a clear number on {lines}, and was left out there. The score does not use it.")
    if ignored:
        notes.append(f"Not stored, because they hold text or identifiers: {', '.join(ignored)}.")
    return markers


def _read_column(table: Table, place: int, name: str, mark: DecimalMark | None) -> _Marker:
    values, faults, censored, units = {}, {}, set(), {}
    for cell in {row.cells[place] for row in table.rows}:
        # In a marker column ND as often means "not done" as "not detected".
        if is_missing(cell) or cell.lower() in ("nd", "not done"):
            continue
        try:
            values[cell], kind, unit = _marker_value(cell, mark)
        except Refusal as refusal:
            faults[cell] = f"{table.headings[place]}: {refusal.message}"
            continue
        if kind is not Kind.QUANTIFIED:
            censored.add(cell)
        if unit or (cell.endswith("%") and not name.endswith("pct")):
            units[cell] = unit or "%"
    kinds = set(units.values())
    if len(kinds) > 1 or ("%" in kinds and len(units) < len(values)):
        for cell in units:
            del values[cell]
            faults[cell] = f"{table.headings[place]}: {quoted(cell)} is in a column of mixed units. Use one unit."
    return _Marker(name, place, values, faults, censored)


def _marker_value(cell: str, mark: DecimalMark | None) -> tuple[Decimal, Kind, str | None]:
    try:
        return parse_number(cell.removesuffix("%"), mark, signed=True), Kind.QUANTIFIED, None
    except AmbiguousNumber:
        raise
    except Refusal as not_a_number:
        try:
            said = parse_statement(cell, mark)
        except AmbiguousNumber:
            raise
        except Refusal:
            raise not_a_number from None
        if said.kind is Kind.NOT_DETECTED:
            return Decimal(0), said.kind, None
        if said.value is None or "log" in cell.lower():
            raise Refusal(f"{quoted(cell)} is not a plain amount. Give a number, or leave the cell empty.") from None
        return said.value, said.kind, said.unit


def _lines(table: Table, place: int, cells: Collection[str]) -> str:
    lines = [row.line for row in table.rows if row.cells[place] in cells] if cells else []
    if len(lines) < 2:
        return f"line {lines[0]}" if lines else ""
    return f"lines {', '.join(map(str, lines[:5]))}" + (f" and {len(lines) - 5:,} more" if len(lines) > 5 else "")


def _microlitres(cell: str, heading: str, mark: DecimalMark | None) -> Decimal:
    number = re.sub(r"\s*(?:[uµμm]|mc)l$", "", cell, flags=re.IGNORECASE)
    unit = heading_key(cell[len(number) :]) or re.sub(r".*vol(?:ume)?(?:_in)?_?|s$", "", heading_key(heading))
    if unit and unit not in _MICROLITRES:
        raise Refusal("Give volumes in µL or mL.")
    amount = parse_number(number, mark) * _MICROLITRES.get(unit, 1)
    if not unit and 0 < amount < _LEAST_VOLUME:
        raise Refusal(f"{quoted(cell)} would be in µL, which is too little. For mL, head the column volume_ml.")
    return amount
