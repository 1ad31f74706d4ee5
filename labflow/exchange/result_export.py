"""Samples' results as CSV or JSON, a piece at a time."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from labflow.deconvolution.terms import Status
from labflow.exchange.jsonable import jsonable
from labflow.exchange.spreadsheet import csv_chunks

_RESULT = ("basis", "value", "comparator", "bound", "unit", "report")
_PROGRESS = ("state", "release", "version", "amended", "protocol", "pool", "received_at", "resulted_at")
_COLUMNS = ("status", *_RESULT, *_PROGRESS, "withheld")
_NO_RESULT = {"status": Status.PENDING} | dict.fromkeys(_RESULT)


def export_results(samples: Iterable[object], *, as_json: bool = False) -> Iterator[bytes]:
    """`samples` are the records that `Lab.samples` gives.

    A result that is held or withdrawn is given as pending, with nothing that could be copied to a clinic.
    """
    exported = map(_exported, samples)
    if not as_json:
        rows = ([fields[name] for name in ("id", *_COLUMNS)] for fields in exported)
        yield from csv_chunks(("sample_id", *_COLUMNS), rows)
        return
    yield b'{"samples": ['
    for place, fields in enumerate(exported):
        yield (b",\n" if place else b"\n") + json.dumps(fields, default=jsonable).encode()
    yield b"\n]}\n"


def _exported(sample: Any) -> dict[str, object]:
    fields = {name: getattr(sample, name) for name in sample.__dataclass_fields__}
    if sample.version and (sample.release or sample.status == Status.PENDING):
        return fields | _NO_RESULT | {"withheld": "withdrawn"}
    if sample.release == "held":
        return fields | _NO_RESULT | {"withheld": "held"}
    return fields | {"withheld": None}
