"""A sample's or a pool's audit entries, in a technician's words."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

from labflow.deconvolution.explain import listed
from labflow.workflow.audit.log import AuditEntry

_SAID = {
    "sample.add": "{} registered",
    "sample.queue": "{} queued for its own test",
    "sample.urgent": "{} marked urgent",
    "sample.reject": "{} rejected",
    "pool.create": "Pool {} created",
    "pool.confirm": "{} made, with each member scanned",
    "pool.void": "Pool {} voided",
    "held.add": "A result for {} was held",
    "held.flag": "The held result for {} was flagged",
    "held.apply": "The held result for {} was entered",
    "held.dismiss": "The held result for {} was dismissed",
    "run.doubt": "A control failed in the run that read {}",
    "run.lift": "The run that read {} was reviewed",
    "result.release": "Released: {}",
}
#: What happens to another tube of the pool and can change this sample's result.
_SHARED = ("reading.", "pool.", "sample.reject", "run.")


@dataclass(frozen=True, slots=True)
class Moment:
    """`tubes` is more than one where the same was done to several at once."""

    at: datetime
    actor: str
    action: str
    tubes: tuple[str, ...]
    headline: str
    notes: tuple[str, ...]

    @property
    def unusual(self) -> bool:
        return self.action in ("reading.correct", "sample.reject", "pool.void", "pool.review", "run.doubt", "held.add")


def timeline(entries: Iterable[AuditEntry], sample: str | None = None) -> list[Moment]:
    moments: list[Moment] = []
    for entry in entries:
        if sample and entry.subject != sample and not entry.action.startswith(_SHARED):
            continue
        tubes: tuple[str, ...] = (entry.subject or "",)
        last = moments[-1] if moments else None
        if last and entry.action == last.action == "result.release" and entry.at == last.at:
            tubes = (*last.tubes, *tubes)
            moments[-1] = replace(last, tubes=tubes, headline=_SAID[entry.action].format(listed(tubes)))
        else:
            moments.append(Moment(entry.at, entry.actor, entry.action, tubes, _headline(entry), _notes(entry, sample)))
    return moments


def _headline(entry: AuditEntry) -> str:
    tube, detail = entry.subject or "", entry.detail
    if entry.action == "reading.enter":
        return f"{tube} read {detail['understood']}"
    if entry.action == "reading.correct":
        return f"{tube} corrected from {detail['replaces']} to {detail['understood']}"
    if entry.action == "pool.review":
        return f"Pool {tube} reviewed: {'accepted' if detail['decision'] == 'accept' else 'members to be tested'}"
    return _SAID.get(entry.action, f"{entry.action.replace('.', ': ').capitalize()} {{}}").format(tube)


def _notes(entry: AuditEntry, sample: str | None) -> tuple[str, ...]:
    notes = [f"Reason: {entry.reason}"] if entry.reason else []
    if entry.detail.get("discordant"):
        notes.append("The pool and its members disagree.")
    if entry.action != "result.release":
        notes += [
            f"Amended, {change.key[0]}: {change.after['report']}"
            for change in entry.changes
            if change.table == "results" and change.after and sample in (None, change.key[0])
        ]
    if entry.action.startswith("reading.") and (advised := entry.detail.get("advice", {}).get("next")):
        notes.append(f"Next: {listed(advised)}")
    return tuple(notes)
