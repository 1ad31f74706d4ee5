"""Registering samples, and taking them out of the routine: urgent and rejected samples."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.score import marker_name
from labflow.deconvolution.terms import Status
from labflow.errors import Refusal
from labflow.messages.samples import NewSample, SampleFile
from labflow.phrases import Phrase
from labflow.store.ledger import Ledger
from labflow.store.tables.bench import SampleRow, TubeRow
from labflow.text import plain
from labflow.workflow.bench import new_tubes
from labflow.workflow.cases.case import Case
from labflow.workflow.cases.loading import load_sample
from labflow.workflow.cases.settle import advice, settle
from labflow.workflow.cases.views import sample_view, step_view
from labflow.workflow.core.actions import Action
from labflow.workflow.core.given import checked_reason, scanned
from labflow.workflow.core.protocol_versions import latest_protocol
from labflow.workflow.core.records import ProtocolVersion, Sample, Step
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Progress, Session, actor_of, changing
from labflow.workflow.core.staleness import require_fresh
from labflow.workflow.core.states import Event, SampleState, TubeKind, moved, require, stands


@dataclass(frozen=True, slots=True)
class Intake:
    registered: int
    notes: tuple[str, ...]


def add_sample(
    lab: Session,
    sample: str,
    protocol: str,
    markers: Mapping[str, new_tubes.Number] | None = None,
    *,
    volume: new_tubes.Number | None = None,
    urgent: bool = False,
) -> Sample:
    """Register one sample. `volume` is in µL."""
    numbers = {name: new_tubes.number(value, name) for name, value in (markers or {}).items()}
    new = NewSample(sample, numbers, None if volume is None else new_tubes.number(volume, "volume"), urgent)
    with changing(lab, Act.BENCH) as ledger:
        version = latest_protocol(ledger, protocol)
        new_tubes.require_free(ledger, _checked(version.protocol, new))
        row = _register(ledger, version, new)
    return sample_view(row, None)


def import_samples(
    lab: Session,
    samples: SampleFile | Iterable[NewSample],
    protocol: str,
    *,
    dry_run: bool = False,
    progress: Progress | None = None,
) -> Intake:
    """Register them all or, if any row is bad, none. The refusal names every bad row."""
    file = samples if isinstance(samples, SampleFile) else SampleFile(list(samples))
    with changing(lab, Act.BENCH, dry_run=dry_run) as ledger:
        version = latest_protocol(ledger, protocol)
        found = _problems(ledger, version.protocol, file.samples)
        if problems := sorted([*file.problems, *found], key=_line_number):
            raise Refusal(Phrase("intake.bad_rows", count=len(problems)), problems)
        if not file.samples:
            raise Refusal(Phrase("intake.no_rows"))
        for done, new in enumerate(file.samples, start=1):
            _register(ledger, version, new)
            if progress and not done % 1000:
                progress(done, len(file.samples))
    return Intake(len(file.samples), (*file.notes, *_unscored(version.protocol, file.samples)))


def mark_urgent(lab: Session, sample: str) -> Step:
    """Have the sample tested by itself, ahead of other work. If it is in a pool, it does not wait for it."""
    with changing(lab, Act.BENCH) as ledger:
        case, row = load_sample(ledger, sample)
        require(row, Event.EXPEDITE)
        if row.urgent:
            return step_view(case, case.outcome(), ledger.head())
        ledger.update(row, urgent=True, own_test=True)
        outcome = settle(ledger, case, Event.EXPEDITE)
        detail = {"advice": advice(case, outcome)}
        seq = ledger.record(Action.SAMPLE_URGENT, subject=row.barcode, pool=case.pool_id, detail=detail)
    return step_view(case, outcome, seq)


def reject(lab: Session, sample: str, reason: str, *, as_of: int | None = None) -> Step:
    """Reject a specimen. In a pool its share stays in the remainder, and nothing is subtracted for it."""
    reason = checked_reason(reason)
    with changing(lab, Act.CORRECT) as ledger:
        case, row = load_sample(ledger, sample)
        require(row, Event.REJECT)
        require_fresh(ledger, as_of, [row.barcode, case.pool_id])
        if stands(row):
            actor_of(lab).require(Act.RELEASE)
        ledger.update(row, state=moved(row, Event.REJECT, SampleState.REJECTED), reject_reason=reason)
        outcome = settle(ledger, case, Event.REJECT, reason)
        detail = {"advice": advice(case, outcome)}
        seq = ledger.record(Action.SAMPLE_REJECT, subject=row.barcode, pool=case.pool_id, reason=reason, detail=detail)
    return step_view(case, outcome, seq)


def _register(ledger: Ledger, version: ProtocolVersion, new: NewSample) -> SampleRow:
    name, seq = scanned(new.id), ledger.next_seq
    ledger.insert(TubeRow(name, TubeKind.SAMPLE.value, seq))
    row = SampleRow(
        barcode=name,
        seq=seq,
        protocol=version.protocol.name,
        markers=new_tubes.stored_markers(new.markers),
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
    ledger.record(Action.SAMPLE_ADD, subject=name)
    return row


def _checked(protocol: Protocol, new: NewSample) -> str:
    """The sample's barcode, once all that can be judged without the lab's other tubes is in order."""
    name = new_tubes.checked_barcode(new.id)
    new_tubes.require_markers(protocol, new.markers)
    if new.volume is not None:
        new_tubes.require_ordinary(new.volume, "volume")
        if new.volume < 0:
            raise Refusal(Phrase("intake.negative_volume", volume=new.volume))
    return name


def _problems(ledger: Ledger, protocol: Protocol, samples: Sequence[NewSample]) -> list[Phrase]:
    found = []
    first: dict[str, str] = {}
    lines: dict[str, int] = {}
    for place, new in enumerate(samples, start=1):
        line = new.line or place
        try:
            name = _checked(protocol, new)
        except Refusal as refusal:
            found.append((line, refusal.message))
            continue
        if other := first.get(key := new_tubes.twin_key(name)):
            code = "intake.barcode_twice" if name == other else "intake.twin_in_file"
            found.append((line, Phrase(code, tube=name, other=other, line=lines[other])))
        else:
            first[key], lines[name] = name, line
    found += [(lines[name], new_tubes.not_free(name, other)) for name, other in new_tubes.twins(ledger, lines).items()]
    return [Phrase("text.line", line=line, problem=problem) for line, problem in found]


def _line_number(problem: str) -> int:
    """A caller's own plain text comes first, in the order given."""
    return int(problem.facts["line"]) if isinstance(problem, Phrase) and problem.code == "text.line" else 0


def _unscored(protocol: Protocol, samples: Sequence[NewSample]) -> list[Phrase]:
    return [
        Phrase("intake.unscored", lacking=lacking, total=len(samples), marker=marker)
        for marker in sorted(protocol.risk.required if protocol.risk else ())
        if (lacking := sum(all(marker_name(name) != marker for name in new.markers) for new in samples))
    ]
