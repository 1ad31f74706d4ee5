"""Bytes to text, whatever saved them, and text with separators to records of trimmed cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from labflow import limits
from labflow.errors import Refusal
from labflow.phrases import Phrase

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "mac_roman", "cp850")
_LIKELY = "éèêàçãõáíóúñüöäÉµ°\u00a0"
_SAMPLE = 200_000
_LINE_END = re.compile(r"\r\n|\r|\n")
#: A row that is not empty, and the line on which it starts.
Record = tuple[int, list[str]]

SEPARATORS = "\t;,|"
_BLANK_LINES = re.compile(r'[\s;,|"]*[\r\n]')
_START = 300_000


def decode(content: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is certain. In a legacy code page only the ASCII characters are."""
    limits.FILE.check(len(content))
    wide = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_utf16(content)
    try:
        text, certain = content.decode(wide or "utf-8"), True
    except UnicodeDecodeError:
        if wide:
            raise Refusal(Phrase("table.damaged_text", encoding=wide.upper())) from None
        text, certain = _legacy(content.removeprefix(codecs.BOM_UTF8)), False
    # Files that were joined keep a byte-order mark each, and DOS programs end theirs with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a"), certain


def split_lines(text: str) -> list[str]:
    """Lines as an editor numbers them. `str.splitlines` would also split at the framing characters of messages."""
    limits.ROWS.check(count_lines(text))
    return _LINE_END.split(text)


def count_lines(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n") + (not text.endswith(("\r", "\n")))


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) // 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(content: bytes) -> str:
    start = max(found.start() - 1000, 0) if (found := re.search(rb"[\x80-\xff]", content)) else 0
    return content.decode(_likely_encoding(content[start : start + _SAMPLE]), "replace")


@lru_cache(maxsize=1)
def _likely_encoding(sample: bytes) -> str:
    mended = sample.decode("utf-8", "replace")
    if len(re.findall("[\x80-\ufffc]", mended)) > mended.count("\ufffd"):
        # UTF-8 with a stray byte, as when a line was pasted in from elsewhere.
        return "utf-8"
    if re.search(rb"[\x80-\xff]{4}", sample):
        # Whole words outside ASCII are another script. A detector needs that much to go on.
        from charset_normalizer import from_bytes

        if best := from_bytes(sample).best():
            return best.encoding
    return max(_WESTERN, key=lambda name: sum(map(sample.decode(name, "replace").count, _LIKELY)))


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
