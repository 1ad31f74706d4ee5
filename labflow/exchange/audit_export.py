"""Audit entries as CSV or JSON Lines, a piece at a time."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from labflow.exchange.jsonable import jsonable
from labflow.exchange.spreadsheet import csv_chunks
from labflow.phrases import Phrase

_COLUMNS = ("seq", "at", "actor", "role", "action", "subject", "pool", "summary", "reason")
#: Excel cuts a longer cell, and spills the rest of it into rows of their own.
_LONGEST_CELL = 32_000


def export_entries(entries: Iterable[Any], *, as_json: bool = False) -> Iterator[bytes]:
    """`entries` are the records that `Lab.search_log` gives."""
    if as_json:
        return (f"{json.dumps(entry, default=jsonable)}\n".encode() for entry in entries)
    return csv_chunks((*_COLUMNS, "exceptions", "detail", "changes", "hash"), map(_row, entries))


def _row(entry: Any) -> list[object]:
    cells = [getattr(entry, name) for name in _COLUMNS]
    return [*cells, " ".join(entry.flags), _json(entry.detail), _json(entry.changes), entry.hash]


def _json(value: object) -> str:
    text = json.dumps(value, default=jsonable, ensure_ascii=False) if value else ""
    return text if len(text) <= _LONGEST_CELL else Phrase("table.cell_too_long")
