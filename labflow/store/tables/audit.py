"""The hash-chained audit log."""

from dataclasses import dataclass

from labflow.store.schema import Row, define


@dataclass(slots=True)
class EntryRow(Row):
    """`body` is the exact JSON text that was hashed. The columns before it repeat parts of it, for searching."""

    seq: int
    at: str
    actor: str
    action: str
    subject: str | None
    pool: str | None
    body: str
    hash: str


audit_log = define("audit_log", EntryRow, key=["seq"], indexes=[["subject"], ["pool"]], append_only=True, audited=False)


@dataclass(slots=True)
class HeadRow(Row):
    """The one row that every writer locks first."""

    id: int
    seq: int
    hash: str


audit_head = define("audit_head", HeadRow, key=["id"], audited=False)
