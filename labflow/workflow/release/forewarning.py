"""Running a command only if its author has agreed to what it does to released results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from sqlalchemy import select

from labflow.deconvolution.terms import Status
from labflow.errors import Conflict
from labflow.phrases import Phrase, explained
from labflow.store.chain import digest
from labflow.store.reader import Reader
from labflow.store.tables.bench import results, samples
from labflow.workflow.cases.results import was_and_now
from labflow.workflow.core.session import S, transaction

T = TypeVar("T")

_BEFORE = results.alias("earlier")
_REPLACED = (
    select(results.c.sample, _BEFORE, results)
    .join(_BEFORE, (_BEFORE.c.sample == results.c.sample) & (_BEFORE.c.version == results.c.version - 1))
    .join(samples, samples.c.barcode == results.c.sample)
    .where(_BEFORE.c.status != Status.PENDING.value)
    .order_by(samples.c.seq, results.c.version)
)


@dataclass(frozen=True, slots=True)
class ReportChange:
    """The clinic's report `was` is replaced by `now`, or withdrawn if that is None."""

    sample: str
    was: str
    now: str | None


class NotAgreed(Conflict):
    """The command was rolled back. To have it done, run it again with `token` as `agreed`."""

    def __init__(self, changes: list[ReportChange]) -> None:
        super().__init__(Phrase("release.not_agreed"))
        self.changes, self.token = changes, _token(changes)


def if_agreed(lab: S, agreed: str, command: Callable[[S], T]) -> tuple[T, list[ReportChange]]:
    """The very command is run to find its changes, so what was agreed to cannot differ from what is done."""
    with transaction(lab) as (joined, ledger):
        first = ledger.next_seq
        answer = command(joined)
        changes = _changes(ledger, first)
        if changes and agreed != _token(changes):
            raise NotAgreed(changes)
    return answer, changes


def _changes(reader: Reader, first: int) -> list[ReportChange]:
    found: dict[str, ReportChange] = {}
    for sample, *versions in reader.execute(_REPLACED.where(results.c.seq >= first)).all():
        was, now = was_and_now(reader, versions)
        found[sample] = ReportChange(sample, found[sample].was if sample in found else was, now)
    return list(found.values())


def _token(changes: list[ReportChange]) -> str:
    return digest(repr([(one.sample, explained(one.was), one.now and explained(one.now)) for one in changes]))
