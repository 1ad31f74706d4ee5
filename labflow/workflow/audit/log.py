"""The audit log as records: searching it, and the timeline of one sample or pool."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, func, select, union

from labflow.errors import Refusal
from labflow.phrases import Phrase
from labflow.store.chain import stamp
from labflow.store.paging import Branch, Span, entries_dated, first_keys, unindexed
from labflow.store.reader import Reader
from labflow.store.tables.audit import EntryRow, audit_log
from labflow.store.tables.bench import members
from labflow.workflow.audit.flags import Flag, candidates, flags_of
from labflow.workflow.audit.summary import summarise
from labflow.workflow.cases.loading import load_case, load_pool, load_sample
from labflow.workflow.core.actions import Action
from labflow.workflow.core.former_barcodes import tenures
from labflow.workflow.core.given import scanned, storable
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, viewing

#: The most entries that one read brings, so that it does not keep the bench waiting long.
_PAGE = 1000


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
            flags=flags_of(row.action, body.get("detail", {}), body["changes"]),
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        # The rest of a damaged log must stay readable.
        never, told = datetime.fromtimestamp(0, UTC), Phrase("logged.damaged")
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
    log, wanted = audit_log.c, []
    start, end = (stamp(moment) if moment else None for moment in (since, until))
    with viewing(lab, Act.AUDIT) as reader:
        stretches = entries_dated(reader, start, end)
        if sample:
            wanted.append(concerning(reader, load_sample(reader, sample)[1].barcode))
        if pool:
            wanted.append(log.pool == load_pool(reader, pool)[1].barcode)
    if start and end and start >= end:
        raise Refusal(Phrase("logged.period_reversed"))
    kinds = frozenset(map(_flag, [flags] if isinstance(flags, str) and flags else flags))
    # The narrowest condition chooses the index, and the others are checked on what that finds.
    branches: list[Branch] = [{}]
    if kinds and not wanted:
        branches = candidates(kinds)
    if action:
        name = storable(action.strip().lower())
        family = [name, *(each.value for each in Action if each.startswith(f"{name}."))]
        if kinds or wanted:
            wanted.append(unindexed(log.action).in_(family))
        else:
            branches = [{log.action: each} for each in family]
    if person:
        actor = func.lower(storable(scanned(person)))
        if kinds or action or wanted:
            wanted.append(func.lower(unindexed(log.actor)) == actor)
        else:
            branches = [{func.lower(log.actor): actor}]
    spans = [
        Span(64, max(after, part.start - 1), part.stop if before is None else min(before, part.stop), newest_first)
        for part in (reversed(stretches) if newest_first else stretches)
    ]
    found = (entry for span in spans for entry in _entries(lab, span, branches, wanted))
    return (entry for entry in found if not kinds or kinds.intersection(entry.flags))


def timeline(lab: Session, tube: str) -> list[AuditEntry]:
    """Everything that happened to a sample or a pool, oldest first. Any role may see it."""
    with viewing(lab, Act.VIEW) as reader:
        load_case(reader, tube)
        query = select(audit_log).where(concerning(reader, scanned(tube))).order_by(audit_log.c.seq)
        return [entry_view(row) for row in reader.rows(EntryRow, query)]


def _entries(
    lab: Session, span: Span, branches: list[Branch], wanted: list[ColumnElement[bool]]
) -> Iterator[AuditEntry]:
    while span.size and span.after + 1 < (span.before or 0):
        query = select(audit_log).where(audit_log.c.seq.in_(first_keys(audit_log.c.seq, span, branches, wanted)))
        with viewing(lab, Act.VIEW) as reader:
            rows = sorted(reader.rows(EntryRow, query), key=lambda row: row.seq, reverse=span.backwards)
        yield from map(entry_view, rows)
        if len(rows) < span.size:
            return
        span = span.past(rows[-1].seq, min(2 * span.size, _PAGE))


def _flag(name: str) -> Flag:
    try:
        return Flag(name)
    except ValueError:
        raise Refusal(Phrase("logged.unknown_flag", name=name, flags=tuple(Flag))) from None
