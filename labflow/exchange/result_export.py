"""Samples' results as CSV or JSON, a piece at a time."""

import json
from collections.abc import Iterable, Iterator

from labflow.exchange.jsonable import jsonable
from labflow.exchange.spreadsheet import csv_chunks

_COLUMNS = (
    "status",
    "basis",
    "value",
    "comparator",
    "bound",
    "unit",
    "report",
    "state",
    "release",
    "version",
    "amended",
    "protocol",
    "pool",
    "received_at",
    "resulted_at",
)


def export_results(samples: Iterable[object], *, as_json: bool = False) -> Iterator[bytes]:
    """`samples` are the records that `Lab.samples` gives."""
    if not as_json:
        rows = ([getattr(sample, name) for name in ("id", *_COLUMNS)] for sample in samples)
        yield from csv_chunks(("sample_id", *_COLUMNS), rows)
        return
    yield b'{"samples": ['
    for place, sample in enumerate(samples):
        yield (b",\n" if place else b"\n") + json.dumps(sample, default=jsonable).encode()
    yield b"\n]}\n"
