"""The audit log as records: searching it, and the timeline of one sample or pool."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, func, select, union

from labflow.errors import Refusal
from labflow.store.chain import stamp
from labflow.store.reader import Reader
from labflow.store.tables.audit import EntryRow, audit_log
from labflow.store.tables.bench import members
from labflow.text import quoted
from labflow.workflow.audit.flags import Flag, flagged, flags_of
from labflow.workflow.audit.summary import summarise
from labflow.workflow.cases.loading import load_case, load_pool, load_sample
from labflow.workflow.core.actions import Action
from labflow.workflow.core.former_barcodes import tenures
from labflow.workflow.core.given import scanned, storable
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, viewing

#: The most entries that one read looks through, and the most that it brings. Neither keeps the bench waiting long.
_WINDOW, _PAGE = 20_000, 1000


@dataclass(frozen=True, slots=True)
class Change:
    """One row's change. An insert has no `before`, a delete no `after`, and an update lists only what differs."""

    table: str
    key: Any
    before: Mapping[str, Any] | None
    after: Mapping[str, Any] | None


@dataclass(frozen=True, slots=True)
class AuditEntry:
    """`summary` says it in a sentence, and `flags` say why it is an exception, if it is one."""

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
    summary: str
    flags: tuple[Flag, ...]


def entry_view(row: EntryRow) -> AuditEntry:
    try:
        body = json.loads(row.body)
        return AuditEntry(
            seq=row.seq,
            at=datetime.fromisoformat(row.at),
            actor=row.actor,
            role=body.get("role"),
            action=row.action,
            subject=row.subject,
            pool=row.pool,
            reason=body.get("reason"),
            detail=body.get("detail", {}),
            changes=tuple(Change(**change) for change in body["changes"]),
            hash=row.hash,
            summary=summarise(row.action, row.subject, body.get("detail", {}), body["changes"]),
            flags=flags_of(row),
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        # The rest of a damaged log must stay readable.
        never, told = datetime.fromtimestamp(0, UTC), "This entry is damaged and cannot be read. Verify the log."
        return AuditEntry(row.seq, never, str(row.actor), None, str(row.action), None, None, None, {}, (), "", told, ())


def concerning(reader: Reader, tube: str) -> ColumnElement[bool]:
    """Entries about the tube itself, or about any pool that it is or was in, less its pool-mates' releases."""
    mixes = select(members.c.mix).where(members.c.sample == tube)
    return audit_log.c.seq.in_(
        union(
            *(
                select(audit_log.c.seq).where(
                    audit_log.c.subject == held.barcode, audit_log.c.seq.between(held.first, held.last)
                )
                for held in tenures(reader, [tube])[tube]
            ),
            select(audit_log.c.seq).where(audit_log.c.pool == tube),
            select(audit_log.c.seq).where(audit_log.c.pool.in_(mixes), audit_log.c.action != Action.RESULT_RELEASE),
        )
    )


def list_entries(lab: Session, *, after: int = 0, limit: int | None = 100) -> list[AuditEntry]:
    """Entries in order. `after` is the `seq` of the last one already seen."""
    query = select(audit_log).where(audit_log.c.seq > after).order_by(audit_log.c.seq).limit(limit)
    with viewing(lab, Act.AUDIT) as reader:
        return [entry_view(row) for row in reader.rows(EntryRow, query)]


def search_log(
    lab: Session,
    *,
    person: str | None = None,
    sample: str | None = None,
    pool: str | None = None,
    action: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    flags: Collection[Flag] = (),
    after: int = 0,
    before: int | None = None,
    newest_first: bool = False,
) -> Iterator[AuditEntry]:
    """The entries that meet every condition given, read a batch at a time.

    `action` is a whole action or its family, such as reading. `until` is the first moment left out. `flags` keeps
    exceptions of any of those kinds. `after` and `before` are entries' numbers, for paging.
    """
    wanted = []
    with viewing(lab, Act.AUDIT) as reader:
        last = reader.head()
        if sample:
            wanted.append(concerning(reader, load_sample(reader, sample)[1].barcode))
        if pool:
            wanted.append(audit_log.c.pool == load_pool(reader, pool)[1].barcode)
    if person:
        wanted.append(func.lower(audit_log.c.actor) == func.lower(storable(scanned(person))))
    if action:
        name = storable(action.strip().lower())
        wanted.append((audit_log.c.action == name) | audit_log.c.action.startswith(f"{name}.", autoescape=True))
    if since:
        wanted.append(audit_log.c.at >= stamp(since))
    if until:
        wanted.append(audit_log.c.at < stamp(until))
    if since and until and stamp(since) >= stamp(until):
        raise Refusal("The period ends before it starts. Swap the two dates.")
    if flags:
        wanted.append(flagged(frozenset(map(_flag, [flags] if isinstance(flags, str) else flags))))
    low, high = max(after, 0) + 1, last if before is None else min(last, before - 1)
    return _entries(lab, wanted, low, high, last if sample or pool else _WINDOW, newest_first)


def timeline(lab: Session, tube: str) -> list[AuditEntry]:
    """Everything that happened to a sample or a pool, oldest first. Any role may see it."""
    with viewing(lab, Act.VIEW) as reader:
        load_case(reader, tube)
        query = select(audit_log).where(concerning(reader, scanned(tube))).order_by(audit_log.c.seq)
        return [entry_view(row) for row in reader.rows(EntryRow, query)]


def _entries(
    lab: Session, wanted: list[ColumnElement[bool]], low: int, high: int, span: int, backwards: bool
) -> Iterator[AuditEntry]:
    seq, size = audit_log.c.seq, 128
    query = select(audit_log).where(*wanted).order_by(seq.desc() if backwards else seq)
    while low <= high:
        start, end = (max(low, high - span), high) if backwards else (low, min(high, low + span))
        with viewing(lab, Act.VIEW) as reader:
            rows = reader.rows(EntryRow, query.where(seq.between(start, end)).limit(size))
        yield from map(entry_view, rows)
        if backwards:
            high = (rows[-1].seq if len(rows) == size else start) - 1
        else:
            low = (rows[-1].seq if len(rows) == size else end) + 1
        size = min(2 * size, _PAGE)


def _flag(name: str) -> Flag:
    try:
        return Flag(name)
    except ValueError:
        raise Refusal(f"{quoted(name)} is not a kind of exception. There are: {', '.join(Flag)}.") from None
