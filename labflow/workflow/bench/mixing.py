"""Confirming a mix's members with a scanner in hand."""

from collections.abc import Iterable, Sequence

from sqlalchemy import select

from labflow.errors import Conflict
from labflow.phrases import Phrase
from labflow.store.reader import KEYS
from labflow.store.tables.audit import audit_log
from labflow.workflow.cases.case import Case
from labflow.workflow.cases.loading import load_case
from labflow.workflow.cases.views import task_view
from labflow.workflow.core.actions import Action
from labflow.workflow.core.given import scanned
from labflow.workflow.core.records import Task
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, changing, viewing

_CONFIRMED = select(audit_log.c.subject, audit_log.c.actor).where(
    audit_log.c.subject.in_(KEYS), audit_log.c.action == Action.POOL_CONFIRM
)


def mix_to_make(lab: Session, tube: str) -> Task:
    with viewing(lab, Act.BENCH) as reader:
        return _mix(load_case(reader, tube), scanned(tube))


def confirm_mix(lab: Session, tube: str, members: Sequence[str]) -> None:
    """Record that exactly the members of a pool or a re-pool were scanned for it."""
    given = [scanned(member) for member in members]
    with changing(lab, Act.BENCH) as ledger:
        mix = _mix(load_case(ledger, tube), scanned(tube))
        if wrong := [name for name in given if name not in mix.members]:
            raise Conflict(Phrase("bench.not_members", wrong=wrong[:5], tube=mix.tube, members=mix.members))
        if missing := [name for name in mix.members if name not in given]:
            raise Conflict(Phrase("bench.members_missing", tube=mix.tube, missing=missing))
        ledger.record(Action.POOL_CONFIRM, subject=mix.tube, pool=mix.pool, detail={"members": [*dict.fromkeys(given)]})


def confirmed_by(lab: Session, tubes: Iterable[str]) -> dict[str, str]:
    """Who confirmed each of these mixes, where anyone has."""
    with viewing(lab, Act.VIEW) as reader:
        return {row[0]: row[1] for row in reader.among(_CONFIRMED, tubes)}


def _mix(case: Case, tube: str) -> Task:
    if tube in case.samples:
        code = "bench.member_not_mix" if case.pool else "bench.sample_not_mix"
        raise Conflict(Phrase(code, tube=tube, pool=case.pool_id))
    if tube not in case.tasks:
        raise Conflict(Phrase("bench.mix_not_needed", tube=tube))
    return task_view(case.tasks[tube])
