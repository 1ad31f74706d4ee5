"""What the database works out from the log, so that no question has to read all of history.

A trigger brings these tables up to date every few dozen entries, which keeps that work off the usual entry. The total
named `TAKEN_IN` says how far they reach, and a reader makes up the rest from the log.
"""

from dataclasses import dataclass

from sqlalchemy import column, table

from labflow.store.schema import Row, define

TAKEN_IN = "entries"


@dataclass(slots=True)
class TotalRow(Row):
    """How many rows hold a value. `name` is the table, the column and the value, as in samples.state.released."""

    name: str
    amount: int


totals = define("totals", TotalRow, key=["name"], audited=False)
#: A view of what each entry adds to the totals.
total_changes = table("total_changes", column("seq"), column("name"), column("amount"))


@dataclass(slots=True)
class SuffixRow(Row):
    """Each ending of a sample's barcode, in lower case, so that any part of a barcode is the start of one."""

    suffix: str
    seq: int


suffixes = define("suffixes", SuffixRow, key=["suffix", "seq"], audited=False)


@dataclass(slots=True)
class SetbackRow(Row):
    """An entry dated before the one ahead of it, as when a clock is put right. Between these, time only goes on."""

    seq: int


setbacks = define("setbacks", SetbackRow, key=["seq"], audited=False)
