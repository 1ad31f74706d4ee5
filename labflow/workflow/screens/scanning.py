"""Work with a scanner in hand: entering a reading for the tube just scanned, and confirming a mix's members."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy import select

from labflow.deconvolution.explain import listed
from labflow.deconvolution.numbers import quoted
from labflow.errors import Conflict
from labflow.store.reader import KEYS
from labflow.store.tables.audit import audit_log
from labflow.workflow.case import Case, load_case
from labflow.workflow.entry import Entry
from labflow.workflow.judging import Judge, out_of_range
from labflow.workflow.records import Step, Task
from labflow.workflow.roles import Act
from labflow.workflow.side_desk import SideDesk
from labflow.workflow.text import scanned
from labflow.workflow.views import task_view

_CONFIRMED = select(audit_log.c.subject, audit_log.c.actor).where(
    audit_log.c.subject.in_(KEYS), audit_log.c.action == "pool.confirm"
)


@dataclass(frozen=True, slots=True)
class Understood:
    """A bench asks again before it saves a value that is `out_of_range`: a bare number that the assay cannot give."""

    text: str
    out_of_range: bool


class Scanning(SideDesk, Entry):
    def understand(self, tube: str, reading: str) -> Understood:
        """How `enter` would take this text. Nothing is saved."""
        with self._read() as reader:
            case = load_case(reader, self._catalogue, tube)
            understood = Judge(reader).reading(case, scanned(tube), reading)
        return Understood(understood.describe(case.protocol.unit), out_of_range(reading, case.protocol))

    def enter_as_of(self, tube: str, reading: str, as_of: int) -> Step:
        """Refused if the tube has been read since its scan. Else two people could enter one failed run as two."""
        with self._write(Act.BENCH) as ledger:
            step = self._within(ledger).enter(tube, reading)
            for other in step.readings:
                if other.tube == scanned(tube) and as_of < other.id < step.seq:
                    raise Conflict(
                        f"{other.entered_by} entered {other.understood} for {other.tube} after you scanned it. "
                        "If yours is from a further run, scan the tube again."
                    )
        return step

    def mix_to_make(self, tube: str) -> Task:
        with self._read(Act.BENCH) as reader:
            return _mix(load_case(reader, self._catalogue, tube), scanned(tube))

    def confirm(self, tube: str, members: Sequence[str]) -> None:
        """Record that exactly the members of a pool or a re-pool were scanned for it."""
        given = [scanned(member) for member in members]
        with self._write(Act.BENCH) as ledger:
            mix = _mix(load_case(ledger, self._catalogue, tube), scanned(tube))
            if wrong := [quoted(name) for name in given if name not in mix.members]:
                raise Conflict(
                    f"{listed(wrong[:5])} must not go into {mix.tube}. Its members are {listed(mix.members)}."
                )
            if missing := [name for name in mix.members if name not in given]:
                raise Conflict(f"{mix.tube} still needs {listed(missing)}. Scan every member.")
            ledger.record(
                "pool.confirm", subject=mix.tube, pool=mix.pool, detail={"members": list(dict.fromkeys(given))}
            )

    def confirmed_by(self, tubes: Iterable[str]) -> dict[str, str]:
        """Who confirmed each of these mixes, where anyone has."""
        with self._read() as reader:
            return {row[0]: row[1] for row in reader.among(_CONFIRMED, tubes)}


def _mix(case: Case, tube: str) -> Task:
    if tube in case.samples:
        way_on = f"It goes into {case.pool_id}: scan that label first." if case.pool else "It is in no pool."
        raise Conflict(f"{tube} is a sample, not a pool's label. {way_on}")
    if tube not in case.tasks:
        raise Conflict(f"{tube} is not on the worklist, so it does not need to be made.")
    return task_view(case.tasks[tube])
