"""How much labflow reads. Each limit is well above what a lab brings, and low enough to keep a small machine up."""

from dataclasses import dataclass
from pathlib import Path

from labflow.errors import Refusal

MB = 1_000_000


class TooLarge(Refusal):
    """The content is past a limit. No other way of reading it would help."""


@dataclass(frozen=True, slots=True)
class Limit:
    most: int
    unit: str
    way_on: str

    def __str__(self) -> str:
        return (
            f"{self.most / MB:g} MB{self.unit[5:]}" if self.unit.startswith("bytes") else f"{self.most:,} {self.unit}"
        )

    def check(self, amount: int, what: str = "The file") -> None:
        if amount > self.most:
            raise self.refusal(what)

    def refusal(self, what: str) -> TooLarge:
        return TooLarge(f"{what} is over the limit of {self}. {self.way_on}")


_SPLIT = "Check that it is the right file, and split it into smaller ones."
_STRAY = "Delete any stray cell far from the table and the columns that are not needed, or split the file."

FILE = Limit(64 * MB, "bytes", _SPLIT)
SETTINGS = Limit(MB, "bytes for settings", "Check that it is the right file.")
JSON_BODY = Limit(10 * MB, "bytes of JSON", "Send it in smaller parts.")
#: As many rows and columns as a spreadsheet has.
ROWS = Limit(1_048_576, "rows", _SPLIT)
COLUMNS = Limit(16_384, "columns", "Check that it is the right file, and that its lines have line breaks.")
CELLS = Limit(8_000_000, "cells", _STRAY)
CELL_LENGTH = Limit(100_000, "characters in a cell", "Shorten the cell, or close a quotation mark that was left open.")

SHEETS = Limit(250, "sheets", "Save the sheet that you mean as a file of its own.")
WORKBOOK_CELLS = Limit(5_000_000, "cells in a workbook", _STRAY)
UNPACKED = Limit(300 * MB, "bytes unpacked", "Save the table as CSV, or split it.")
WORKBOOK_PART = Limit(20 * MB, "bytes of styles and names", "Save the table as CSV.")
WORKBOOK_MEMORY = Limit(800 * MB, "bytes of memory", f"{_STRAY} If it is a small table, save it again as CSV.")
WORKBOOK_TIME = Limit(120, "seconds to open", "Save the table as CSV.")

_NEW_BUNDLE = "labflow writes no such bundle. Ask for it again."
BUNDLE_ENTRY = Limit(64 * MB, "bytes in one audit entry", _NEW_BUNDLE)
#: A log has no greatest length, so a bundle that unpacks past `UNPACKED` is judged by its own size.
BUNDLE_GROWTH = Limit(100, "times its packed size", _NEW_BUNDLE)

#: What a lab may change in its settings, in bytes.
USUAL_MESSAGE, USUAL_UPLOAD = MB, 20 * MB
#: A destination's answer, and a request from someone who has not signed in.
REPLY, LOGIN = MB, 16_000


def read_file(path: Path, limit: Limit = FILE) -> bytes:
    """A pipe or a device states no size, so the reading itself stops at the limit."""
    with path.open("rb") as file:
        content = file.read(limit.most + 1)
    limit.check(len(content), str(path))
    return content
