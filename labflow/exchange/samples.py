"""A sample list: barcodes with markers, volumes and urgency."""

import re
from collections.abc import Collection
from decimal import Decimal

from labflow.deconvolution.numbers import parse_number
from labflow.deconvolution.score import marker_name
from labflow.errors import Refusal
from labflow.exchange.markers import marker_columns, mostly_numbers, read_markers
from labflow.exchange.table import Heading, heading_key, is_missing, read_table
from labflow.messages.samples import NewSample, SampleFile
from labflow.phrases import Phrase
from labflow.text import DecimalMark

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
        notes.append(Phrase("table.barcode_column", column=table.headings[barcode]))
    names = marker_columns(table, {barcode, volume, urgent}, needed, notes)
    mark = decimal_mark or table.decimal_mark(
        place for place in (*names, volume) if place is not None and mostly_numbers(table, place)
    )
    markers = read_markers(table, names, needed, mark, notes)

    spaces_are_rare = 2 * sum(" " in row.cells[barcode] for row in table.rows) <= len(table.rows)
    samples, problems = [], []
    for row in table.rows:
        cells = row.cells
        if row.problem:
            problems.append(Phrase("text.line", line=row.line, problem=row.problem))
            continue
        faults = [
            one.faults[cells[one.place]] for one in markers if one.name in needed and cells[one.place] in one.faults
        ]
        if is_missing(cells[barcode]) or cells[barcode].lower() in ("total", "totals"):
            faults.append(Phrase("table.no_barcode"))
        elif spaces_are_rare and " " in cells[barcode] and sum(map(bool, cells)) == 1:
            faults.append(Phrase("table.remark", text=cells[barcode]))
        elif damage := table.damage_to(cells[barcode]):
            faults.append(damage)
        microlitres = None
        if volume is not None and not is_missing(cells[volume]):
            try:
                microlitres = _microlitres(cells[volume], table.headings[volume], mark)
            except Refusal as refusal:
                faults.append(table.in_column(volume, refusal.message))
        is_urgent: bool | None = False
        if urgent is not None and not is_missing(cells[urgent]):
            is_urgent = _URGENCY.get(heading_key(cells[urgent]).lstrip("_"))
            if is_urgent is None:
                faults.append(table.in_column(urgent, Phrase("table.not_yes_or_no", text=cells[urgent])))
        if faults:
            problems.extend(Phrase("text.line", line=row.line, problem=fault) for fault in faults)
            continue
        values = {one.name: one.values[cells[one.place]] for one in markers if cells[one.place] in one.values}
        samples.append(NewSample(str(cells[barcode]), values, microlitres, bool(is_urgent), row.line))
    if not table.rows:
        problems.append(Phrase("table.no_samples"))
    return SampleFile(samples, problems, notes)


def _microlitres(cell: str, heading: str, mark: DecimalMark | None) -> Decimal:
    number = re.sub(r"\s*(?:[uµμm]|mc)l$", "", cell, flags=re.IGNORECASE)
    unit = heading_key(cell[len(number) :]) or re.sub(r".*vol(?:ume)?(?:_in)?_?|s$", "", heading_key(heading))
    if unit and unit not in _MICROLITRES:
        raise Refusal(Phrase("table.volume_unit"))
    amount = parse_number(number, mark) * _MICROLITRES.get(unit, 1)
    if not unit and 0 < amount < _LEAST_VOLUME:
        raise Refusal(Phrase("table.volume_too_small", text=cell))
    return amount
