"""A file or message of results, in whichever format it comes."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from labflow import limits
from labflow.errors import Refusal
from labflow.exchange import astm, e1381, hl7
from labflow.exchange.analysers import ASTM_DIALECTS, EXPORTS, HL7_DIALECTS, Dialect, qpcr
from labflow.exchange.columns.judge import TableReading
from labflow.exchange.curve import StandardCurve
from labflow.exchange.mapping import ColumnMapping
from labflow.exchange.names import without_names
from labflow.exchange.result_table import RESULT, TUBE, read_rows
from labflow.exchange.table import NoHeader, Table, read_table
from labflow.exchange.text import decode
from labflow.exchange.workbook import is_workbook
from labflow.messages.controls import judge_controls
from labflow.messages.readings import Measurement, ResultFile
from labflow.text import DecimalMark, quoted

M = TypeVar("M")

_MOST_NAMED = 30
_FRAMED = re.compile(rb"[\0\x04-\x06\s]*\x02[0-7]")
_HL7 = re.compile(r"[\0\x1c\s]*(?:MSH|FHS|BHS)[^\w\s]{5}")
_ASTM = re.compile(r"[\0\x04-\x06\s]*H[^\w\s]{4}")


class NoResults(Refusal):
    """The content was understood and holds no result, as when an analyser asks for orders."""


@dataclass(frozen=True, slots=True)
class _Found:
    format: str
    measurements: Sequence[Measurement]
    notes: Sequence[str] = ()
    headings: Sequence[str] = ()
    used: Mapping[str, str] = field(default_factory=dict)


def read_results(
    content: bytes,
    name: str,
    *,
    decimal_mark: DecimalMark | None = None,
    mapping: ColumnMapping | None = None,
    curve: StandardCurve | None = None,
) -> ResultFile:
    """Recognise the format from the content and read it. `name` is only kept for the record.

    A row that is not understood is still a measurement. Content that cannot be read at all is refused.
    HL7 and ASTM messages are kept without their patient segments.
    """
    limits.FILE.check(len(content))
    mark = decimal_mark or (mapping.decimal_mark if mapping else None)
    if found := _messages(content):
        content = without_names(content)
    else:
        found = _mapped(content, mapping, mark) if mapping else _table(content, mark, curve)
    if not found.measurements:
        raise NoResults(" ".join(("There are no results in it.", *found.notes)))
    notes = [*found.notes, *_columns_note(found)]
    if curve and found.format != "qpcr":
        notes.append("The standard curve was not used, because this is not a table of Ct values.")
    if mapping and found.format != "mapped-table":
        notes.append("The column mapping was not used, because this is not a table.")
    measurements = judge_controls(found.measurements, mark)
    return ResultFile(name, found.format, content, measurements, mark, notes, found.headings, found.used)


def _columns_note(found: _Found) -> list[str]:
    headings = list(dict.fromkeys(filter(None, found.headings)))
    if {heading.lower() for heading in headings} <= {"tube", "result"}:
        return []
    used = [quoted(heading) for heading in headings if heading in found.used]
    unused = [quoted(heading) for heading in headings if heading not in found.used]
    more = f" and {len(unused) - _MOST_NAMED:,} more" if len(unused) > _MOST_NAMED else ""
    rest = f" Not used: {', '.join(unused[:_MOST_NAMED])}{more}." if unused else ""
    return [f"Columns used: {', '.join(used)}.{rest}"]


def _messages(content: bytes) -> _Found | None:
    if is_workbook(content):
        return None
    if _FRAMED.match(content):
        content = e1381.unframe(content)
    text = decode(content)[0]
    if _HL7.match(text):
        return _hl7(content)
    return _astm(content) if _ASTM.match(text) else None


def _hl7(content: bytes) -> _Found:
    formats, measurements, notes = [], list[Measurement](), []
    for message in hl7.parse_messages(content):
        if not message.all("OBX") and not message.type.startswith(("OUL", "ORU")):
            notes.append(f"Passed over a message of type {quoted(message.type)}, which carries no results.")
            continue
        sender = " ".join(
            filter(None, (*message.header.components(3), *{obx.get(18): 0 for obx in message.all("OBX")}))
        )
        dialect = _dialect(HL7_DIALECTS, sender, "HL7", message.header.line)
        found = list(dialect.read(message)) if message.type == "OUL^R22" else []
        if not found:
            raise Refusal(
                f"Line {message.header.line}: the {quoted(message.type)} message is not a whole OUL^R22 result. "
                "Send it again from the analyser."
            )
        formats.append(dialect.format)
        measurements += found
    return _Found("+".join(dict.fromkeys(formats)), measurements, list(dict.fromkeys(notes)))


def _astm(content: bytes) -> _Found:
    formats, measurements, notes = [], list[Measurement](), []
    for message in astm.parse_messages(content):
        if not any(record.type in "OR" for record in message.records):
            notes.append("Passed over a message that carries no results, such as a request for orders.")
            continue
        dialect = _dialect(ASTM_DIALECTS, "^".join(message.header.components(5)), "ASTM", message.header.line)
        formats.append(dialect.format)
        measurements += dialect.read(message)
        if message.records[-1].type != "L":
            notes.append("A message has no closing L record, so further results may be missing from it.")
    return _Found("+".join(dict.fromkeys(formats)), measurements, list(dict.fromkeys(notes)))


def _dialect(dialects: Sequence[Dialect[M]], sender: str, protocol: str, line: int) -> Dialect[M]:
    for dialect in dialects:
        if dialect.is_from(sender):
            return dialect
    who = quoted(sender) if sender else "an unnamed analyser"
    raise Refusal(
        f"Line {line}: labflow does not know where {who} puts its result in an {protocol} message, and will not "
        f"guess. It reads {', '.join(dialect.format for dialect in dialects)}. Export a table of results instead."
    )


def _mapped(content: bytes, mapping: ColumnMapping, mark: DecimalMark | None) -> _Found:
    table = read_table(content, mapping.tube_column, mapping.result_column)
    return _of_table("mapped-table", table, read_rows(table, mapping, mark_is_known=bool(mark)))


def _table(content: bytes, mark: DecimalMark | None, curve: StandardCurve | None) -> _Found:
    for export in EXPORTS:
        with suppress(NoHeader):
            table = read_table(content, *export.headings)
            return _of_table(export.format, table, export.read(table))
    try:
        table = read_table(content, TUBE, RESULT)
    except NoHeader as plain:
        try:
            table = qpcr.read_plate(content)
        except NoHeader:
            raise plain from None
        return _of_table("qpcr", table, qpcr.read(table, curve, mark))
    return _of_table("table", table, read_rows(table, None, mark_is_known=bool(mark)))


def _of_table(form: str, table: Table, read: TableReading) -> _Found:
    return _Found(form, read.measurements, [*table.notes, *read.notes], tuple(map(str, table.headings)), read.used)
