"""The audit log as records, and the timeline of one sample or pool."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, select, union

from labflow.store.tables.audit import EntryRow, audit_log
from labflow.store.tables.bench import members
from labflow.workflow.case import load_case
from labflow.workflow.desk import Desk
from labflow.workflow.roles import Act
from labflow.workflow.text import scanned


@dataclass(frozen=True, slots=True)
class Change:
    """One row's change. An insert has no `before`, a delete no `after`, and an update lists only what differs."""

    table: str
    key: Any
    before: Mapping[str, Any] | None
    after: Mapping[str, Any] | None


@dataclass(frozen=True, slots=True)
class AuditEntry:
    seq: int
    at: datetime
    actor: str
    role: str | None
    action: str
    subject: str | None
    pool: str | None
    reason: str | None
    detail: Mapping[str, Any]
    changes: tuple[Change, ...]
    hash: str


def entry_view(row: EntryRow) -> AuditEntry:
    body = json.loads(row.body)
    changes = tuple(Change(**change) for change in body["changes"])
    who = (row.seq, datetime.fromisoformat(row.at), row.actor, body.get("role"))
    return AuditEntry(
        *who, row.action, row.subject, row.pool, body.get("reason"), body.get("detail", {}), changes, row.hash
    )


def concerning(tube: str) -> ColumnElement[bool]:
    """Entries about the tube itself, or about any pool that it is or was in."""
    mixes = select(members.c.mix).where(members.c.sample == tube)
    return audit_log.c.seq.in_(
        union(
            select(audit_log.c.seq).where(audit_log.c.subject == tube),
            select(audit_log.c.seq).where(audit_log.c.pool == tube),
            select(audit_log.c.seq).where(audit_log.c.pool.in_(mixes)),
        )
    )


class AuditLog(Desk):
    def audit_log(self, *, after: int = 0, limit: int | None = 100) -> list[AuditEntry]:
        """Entries in order. `after` is the `seq` of the last one already seen."""
        query = select(audit_log).where(audit_log.c.seq > after).order_by(audit_log.c.seq).limit(limit)
        with self._read(Act.AUDIT) as reader:
            return [entry_view(row) for row in reader.rows(EntryRow, query)]

    def timeline(self, tube: str) -> list[AuditEntry]:
        """Everything that happened to a sample or a pool, oldest first. Any role may see it."""
        with self._read() as reader:
            load_case(reader, self._catalogue, tube)
            query = select(audit_log).where(concerning(scanned(tube))).order_by(audit_log.c.seq)
            return [entry_view(row) for row in reader.rows(EntryRow, query)]
