"""The exceptions: entries that a reviewer should look at first."""

from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import ColumnElement, and_, or_

from labflow.store.tables.audit import EntryRow, audit_log
from labflow.workflow.core.actions import Action, Trait, actions_that


class Flag(StrEnum):
    CORRECTION = "correction"
    OUT_OF_ORDER = "out_of_order"
    DISCORDANT = "discordant"
    AMENDMENT = "amendment"
    FAILED_LOGIN = "failed_login"
    REJECTION = "rejection"
    VOIDED = "voided"
    FAILED_CONTROL = "failed_control"
    HELD_ROW = "held_row"
    FAILED_DELIVERY = "failed_delivery"
    SETTINGS = "settings"


@dataclass(frozen=True, slots=True)
class _Mark:
    """An entry with one of these actions, and with `text` in its JSON.

    A user's words cannot supply that text, because a quotation mark within a JSON string is escaped.
    """

    flag: Flag
    actions: tuple[str, ...]
    text: str = ""


_MARKS = (
    _Mark(Flag.CORRECTION, (Action.READING_CORRECT, Action.READING_RETRACT, Action.SAMPLE_MEND)),
    _Mark(Flag.OUT_OF_ORDER, (Action.READING_ENTER,), '"advised":false'),
    _Mark(Flag.DISCORDANT, (Action.READING_ENTER, Action.READING_CORRECT), '"discordant":true'),
    _Mark(Flag.DISCORDANT, (Action.SAMPLE_REJECT,), '"review":"needed"'),
    _Mark(Flag.DISCORDANT, (Action.POOL_REVIEW,)),
    _Mark(Flag.AMENDMENT, actions_that(Trait.SETTLES), '"table":"results"'),
    _Mark(Flag.AMENDMENT, (Action.RESULT_RELEASE,), '"detail":{"amended":'),
    _Mark(Flag.FAILED_LOGIN, (Action.LOGIN_FAIL,)),
    _Mark(Flag.REJECTION, (Action.SAMPLE_REJECT,)),
    _Mark(Flag.VOIDED, (Action.POOL_VOID,)),
    _Mark(Flag.FAILED_CONTROL, (Action.CONTROL_FAIL, Action.RUN_REVIEW)),
    _Mark(Flag.HELD_ROW, (Action.HELD_APPLY, Action.HELD_DISMISS)),
    _Mark(Flag.FAILED_DELIVERY, (Action.DELIVERY_FAIL,)),
    _Mark(Flag.SETTINGS, (Action.POLICY_SET, Action.USER_ROLE, Action.DB_RESTORE)),
)


def flags_of(row: EntryRow) -> tuple[Flag, ...]:
    return tuple(mark.flag for mark in _MARKS if row.action in mark.actions and mark.text in row.body)


def flagged(flags: frozenset[Flag]) -> ColumnElement[bool]:
    """`flags_of` as a condition in SQL."""
    return or_(
        *(
            and_(audit_log.c.action.in_(mark.actions), *([audit_log.c.body.contains(mark.text)] if mark.text else []))
            for mark in _MARKS
            if mark.flag in flags
        )
    )
