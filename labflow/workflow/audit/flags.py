"""The exceptions: entries that a reviewer should look at first."""

from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import ColumnElement, and_, or_

from labflow.store.tables.audit import EntryRow, audit_log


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


_SETTLING = ("reading.enter", "reading.correct", "reading.retract", "sample.reject", "pool.void", "pool.review")
_MARKS = (
    _Mark(Flag.CORRECTION, ("reading.correct", "reading.retract", "sample.mend")),
    _Mark(Flag.OUT_OF_ORDER, ("reading.enter",), '"advised":false'),
    _Mark(Flag.DISCORDANT, ("reading.enter", "reading.correct"), '"discordant":true'),
    _Mark(Flag.DISCORDANT, ("sample.reject",), '"review":"needed"'),
    _Mark(Flag.DISCORDANT, ("pool.review",)),
    _Mark(Flag.AMENDMENT, _SETTLING, '"table":"results"'),
    _Mark(Flag.AMENDMENT, ("result.release",), '"detail":{"amended":'),
    _Mark(Flag.FAILED_LOGIN, ("login.fail",)),
    _Mark(Flag.REJECTION, ("sample.reject",)),
    _Mark(Flag.VOIDED, ("pool.void",)),
    _Mark(Flag.FAILED_CONTROL, ("control.fail", "run.review")),
    _Mark(Flag.HELD_ROW, ("held.apply", "held.dismiss")),
    _Mark(Flag.FAILED_DELIVERY, ("delivery.fail",)),
    _Mark(Flag.SETTINGS, ("policy.set", "user.role", "db.restore")),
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
