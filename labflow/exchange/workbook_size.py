"""Whether a workbook is within the limits, found out before this process opens it.

A few kilobytes can stand for gigabytes, by a far cell, a repeated row or a shared string, and calamine ends its whole
process when memory runs out. So a helper process opens the workbook first. That covers every format alike.
"""

import io
import os
import subprocess
import sys
import zipfile
from contextlib import suppress
from typing import TYPE_CHECKING

from labflow import limits
from labflow.phrases import Phrase, load_phrase, store_phrase

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook


def require_within_limits(content: bytes) -> None:
    limits.FILE.check(len(content))
    if content.startswith(b"PK"):
        _check_archive(content)
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=content,
            capture_output=True,
            timeout=limits.WORKBOOK_TIME.most,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise limits.WORKBOOK_TIME.refusal(limits.THE_WORKBOOK) from None
    if trial.stdout:
        raise limits.TooLarge(load_phrase(trial.stdout.decode()))
    # Status 1 is an ordinary exception, as for a damaged file. Opening it here will raise that again.
    if trial.returncode not in (0, 1):
        raise limits.WORKBOOK_MEMORY.refusal(limits.THE_WORKBOOK)


def visible_sheets(book: "CalamineWorkbook") -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    return [
        about.name
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    ]


def _check_archive(content: bytes) -> None:
    """The quick answers. Counting tags takes a small part of the time that parsing them does."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.UNPACKED.check(sum(entry.file_size for entry in archive.infolist()), limits.THE_WORKBOOK)
        cells = strings = 0
        for entry in archive.infolist():
            if entry.filename.endswith(".xml") and entry.file_size > limits.MB:
                rows = 0
                with archive.open(entry) as part:
                    while chunk := part.read(limits.MB):
                        cells += chunk.count(b"</c>") + chunk.count(b"<table:table-cell")
                        rows += chunk.count(b"<row") + chunk.count(b"<table:table-row")
                        strings += chunk.count(b"<si")
                        limits.WORKBOOK_CELLS.check(max(cells, strings))
                        limits.ROWS.check(rows)


def _measure(content: bytes) -> None:
    from python_calamine import CalamineError, CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    limits.SHEETS.check(len(book.sheet_names), limits.THE_WORKBOOK)
    cells = characters = 0
    for name in visible_sheets(book):
        try:
            sheet = book.get_sheet_by_name(name)
        except CalamineError as error:
            # calamine has a far higher limit of its own, and no class for that error.
            if "Cell limit" in str(error):
                raise limits.WORKBOOK_CELLS.refusal(Phrase("limit.the_sheet", sheet=name)) from None
            raise
        height, width = (last + 1 for last in sheet.end or (-1, -1))
        what = Phrase("limit.the_extent", sheet=name, rows=height, columns=width)
        cells += height * width
        limits.WORKBOOK_CELLS.check(cells, what)
        limits.ROWS.check(height, what)
        limits.COLUMNS.check(width, what)
        for line, values in enumerate(sheet.iter_rows() if height else (), 1):
            if any(values):
                lengths = [len(value) for value in values if isinstance(value, str)]
                if max(lengths, default=0) > limits.CELL_LENGTH.most:
                    raise limits.CELL_LENGTH.refusal(Phrase("limit.the_row", row=line, sheet=name))
                characters += sum(lengths)
        limits.FILE.check(characters, Phrase("limit.the_text"))


def _try_within_memory() -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        # A lower cap may be in force already.
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (limits.WORKBOOK_MEMORY.most,) * 2)
    try:
        _measure(sys.stdin.buffer.read())
    except limits.TooLarge as refusal:
        sys.stdout.buffer.write(store_phrase(refusal.message).encode(errors="replace"))
    except MemoryError:
        sys.exit(2)


if __name__ == "__main__":
    _try_within_memory()
