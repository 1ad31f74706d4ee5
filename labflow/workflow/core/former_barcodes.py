"""Which entries of the log are about a tube, given that a mended barcode can pass from one sample to another."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import select

from labflow.store.reader import KEYS, Reader
from labflow.store.tables.audit import audit_log
from labflow.store.tables.bench import tubes
from labflow.workflow.core.actions import Action

MEND = Action.SAMPLE_MEND
#: In the detail of a mend that replaced a barcode: the old one. The entry's subject is the new one.
WAS = "was"
NAMING = (Action.SAMPLE_ADD, MEND)
_FOR_EVER = 2**62

_MADE = select(tubes.c.barcode, tubes.c.seq).where(tubes.c.barcode.in_(KEYS))
_NAMED = select(audit_log.c.subject, audit_log.c.seq, audit_log.c.action, audit_log.c.body).where(
    audit_log.c.subject.in_(KEYS), audit_log.c.action.in_(NAMING)
)


@dataclass(frozen=True, slots=True)
class Tenure:
    """A tube had `barcode` from entry `given`, and entries `first` to `last` with that subject are about it.

    `first` is 0 if no other tube had the barcode before, since a row may be held for it before it is registered.
    """

    barcode: str
    given: int
    first: int
    last: int

    def covers(self, subject: str | None, seq: int) -> bool:
        return subject == self.barcode and self.first <= seq <= self.last


def tenures(reader: Reader, barcodes: Iterable[str]) -> dict[str, list[Tenure]]:
    """Every barcode that each of these tubes has had, the present one first."""
    found: dict[str, list[Tenure]] = {name: [] for name in barcodes}
    made = dict.fromkeys(found, 0) | {row[0]: row[1] for row in reader.among(_MADE, found)}
    following = {tube: (tube, _FOR_EVER) for tube in found}
    while following:
        named: dict[str, dict[int, str | None]] = defaultdict(dict)
        for subject, seq, action, body in reader.among(_NAMED, {name for name, _ in following.values()}):
            named[subject][seq] = _replaced(body) if action == MEND else None
        earlier = {}
        for tube, (name, last) in following.items():
            renamed = [(seq, was) for seq, was in named[name].items() if was and made[tube] < seq <= last]
            given, was = max(renamed, default=(made[tube], None))
            first = given if min(named[name], default=given) < given else 0
            found[tube].append(Tenure(name, given, first, last))
            if was:
                earlier[tube] = (was, given - 1)
        following = earlier
    return found


def _replaced(body: str) -> str | None:
    """A damaged entry must not hide the others. Verification reports it."""
    try:
        was = json.loads(body)["detail"][WAS]
    except (ValueError, LookupError, TypeError):
        return None
    return was if isinstance(was, str) else None
