"""A table's marker columns, read alike for the bench and for planning."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal

from labflow.deconvolution.numbers import AmbiguousNumber, parse_number
from labflow.deconvolution.personal import is_dialled, is_personal, names_a_person
from labflow.deconvolution.score import marker_name
from labflow.deconvolution.spelling import Kind, parse_statement
from labflow.errors import Refusal
from labflow.exchange.table import Table, is_missing
from labflow.phrases import Phrase
from labflow.text import DecimalMark

_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")


@dataclass(frozen=True, slots=True)
class Marker:
    """A column, with each distinct cell read once."""

    name: str
    place: int
    values: Mapping[str, Decimal]
    faults: Mapping[str, str]
    censored: Collection[str]


def marker_columns(
    table: Table, taken: Collection[int | None], needed: Collection[str], notes: list[str]
) -> dict[int, str]:
    names = {place: marker_name(heading) for place, heading in enumerate(table.headings) if place not in taken}
    for name in sorted(set(needed) - set(names.values())):
        for place in [place for place in names if _is_with_unit(table.headings[place], name)]:
            names[place] = name
            notes.append(Phrase("table.marker_column", column=table.headings[place], marker=name))
    counts = Counter(names.values())
    for name in sorted(needed):
        if counts[name] > 1:
            raise Refusal(Phrase("table.marker_twice", count=counts[name], marker=name))
    notes += [Phrase("table.repeats_ignored", count=n, marker=name) for name, n in counts.items() if name and n > 1]
    return {place: name for place, name in names.items() if name and counts[name] == 1}


def _is_with_unit(heading: str, name: str) -> bool:
    """`CD4 (cells/µL)` is cd4, but `CD4 (%)` and `VL (log copies/mL)` are other quantities."""
    unit = _BRACKETS.search(heading)
    return bool(unit and "/" in unit[1] and not re.search("log|10", unit[1].lower())) and (
        marker_name(_BRACKETS.sub("", heading)) == name
    )


def mostly_numbers(table: Table, place: int) -> bool:
    filled = [cell for row in table.rows[:2000] if not is_missing(cell := row.cells[place])]
    return 2 * sum(bool(re.fullmatch(r"[<>≤≥=+−-]*[0-9.,eE+%'’\s]+", cell)) for cell in filled) >= len(filled)


def read_markers(
    table: Table, names: Mapping[int, str], needed: Collection[str], mark: DecimalMark | None, notes: list[str]
) -> list[Marker]:
    markers, ignored = [], []
    for place, name in names.items():
        if name not in needed and (names_a_person(name) or not mostly_numbers(table, place)):
            ignored.append(table.headings[place])
            continue
        marker = _read_column(table, place, name, mark)
        personal = _personal_cells(marker, needed)
        if name not in needed and personal and 2 * len(personal) >= len(marker.values) + len(marker.faults):
            ignored.append(table.headings[place])
            continue
        if personal:
            fault = table.in_column(place, Phrase("table.marker_personal"))
            values = {cell: value for cell, value in marker.values.items() if cell not in personal}
            marker = replace(marker, values=values, faults={**marker.faults, **dict.fromkeys(personal, fault)})
        markers.append(marker)
        if lines := lines_with(table, place, marker.censored):
            notes.append(Phrase("table.marker_bound", marker=name, lines=lines))
        if name not in needed and (lines := lines_with(table, place, marker.faults)):
            notes.append(Phrase("table.marker_unclear", marker=name, lines=lines))
    if ignored:
        notes.append(Phrase("table.not_stored", columns=ignored))
    return markers


def _personal_cells(marker: Marker, needed: Collection[str]) -> set[str]:
    cells = {cell for cell, value in marker.values.items() if is_personal(marker.name, value, needed)}
    return cells if marker.name in needed else cells | set(filter(is_dialled, (*marker.values, *marker.faults)))


def _read_column(table: Table, place: int, name: str, mark: DecimalMark | None) -> Marker:
    values, faults, censored, units = {}, {}, set(), {}
    for cell in {row.cells[place] for row in table.rows}:
        # In a marker column ND as often means "not done" as "not detected".
        if is_missing(cell) or cell.lower() in ("nd", "not done"):
            continue
        try:
            values[cell], kind, unit = _marker_value(cell, mark)
        except Refusal as refusal:
            faults[cell] = table.in_column(place, refusal.message)
            continue
        if kind is not Kind.QUANTIFIED:
            censored.add(cell)
        if unit or (cell.endswith("%") and not name.endswith("pct")):
            units[cell] = unit or "%"
    kinds = set(units.values())
    if len(kinds) > 1 or ("%" in kinds and len(units) < len(values)):
        for cell in units:
            del values[cell]
            faults[cell] = table.in_column(place, Phrase("table.marker_units", text=cell))
    return Marker(name, place, values, faults, censored)


def _marker_value(cell: str, mark: DecimalMark | None) -> tuple[Decimal, Kind, str | None]:
    try:
        return parse_number(cell.removesuffix("%"), mark, signed=True), Kind.QUANTIFIED, None
    except AmbiguousNumber:
        raise
    except Refusal as not_a_number:
        try:
            said = parse_statement(cell, mark)
        except Refusal as refusal:
            raise (refusal if isinstance(refusal, AmbiguousNumber) else not_a_number) from None
        if said.kind is Kind.NOT_DETECTED:
            return Decimal(0), said.kind, None
        if said.value is None or "log" in cell.lower():
            raise Refusal(Phrase("table.marker_not_plain", text=cell)) from None
        return said.value, said.kind, said.unit


def lines_with(table: Table, place: int, cells: Collection[str]) -> str:
    lines = [row.line for row in table.rows if row.cells[place] in cells] if cells else []
    if len(lines) > 5:
        return Phrase("table.first_lines", lines=lines[:5], more=len(lines) - 5)
    return Phrase("table.lines", lines=lines) if lines else ""
