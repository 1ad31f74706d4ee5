"""A table of past results as a cohort, with a note on everything that was assumed or left out."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from labflow.deconvolution.numbers import pretty, quoted
from labflow.deconvolution.spelling import Kind, Statement, parse_statement, shown_decimal_mark, unit_key
from labflow.errors import Refusal
from labflow.exchange.markers import lines_with, marker_columns, mostly_numbers, read_markers
from labflow.exchange.table import Heading, NoHeader, Table, heading_key, is_missing, read_table
from labflow.messages import DecimalMark

if TYPE_CHECKING:
    from labflow.planning.cohort import Cohort

_IN_A_UNIT = "(?:_in)?(?:_log(?:10)?)?(?:_(?:copies|copias|cps?|c|iu|ui)(?:_per)?_ml)?"
_VALUE = Heading("value", (f"(?:hiv_?1?_)?(?:vl|viral_?load|rna){_IN_A_UNIT}", f"(?:result|value){_IN_A_UNIT}"))
_HEADING_UNIT = re.compile(r"\b(?:copies|copias|cps?|c|iu|ui) ?/ ?ml\b", re.IGNORECASE)
_LOG_HEADING = re.compile(r"(?:^|_|vl|rna)log(?:10)?(?:_|$|vl|rna)")
_UNMEASURED = ("pool", "subtraction", "inferred")
_MOST_PROBLEMS = 20


@dataclass(frozen=True, slots=True)
class CohortFile:
    """`column` is the heading that the values came from. Show the `notes` beside whatever is worked out."""

    cohort: "Cohort"
    column: str
    notes: Sequence[str]


def read_cohort(
    path: Path,
    value: str | None = None,
    *,
    cutoff: Decimal,
    markers: Collection[str] = (),
    other_markers: bool = False,
    lower_limit: Decimal = Decimal(40),
    upper_limit: Decimal = Decimal(10_000_000),
    factors: Mapping[str, Decimal] | None = None,
    decimal_mark: DecimalMark | None = None,
) -> CohortFile:
    """Read the `value` column, found by its heading if not named, and the `markers` that a score needs.

    `other_markers` takes every other numeric column too. The limits stand in where a result names none, as in
    `< Titer min`. `factors` are a protocol's; without them any one unit will do.
    """
    import numpy as np

    from labflow.planning.cohort import Cohort

    table, place = _open(path, value)
    notes = [*table.notes]
    if value is None:
        notes.append(f"Values were read from column {quoted(table.headings[place])}.")
    names = marker_columns(table, {place}, markers, notes)
    if absent := sorted(set(markers) - set(names.values())):
        raise Refusal(
            f"The score needs {', '.join(absent)}, and {path.name} has no such marker. Besides the values, its "
            f"columns are: {', '.join(names.values()) or 'none'}. Change the score or the heading."
        )
    numeric = [at for at in names if mostly_numbers(table, at)]
    shown = {shown_decimal_mark({row.cells[place] for row in table.rows}), table.decimal_mark(numeric)} - {None}
    mark = decimal_mark or (shown.pop() if len(shown) == 1 else None)

    values = _Values(table, place, cutoff, lower_limit, upper_limit)
    values.read(mark, factors)
    wanted = {at: name for at, name in names.items() if other_markers or name in markers}
    columns = read_markers(table, wanted, markers, mark, [])
    faults = [(place, values.faults), *((one.place, one.faults) for one in columns if one.name in markers)]
    _refuse_bad_rows(path, table, faults)
    rows = [row.cells for row in table.rows if row.cells[place] in values.amounts]
    if not rows:
        raise Refusal(f"{path.name} has no results under {quoted(table.headings[place])}.")

    notes += values.notes()
    arrays = {}
    for one in columns:
        numbers = {cell: float(number) for cell, number in one.values.items()}
        arrays[one.name] = np.array([numbers.get(cells[one.place], math.nan) for cells in rows])
        if missing := int(np.isnan(arrays[one.name]).sum()):
            notes.append(
                f"{one.name} is missing{' or unclear' if one.faults else ''} in {missing:,} of {len(rows):,} rows. "
                "They are kept: if that leaves a sample without a score, it is tested first, as at the bench."
            )
        if lines := lines_with(table, one.place, one.censored):
            notes.append(f"{one.name} is a bound on {lines}: <40 counts as 40 and Not detected as 0, as at the bench.")
    cohort = Cohort(np.array([values.amounts[cells[place]] for cells in rows]), arrays)
    return CohortFile(cohort, table.headings[place], notes)


def _open(path: Path, value: str | None) -> tuple[Table, int]:
    heading = Heading(value, (re.escape(heading_key(value)) + _IN_A_UNIT,)) if value else _VALUE
    try:
        table = read_table(path.read_bytes(), heading)
    except NoHeader as refusal:
        way_on = " Or name the column of results with --value." if "heading" in refusal.message else ""
        raise Refusal(f"{path.name}: {refusal.message}{way_on}") from None
    bases = Heading("basis").places(table.headings)
    if any(row.cells[at].lower() in _UNMEASURED for at in bases for row in table.rows):
        raise Refusal(
            f"{path.name} holds results of pooled testing. Samples that a pool cleared have no value, and the others "
            "are no fair picture of the lab's work. Use results from a time when every sample was tested singly."
        )
    return table, table.column(heading)


def _refuse_bad_rows(path: Path, table: Table, faults: Sequence[tuple[int, Mapping[str, str]]]) -> None:
    problems = []
    for row in table.rows:
        found = [row.problem] if row.problem else [bad[row.cells[at]] for at, bad in faults if row.cells[at] in bad]
        problems += [f"Line {row.line}: {problem}" for problem in found]
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [f"There are {len(problems) - _MOST_PROBLEMS:,} more."]
    if problems:
        raise Refusal(f"{path.name} cannot be used as it is. Mend or delete these rows.", problems)


class _Values:
    """The column of results, with each distinct cell read once."""

    def __init__(self, table: Table, place: int, cutoff: Decimal, lower_limit: Decimal, upper_limit: Decimal) -> None:
        self.table, self.place, self.cutoff = table, place, cutoff
        self.lower_limit, self.upper_limit = lower_limit, upper_limit
        self.heading = table.headings[place]
        self.in_logs = bool(_LOG_HEADING.search(heading_key(self.heading)))
        self.counts = Counter(row.cells[place] for row in table.rows)
        self.said: dict[str, Statement] = {}
        self.amounts: dict[str, float] = {}
        self.faults: dict[str, str] = {}

    def read(self, mark: DecimalMark | None, factors: Mapping[str, Decimal] | None) -> None:
        named = _HEADING_UNIT.search(self.heading)
        units = set()
        for cell in self.counts:
            if is_missing(cell):
                continue
            try:
                text = f"{cell} log" if self.in_logs and re.fullmatch(r"[<>≤≥= ]*[0-9.,]+", cell) else cell
                said = self.said[cell] = parse_statement(text, mark, factors or ())
                if said.kind is Kind.INVALID:
                    continue
                unit = said.unit or (unit_key(named[0]) if named and said.value is not None else None)
                if unit:
                    units.add(unit)
                self.amounts[cell] = self._amount(cell, said, factors.get(unit, 1) if factors and unit else 1)
            except Refusal as refusal:
                self.faults[cell] = refusal.message
        if factors is None and len(units) > 1:
            raise Refusal(f"Column {quoted(self.heading)} mixes {' and '.join(sorted(units))}. Use one unit.")
        if factors is not None and (foreign := sorted(units - set(factors))):
            raise Refusal(
                f"Column {quoted(self.heading)} has results in {' and '.join(foreign)}, which is not the protocol's "
                "unit. Convert them, or give the protocol that unit."
            )

    def _amount(self, cell: str, said: Statement, factor: Decimal | int) -> float:
        if said.kind is Kind.NOT_DETECTED:
            return 0.0
        above = said.kind is Kind.ABOVE_RANGE
        stated = (self.upper_limit if above else self.lower_limit) if said.value is None else said.value * factor
        if said.kind is Kind.QUANTIFIED:
            return float(stated)
        if not above and stated <= self.cutoff:
            return float(stated) / 2
        if above and (stated > self.cutoff or (stated == self.cutoff and not said.inclusive)):
            # Far enough above the limit to outlast rounding, in case the limit is the cutoff.
            return float(stated) * 1.001
        raise Refusal(f"{quoted(cell)} does not say whether the sample is above the cutoff of {pretty(self.cutoff)}.")

    def notes(self) -> list[str]:
        notes = [f"Column {quoted(self.heading)} was read as log10."] if self.in_logs else []
        for kind, taken_as in (
            (Kind.NOT_DETECTED, "0"),
            (Kind.BELOW_RANGE, "half the limit"),
            (Kind.ABOVE_RANGE, "just above the limit"),
        ):
            if cells := [cell for cell, said in self.said.items() if said.kind is kind]:
                count, usual = sum(self.counts[cell] for cell in cells), max(cells, key=self.counts.__getitem__)
                amount = f" ({pretty(Decimal(f'{self.amounts[usual]:.6g}'))})" if self.amounts[usual] else ""
                were = "result was" if count == 1 else "results were"
                notes.append(f"{count:,} {were} like {quoted(usual)}, and taken as {taken_as}{amount}.")
        if lines := lines_with(self.table, self.place, self.counts.keys() - self.amounts.keys()):
            notes.append(
                f"Left out {lines}, where the result is empty or invalid. If an empty cell means Not detected, "
                "write that in it: otherwise failures look commoner than they are."
            )
        measured = [self.amounts[cell] for cell, said in self.said.items() if said.kind is Kind.QUANTIFIED]
        if not self.in_logs and self.cutoff >= 50 and 0 < max(measured, default=0) < 10:
            notes.append("Every value is under 10. If they are log10 values, put 'log' in the column's heading.")
        return notes
