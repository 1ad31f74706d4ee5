"""Refuse a command that was decided on a view which someone has since changed."""

from collections.abc import Iterable

from sqlalchemy import bindparam, select

from labflow.errors import Conflict
from labflow.store.reader import KEYS, Reader
from labflow.store.tables.audit import audit_log

#: The actions that can change a result or the advice.
_CHANGING = (
    "reading.enter",
    "reading.correct",
    "reading.retract",
    "sample.add",
    "sample.mend",
    "sample.reject",
    "pool.create",
    "pool.void",
    "pool.review",
    "result.lift",
    "held.flag",
)
_SINCE = select(audit_log.c.seq, audit_log.c.actor, audit_log.c.action, audit_log.c.subject).where(
    audit_log.c.seq > bindparam("as_of"), audit_log.c.action.in_(_CHANGING)
)


def require_fresh(reader: Reader, as_of: int | None, tubes: Iterable[str | None]) -> None:
    """`tubes` are the samples and pools that the command rests on. Without `as_of` nothing is checked."""
    if as_of is None or as_of >= reader.head():
        return
    names = {tube for tube in tubes if tube}
    for column in (audit_log.c.pool, audit_log.c.subject):
        statement = _SINCE.where(column.in_(KEYS)).params(as_of=max(as_of, 0))
        for _, actor, action, subject in reader.among(statement, names):
            raise Conflict(
                f"{subject} has changed since you last looked ({action} by {actor}). Nothing was saved. "
                "Look at it again, then repeat the action if it still applies."
            )
