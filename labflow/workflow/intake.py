"""Registering samples, and taking them out of the routine: urgent and rejected samples."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

from labflow.deconvolution.numbers import plain, quoted
from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.score import marker_name
from labflow.deconvolution.terms import Status
from labflow.errors import Conflict, Refusal
from labflow.messages import NewSample, SampleFile
from labflow.store.chain import encode
from labflow.store.ledger import Ledger
from labflow.store.tables.bench import SampleRow, TubeRow
from labflow.workflow.case import Case, load_sample, taken
from labflow.workflow.desk import Desk, Progress
from labflow.workflow.records import ProtocolVersion, Sample, Step
from labflow.workflow.roles import Act
from labflow.workflow.settle import advice, settle
from labflow.workflow.staleness import require_fresh
from labflow.workflow.states import Event, SampleState, TubeKind, moved, require, stands
from labflow.workflow.text import checked_name, checked_reason, scanned
from labflow.workflow.views import sample_view, step_view

MOST_MARKERS = 200
_Number = Decimal | int | float | str


@dataclass(frozen=True, slots=True)
class Intake:
    registered: int
    notes: tuple[str, ...]


class Samples(Desk):
    def add_sample(
        self,
        sample: str,
        protocol: str,
        markers: Mapping[str, _Number] | None = None,
        *,
        volume: _Number | None = None,
        urgent: bool = False,
    ) -> Sample:
        """Register one sample. `volume` is in µL."""
        numbers = {name: _number(value, name) for name, value in (markers or {}).items()}
        new = NewSample(sample, numbers, None if volume is None else _number(volume, "volume"), urgent)
        _check(new)
        with self._write(Act.BENCH) as ledger:
            version = self._catalogue.latest(ledger, protocol)
            if taken(ledger, [scanned(sample)]):
                raise Conflict(_already(scanned(sample)))
            row = _register(ledger, version, new)
        return sample_view(row, None)

    def import_samples(
        self,
        samples: SampleFile | Iterable[NewSample],
        protocol: str,
        *,
        dry_run: bool = False,
        progress: Progress | None = None,
    ) -> Intake:
        """Register them all or, if any row is bad, none. The refusal names every bad row."""
        file = samples if isinstance(samples, SampleFile) else SampleFile(list(samples))
        with self._write(Act.BENCH, dry_run=dry_run) as ledger:
            version = self._catalogue.latest(ledger, protocol)
            if problems := sorted([*file.problems, *_problems(ledger, file.samples)], key=_line_number):
                count = f"{len(problems):,} problem{'s' * (len(problems) > 1)}"
                raise Refusal(f"No sample was registered. Mend {count} and import the file again.", problems)
            if not file.samples:
                raise Refusal("There are no samples to register: the file has no rows under its heading.")
            for done, new in enumerate(file.samples, start=1):
                _register(ledger, version, new)
                if progress and not done % 1000:
                    progress(done, len(file.samples))
        return Intake(len(file.samples), (*file.notes, *_unscored(version.protocol, file.samples)))

    def mark_urgent(self, sample: str) -> Step:
        """Have the sample tested by itself, ahead of other work. If it is in a pool, it does not wait for it."""
        with self._write(Act.BENCH) as ledger:
            case, row = load_sample(ledger, self._catalogue, sample)
            require(row, Event.EXPEDITE)
            if row.urgent:
                return step_view(case, case.outcome(), ledger.head())
            ledger.update(row, urgent=True, own_test=True)
            outcome = settle(ledger, case, Event.EXPEDITE)
            detail = {"advice": advice(case, outcome)}
            seq = ledger.record("sample.urgent", subject=row.barcode, pool=case.pool_id, detail=detail)
        return step_view(case, outcome, seq)

    def reject(self, sample: str, reason: str, *, as_of: int | None = None) -> Step:
        """Reject a specimen. In a pool its share stays in the remainder, and nothing is subtracted for it."""
        reason = checked_reason(reason)
        with self._write(Act.CORRECT) as ledger:
            case, row = load_sample(ledger, self._catalogue, sample)
            require(row, Event.REJECT)
            require_fresh(ledger, as_of, [row.barcode, case.pool_id])
            if stands(row):
                self._actor.require(Act.RELEASE)
            ledger.update(row, state=moved(row, Event.REJECT, SampleState.REJECTED), reject_reason=reason)
            outcome = settle(ledger, case, Event.REJECT, reason)
            detail = {"advice": advice(case, outcome)}
            seq = ledger.record("sample.reject", subject=row.barcode, pool=case.pool_id, reason=reason, detail=detail)
        return step_view(case, outcome, seq)


def _register(ledger: Ledger, version: ProtocolVersion, new: NewSample) -> SampleRow:
    name, seq = scanned(new.id), ledger.next_seq
    ledger.insert(TubeRow(name, TubeKind.SAMPLE.value, seq))
    row = SampleRow(
        barcode=name,
        seq=seq,
        protocol=version.protocol.name,
        markers=encode({marker_name(marker): plain(value) for marker, value in new.markers.items()}),
        volume=None if new.volume is None else plain(new.volume),
        urgent=bool(new.urgent),
        received_at=ledger.now,
        state=SampleState.RECEIVED.value,
        status=Status.PENDING.value,
        own_test=bool(new.urgent) or None,
    )
    ledger.insert(row)
    if row.urgent:
        settle(ledger, Case(version, samples={name: row}), Event.EXPEDITE)
    ledger.record("sample.add", subject=name)
    return row


def _number(given: _Number, what: str) -> Decimal:
    try:
        return Decimal(str(given))
    except InvalidOperation:
        raise Refusal(f"{quoted(what)} must be a number, not {quoted(str(given))}.") from None


def _check(new: NewSample) -> None:
    checked_name(new.id)
    names = {marker_name(marker) for marker in new.markers}
    if len(names) != len(new.markers) or len(names) > MOST_MARKERS or not all(0 < len(name) <= 200 for name in names):
        raise Refusal(f"Give up to {MOST_MARKERS} markers, each with a short name of its own, such as cd4.")
    for what, value in (*new.markers.items(), ("volume", new.volume)):
        if value is not None and not (isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 100):
            raise Refusal(f"{quoted(what)} must be a finite Decimal of ordinary size, not {quoted(str(value))}.")
    if new.volume is not None and new.volume < 0:
        raise Refusal(f"The volume cannot be negative, but it is {plain(new.volume)} µL.")


def _already(name: str) -> str:
    return f"The barcode {name} is already registered. Each tube needs its own."


def _problems(ledger: Ledger, samples: Sequence[NewSample]) -> list[str]:
    problems = []
    first: dict[str, int] = {}
    for place, new in enumerate(samples, start=1):
        line = new.line or place
        try:
            _check(new)
        except Refusal as refusal:
            problems.append(f"Line {line}: {refusal}")
            continue
        if (name := scanned(new.id)) in first:
            problems.append(f"Line {line}: {name} is also on line {first[name]}. Each tube needs its own barcode.")
        first.setdefault(name, line)
    return problems + [f"Line {first[name]}: {_already(name)}" for name in taken(ledger, first)]


def _line_number(problem: str) -> int:
    number = problem.partition(":")[0].removeprefix("Line ")
    return int(number) if number.isdigit() else 0


def _unscored(protocol: Protocol, samples: Sequence[NewSample]) -> list[str]:
    notes = []
    for marker in sorted(protocol.risk.required if protocol.risk else ()):
        if lacking := sum(all(marker_name(name) != marker for name in new.markers) for new in samples):
            notes.append(
                f"{lacking:,} of {len(samples):,} samples have no {marker}, so they have no risk score and are tested "
                "first in a positive pool."
            )
    return notes
