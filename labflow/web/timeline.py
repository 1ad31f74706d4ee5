"""A sample's or a pool's audit entries, as its page lists them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from labflow.phrases import Phrase
from labflow.workflow.audit.log import AuditEntry
from labflow.workflow.core.actions import Action, Trait, actions_that

_SHARED, _UNUSUAL = actions_that(Trait.SHARED), actions_that(Trait.UNUSUAL)


@dataclass(frozen=True, slots=True)
class TimelineItem:
    at: datetime
    actor: str
    headline: str
    notes: tuple[str, ...]
    unusual: bool


def timeline(entries: Iterable[AuditEntry], sample: str | None = None) -> list[TimelineItem]:
    """Results that were released together make one moment."""
    shown = (entry for entry in entries if sample in (None, entry.subject) or entry.action in _SHARED)
    moments = []
    for _, (entry, *others) in groupby(
        shown, lambda each: each.at if each.action == Action.RESULT_RELEASE else each.seq
    ):
        headline, notes = entry.summary, _notes(entry)
        if others:
            headline = Phrase("logged.released_together", samples=[each.subject for each in (entry, *others)])
            notes = []
        moments.append(TimelineItem(entry.at, entry.actor, headline, tuple(notes), entry.action in _UNUSUAL))
    return moments


def _notes(entry: AuditEntry) -> list[str]:
    notes: list[str] = [Phrase("logged.reason", reason=entry.reason)] if entry.reason else []
    if entry.detail.get("discordant"):
        notes.append(Phrase("logged.discordant"))
    if entry.action.startswith("reading.") and (advised := entry.detail.get("advice", {}).get("next")):
        notes.append(Phrase("logged.next", tubes=advised))
    return notes
