"""`labflow result inspect`: what a file says, before anything is recorded."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import click

from labflow.cli.commands import command
from labflow.cli.options import INPUT_FILE
from labflow.cli.output import emit_json, print_table, say
from labflow.cli.reader_options import read_result_file, reader_options
from labflow.deconvolution.reading import NeedsUnit, needs_unit
from labflow.deconvolution.spelling import Kind, Statement, parse_statement, shown_decimal_mark
from labflow.errors import Refusal
from labflow.messages.readings import Measurement, ResultFile
from labflow.phrases import sentences
from labflow.text import DecimalMark, pretty

_SIGNS = {Kind.BELOW_RANGE: "< ", Kind.ABOVE_RANGE: "> "}
#: With no protocol at hand, the lower limit of most viral-load assays stands in.
_USUAL_LOWER_LIMIT = Decimal(40)


@dataclass(frozen=True, slots=True)
class _Inspected:
    """`kind` is None where the text is not understood, and `hold` then says why."""

    tube: str
    kind: Kind | None
    value: Decimal | None
    unit: str | None
    control: bool
    preliminary: bool
    hold: str | None
    text: str
    line: int | None
    analyte: str | None
    instrument: str | None
    run: str | None
    measured_at: str | None
    pool: str | None


@command(example=["labflow result inspect round1.csv", "labflow result inspect plate.txt --curve -3.32 40"])
@click.argument("file", type=INPUT_FILE)
@reader_options
def inspect(file: Path, **how: Any) -> None:
    """Show how a result file would be read, without recording it.

    FILE is a table with tube and result columns, or an analyser's own file or saved message. Only --mapping needs
    a database, so barcodes, units and limits are not yet checked against a protocol, and the lab's conventions are
    not applied. For those, use `result import --dry-run`.
    """
    read = read_result_file(file, **how)
    mark = read.decimal_mark or shown_decimal_mark(measurement.text for measurement in read.measurements)
    readings = [_reading(measurement, mark) for measurement in read.measurements]
    columns = [{"heading": heading, "role": read.used.get(heading)} for heading in read.headings]
    found = {"format": read.format, "readings": readings, "notes": read.notes, "columns": columns}
    if not emit_json(found):
        _show(read, readings)


def _reading(measurement: Measurement, mark: DecimalMark | None) -> _Inspected:
    said: Statement | None = None
    hold = measurement.hold
    try:
        said = parse_statement(measurement.text, mark)
        if not (measurement.control or measurement.is_amount) and needs_unit(said, _USUAL_LOWER_LIMIT):
            said = None
            raise NeedsUnit(measurement.text, measurement.unit or "copies/mL")
    except Refusal as refusal:
        # A control may simply say Valid, and the reader has already judged it.
        if not measurement.control:
            hold = sentences((hold, refusal.message))
    return _Inspected(
        tube=measurement.tube,
        kind=said.kind if said else None,
        value=said.value if said else None,
        unit=said.unit if said else None,
        control=measurement.control,
        preliminary=measurement.preliminary,
        hold=hold,
        text=measurement.text,
        line=measurement.line,
        analyte=measurement.analyte,
        instrument=measurement.instrument,
        run=measurement.run,
        measured_at=measurement.measured_at,
        pool=measurement.pool,
    )


def _show(read: ResultFile, readings: Sequence[_Inspected]) -> None:
    say(f"{read.name}: {read.format}", bold=True)
    for label, names in (
        ("Analyte", [reading.analyte for reading in readings]),
        ("Instrument", [reading.instrument for reading in readings]),
        ("Run", [reading.run for reading in readings]),
    ):
        if any(names):
            say(f"{label}: {', '.join(dict.fromkeys(filter(None, names)))}")
    mixed = len({reading.analyte for reading in readings}) > 1
    print_table(
        ("Line", "Tube", "In the file", "Read as", "Remark"),
        ((one.line, one.tube, one.text, _meaning(one), _remark(one, mixed)) for one in readings),
        right=("Line",),
    )
    controls = [reading for reading in readings if reading.control]
    held = sum(bool(one.hold or one.preliminary) for one in readings if not one.control)
    say(f"Results: {len(readings) - len(controls):,}. To review: {held:,}. Controls: {len(controls):,}.")
    if any(control.hold for control in controls):
        say("A control failed, so an import would hold the results of its run.", fg="red")
    for note in read.notes:
        say(note)


def _meaning(reading: _Inspected) -> str:
    if reading.kind is None or reading.value is None:
        return (reading.kind or "").replace("_", " ")
    unit = (reading.unit or "").replace("/ml", "/mL").replace("iu/", "IU/")
    return f"{_SIGNS.get(reading.kind, '')}{pretty(reading.value)} {unit}".strip()


def _remark(reading: _Inspected, name_analyte: bool) -> str:
    remarks = (
        f"{reading.analyte}." if name_analyte and reading.analyte else "",
        ("Failed control." if reading.hold else "Control.") if reading.control else "",
        "Preliminary." if reading.preliminary else "",
        reading.hold or "",
    )
    return sentences(remarks)
