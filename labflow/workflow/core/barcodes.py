"""Barcodes that differ only as a spreadsheet, a keyboard or a slip makes them differ."""

import string
from collections.abc import Iterable

from sqlalchemy import literal_column, select

from labflow.store.prepared import Prepared
from labflow.store.reader import KEYS, Reader
from labflow.store.tables.bench import LIKENESS, tubes

_AS_IN_SQL = str.maketrans(string.ascii_uppercase, string.ascii_lowercase, " -_")
_ALIKE = Prepared(select(tubes.c.barcode).where(literal_column(LIKENESS).in_(KEYS)))


def likeness(barcode: str) -> str:
    """What is left without letter case, leading zeros, spaces and dashes. It equals `LIKENESS`, which is indexed."""
    return barcode.translate(_AS_IN_SQL).lstrip("0")


def lookalikes(reader: Reader, barcodes: Iterable[str]) -> dict[str, list[str]]:
    """The lab's tubes that look like any of these barcodes, or have one of them, by their likeness."""
    found: dict[str, list[str]] = {}
    for (tube,) in reader.among(_ALIKE, {likeness(barcode) for barcode in barcodes if barcode.isprintable()}):
        found.setdefault(likeness(tube), []).append(tube)
    return found


_TAKEN = Prepared(select(tubes.c.barcode).where(tubes.c.barcode.in_(KEYS)))


def taken(reader: Reader, barcodes: Iterable[str]) -> set[str]:
    """Those of the barcodes that some tube already has."""
    return {row[0] for row in reader.among(_TAKEN, barcodes)}
