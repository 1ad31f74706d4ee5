"""Text with separators, as records of trimmed cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from labflow import limits
from labflow.errors import Refusal
from labflow.exchange.text import count_lines
from labflow.phrases import Phrase

#: A row that is not empty, and the line on which it starts.
Record = tuple[int, list[str]]

SEPARATORS = "\t;,|"
_BLANK_LINES = re.compile(r'[\s;,|"]*[\r\n]')
_START = 300_000


def first_records(text: str, separators: str, count: int) -> tuple[dict[str, list[Record]], limits.TooLarge | None]:
    """The start of the text under each separator, and the limit that cut it short under the commonest one, if any."""
    blank = match[0] if (match := _BLANK_LINES.match(text)) else ""
    start, first_line = text[len(blank) : len(blank) + _START], count_lines(blank) + 1 if blank else 1
    starts: dict[str, list[Record]] = {separator: [] for separator in separators}
    too_large = None
    for separator, records in starts.items():
        try:
            # What was read before a refusal stays in the list.
            records.extend(islice(_split(_lines(start), separator, first_line, strict=False), count))
        except limits.TooLarge as refusal:
            if separator == max(separators, key=start.count):
                too_large = refusal
    return starts, too_large


def all_records(text: str, separator: str, first_line: int) -> list[Record]:
    def records(text: str) -> list[Record]:
        return list(_split(islice(_lines(text), first_line - 1, None), separator, first_line, strict=True))

    limits.CELLS.check(text.count(separator) + count_lines(text))
    try:
        return records(text)
    except limits.TooLarge:
        raise
    except Refusal:
        return records(re.sub(rf'" +(?=[{separator}\r\n]|\Z)', '"', text))


def _lines(text: str) -> Iterator[str]:
    # A StringIO would take four bytes for each character.
    return io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline=None)


def _split(lines: Iterator[str], separator: str, first_line: int, *, strict: bool) -> Iterator[Record]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=strict)
    line = first_line
    try:
        for record in reader:
            if len(record) > limits.COLUMNS.most:
                raise limits.COLUMNS.refusal(Phrase("limit.the_line", line=line))
            if any(record):
                if max(map(len, record)) > limits.CELL_LENGTH.most:
                    raise limits.CELL_LENGTH.refusal(Phrase("limit.the_line", line=line))
                cells = [_unwrapped(cell) if cell[:1] in "='" else cell for cell in map(str.strip, record)]
                if any(cells):
                    yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        # The csv module has a limit of its own, a little above ours, and one kind of error for everything.
        if "field limit" in str(error):
            raise limits.CELL_LENGTH.refusal(Phrase("limit.the_line", line=line)) from None
        raise Refusal(Phrase("table.open_quote", line=line)) from None


def _unwrapped(cell: str) -> str:
    """`="007"` and `'007` are how exports keep a spreadsheet from changing text."""
    return cell[2:-1] if len(cell) > 2 and cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")
