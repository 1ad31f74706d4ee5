"""A file or message of results, in whichever format it comes."""

from labflow.errors import Refusal
from labflow.exchange.curve import StandardCurve
from labflow.exchange.mapping import ColumnMapping
from labflow.exchange.result_table import RESULT, TUBE, mapping_for, read_rows
from labflow.exchange.table import read_table
from labflow.messages import DecimalMark, ResultFile


def read_results(
    content: bytes,
    name: str,
    *,
    decimal_mark: DecimalMark | None = None,
    mapping: ColumnMapping | None = None,
    curve: StandardCurve | None = None,
) -> ResultFile:
    """Recognise the format from the content and read it. `name` is only kept for the record."""
    table = read_table(content, *((mapping.tube_column, mapping.result_column) if mapping else (TUBE, RESULT)))
    mark = decimal_mark or (mapping.decimal_mark if mapping else None)
    measurements = read_rows(table, mapping or mapping_for(table), mark_is_known=bool(mark))
    if not measurements:
        raise Refusal("The file has headings but no results under them.")
    return ResultFile(name, "table", content, measurements, mark, table.notes)
