"""The hash-chained audit log."""

from dataclasses import dataclass

from sqlalchemy import Index, text

from labflow.store.schema import Row, define, index_where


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


_SEARCHED = [["subject"], ["pool"], ["action", "seq"]]
audit_log = define("audit_log", EntryRow, key=["seq"], indexes=_SEARCHED, append_only=True, audited=False)
audit_log.append_constraint(Index("ix_audit_log_person", text("lower(actor)"), "seq"))
#: A sieve on two fields' names, which lets through every entry that may record a discordance. Its facts then decide.
MAYBE_DISCORDANT = """(body LIKE '%"discordant"_true%' OR body LIKE '%"review"_"needed"%')"""
index_where(audit_log, "discordant", MAYBE_DISCORDANT, "seq")


@dataclass(slots=True)
class HeadRow(Row):
    """The one row that every writer locks first."""

    id: int
    seq: int
    hash: str


audit_head = define("audit_head", HeadRow, key=["id"], audited=False)
