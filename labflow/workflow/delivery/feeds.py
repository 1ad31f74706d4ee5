"""What a LIMS follows with a cursor: every event, and every released result. Any role may read them."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import select

from labflow.store.tables.audit import audit_log
from labflow.store.tables.bench import ResultRow, results
from labflow.workflow.cases.views import result_view
from labflow.workflow.core.protocol_versions import protocol_by_id
from labflow.workflow.core.records import ReleasedResult
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, viewing

#: Stands for an entry about no tube, such as a login, which is for auditors alone.
OTHER = "other"


@dataclass(frozen=True, slots=True)
class LabEvent:
    """One audit entry, without its people, reasons and values. `seq` has no gaps."""

    seq: int
    at: datetime
    action: str
    subject: str | None
    pool: str | None


def event_feed(lab: Session, after: int, limit: int) -> list[LabEvent]:
    log = audit_log.c
    query = select(log.seq, log.at, log.action, log.subject, log.pool).where(log.seq > after)
    with viewing(lab, Act.VIEW) as reader:
        rows = reader.execute(query.order_by(log.seq).limit(limit)).all()
    return [
        LabEvent(seq, datetime.fromisoformat(at), action if subject or pool else OTHER, subject, pool)
        for seq, at, action, subject, pool in rows
    ]


def result_feed(lab: Session, after: int, limit: int) -> list[ReleasedResult]:
    """Released versions in order. One correction can amend several under one `seq`, and these are never split."""
    query = select(results).order_by(results.c.seq, results.c.sample, results.c.version)
    with viewing(lab, Act.VIEW) as reader:
        rows = reader.rows(ResultRow, query.where(results.c.seq > after).limit(limit))
        if len(rows) == limit:
            last = rows[-1].seq
            rows = [row for row in rows if row.seq < last] + reader.rows(ResultRow, query.filter_by(seq=last))
        return [result_view(row, protocol_by_id(reader, row.protocol_id).protocol.unit) for row in rows]
