"""A round of results from a file or a message: good rows apply in one transaction, and the rest are held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from hashlib import sha256
from operator import attrgetter

from sqlalchemy import bindparam, select

from labflow.errors import NotFound
from labflow.messages import Measurement, ResultFile
from labflow.store.chain import encode
from labflow.store.ledger import Ledger
from labflow.store.reader import BATCH, batches
from labflow.store.tables.bench import ReadingRow
from labflow.store.tables.imports import ControlRow, HeldRow, MatchRow, SourceRow, held_rows, matches, sources
from labflow.workflow.case import Case, load_cases
from labflow.workflow.catalogue import Catalogue
from labflow.workflow.desk import Desk, Progress
from labflow.workflow.doubts import gone_out
from labflow.workflow.entry import Origin, add_reading
from labflow.workflow.imports.controls import hold_run
from labflow.workflow.imports.conventions import with_conventions
from labflow.workflow.imports.held import HeldResult, held_view
from labflow.workflow.imports.inbox import close_imported
from labflow.workflow.imports.triage import PRELIMINARY, Cause, Hold, Triage
from labflow.workflow.roles import Act
from labflow.workflow.settle import settle_holds
from labflow.workflow.states import HeldState
from labflow.workflow.text import scanned, storable


class Fate(StrEnum):
    APPLIED = "applied"
    UNCHANGED = "unchanged"
    HELD = "held"
    CONTROL = "control"


@dataclass(frozen=True, slots=True)
class ImportedRow:
    """`note` is how the value was understood, or why it was not applied. `asked`: the tube was on the worklist."""

    line: int | None
    tube: str
    text: str
    fate: Fate
    note: str
    asked: bool = True


@dataclass(frozen=True, slots=True)
class Import:
    """When the file is a `duplicate`, nothing changed, and `held` lists its rows that still wait.

    `held_runs` are the runs whose earlier readings a control of this file has put in doubt.
    """

    source: int
    format: str
    duplicate: bool
    applied: int
    unchanged: int
    controls: int
    held: tuple[HeldResult, ...]
    rows: tuple[ImportedRow, ...]
    notes: tuple[str, ...]
    held_runs: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Source:
    """An imported file or message, byte for byte."""

    id: int
    name: str
    format: str
    content: bytes


_OPEN = held_rows.c.state == HeldState.OPEN.value
_SAME_HELD = select(held_rows).where(_OPEN, *(held_rows.c[name] == bindparam(name) for name in ("tube", "text", "why")))
_ORIGIN = attrgetter("analyte", "instrument", "run", "measured_at")
_RUN_HELD = (
    "A control failed. Results from earlier readings of its run cannot be released until a supervisor decides: "
    "labflow control held"
)


class Importing(Desk):
    def import_results(
        self,
        file: ResultFile,
        *,
        accept_preliminary: bool = False,
        dry_run: bool = False,
        progress: Progress | None = None,
    ) -> Import:
        """Rows are matched by barcode alone. The same file twice changes nothing."""
        with self._write(Act.BENCH, dry_run=dry_run) as ledger:
            file = with_conventions(ledger, file)
            file = replace(file, measurements=[_tidied(row) for row in file.measurements])
            fingerprint = _fingerprint(file, accept_preliminary)
            if known := ledger.execute(select(sources.c.id).where(sources.c.fingerprint == fingerprint)).scalar():
                waiting = ledger.rows(HeldRow, select(held_rows).where(_OPEN, held_rows.c.source == known))
                held = tuple(map(held_view, sorted(waiting, key=lambda row: row.id)))
                return Import(known, file.format, True, 0, len(file.measurements) - len(held), 0, held, (), ())
            source, name = ledger.next_seq, storable(file.name)
            ledger.insert(SourceRow(source, fingerprint, name, file.format, file.content, ledger.now, ledger.actor))
            close_imported(ledger, file.content)
            ledger.record("source.add", detail={"name": name, "format": file.format, "rows": len(file.measurements)})
            run = _Run(ledger, source, Triage(ledger, file, source, accept_preliminary))
            for batch in batches(file.measurements, BATCH):
                run.take(batch, load_cases(ledger, self._catalogue, [row.tube for row in batch]))
                if progress:
                    progress(len(run.rows), len(file.measurements))
            held_runs = run.hold_failed_runs(self._catalogue, is_message=file.format.endswith(("-hl7", "-astm")))
        applied, unchanged, controls = (
            sum(row.fate is fate for row in run.rows) for fate in (Fate.APPLIED, Fate.UNCHANGED, Fate.CONTROL)
        )
        held = tuple(map(held_view, run.held.values()))
        notes = (*file.notes, *([_RUN_HELD] if held_runs else []))
        return Import(source, file.format, False, applied, unchanged, controls, held, tuple(run.rows), notes, held_runs)

    def source(self, source: int) -> Source:
        with self._read() as reader:
            row = reader.numbered(SourceRow, source)
        if row is None:
            raise NotFound(f"There is no imported file with the id {source}.")
        return Source(row.id, row.name, row.format, row.content)


class _Run:
    """One file on its way in."""

    def __init__(self, ledger: Ledger, source: int, triage: Triage) -> None:
        self._ledger, self._source, self._triage = ledger, source, triage
        self.rows: list[ImportedRow] = []
        self.held: dict[int, HeldRow] = {}
        self._failed: list[ControlRow] = []
        self._repeated: list[ReadingRow] = []

    def take(self, batch: Sequence[Measurement], cases: dict[str, Case]) -> None:
        triage = self._triage
        for row in batch:
            if (case := cases.get(row.tube)) and not row.control:
                triage.repeats_earlier |= triage.already_entered(row, case)
                self._repeated += triage.put_in_doubt(row, case)
        for row in batch:
            fate, note = (self._control if row.control else self._patient)(row, cases.get(row.tube))
            self.rows.append(ImportedRow(row.line, row.tube, row.text, fate, note))

    def hold_failed_runs(self, catalogue: Catalogue, *, is_message: bool) -> tuple[int, ...]:
        in_part = is_message or all(row.fate is Fate.CONTROL for row in self.rows)
        holds = []
        for control in {(row.instrument, row.run): row for row in reversed(self._failed)}.values():
            repeated = [row for row in self._repeated if control.run is None or row.run in (None, control.run)]
            holds.append(hold_run(self._ledger, catalogue, control, in_part=in_part, repeated=repeated))
        return tuple(hold for hold in holds if hold)

    def _control(self, row: Measurement, case: Case | None) -> tuple[Fate, str]:
        ledger = self._ledger
        control = ControlRow(ledger.next_seq, self._source, row.tube, row.text, row.hold, row.instrument, row.run)
        ledger.insert(control)
        if row.hold:
            self._failed.append(control)
        ledger.record("control.fail" if row.hold else "control.add", reason=row.hold, detail={"control": row.tube})
        if case:
            self._hold(row, case, Hold(Cause.FLAGGED, "This was read as a control, but a tube has the same barcode."))
        return Fate.CONTROL, row.hold or "Recorded as a control."

    def _patient(self, row: Measurement, case: Case | None) -> tuple[Fate, str]:
        verdict = self._triage.judge(row, case)
        if isinstance(verdict, Hold):
            if case and case.protocol.measures(row.analyte):
                verdict = replace(verdict, why=verdict.why + gone_out(case, row.tube))
            self._hold(row, case, verdict)
            return Fate.HELD, verdict.why
        assert case is not None
        self._supersede(row, case)
        if verdict is None:
            self._match(row, case)
            return Fate.UNCHANGED, "Entered already."
        origin = Origin(self._source, row.instrument, row.run, row.measured_at)
        add_reading(self._ledger, case, row.tube, row.text, verdict, origin)
        return Fate.APPLIED, verdict.describe(case.protocol.unit)

    def _supersede(self, row: Measurement, case: Case) -> None:
        """An earlier file's held row needs no review once it, or its final version, has come through."""
        for held in [held for held in case.held if held.tube == row.tube and held.source != self._source]:
            if held.text == row.text or (held.why.startswith(PRELIMINARY) and held.instrument == row.instrument):
                case.held.remove(held)
                self._ledger.update(held, state=HeldState.SUPERSEDED.value)
                settle_holds(self._ledger, case)
                self._ledger.record("held.supersede", subject=row.tube, pool=case.pool_id, detail={"held": held.id})

    def _match(self, row: Measurement, case: Case) -> None:
        """Should this run's control fail later, the typed reading must be held with it."""
        ledger = self._ledger
        for typed in case.standing(row.tube)[-1:] if row.instrument or row.run else ():
            if typed.source is None and not ledger.first(MatchRow, select(matches).filter_by(reading=typed.id)):
                ledger.insert(MatchRow(typed.id, row.instrument, row.run, ledger.now))
                ledger.record("source.match", subject=row.tube, pool=case.pool_id, detail={"source": self._source})

    def _hold(self, row: Measurement, case: Case | None, hold: Hold) -> None:
        ledger = self._ledger
        for waiting in ledger.rows(HeldRow, _SAME_HELD, tube=row.tube, text=row.text, why=hold.why):
            if _ORIGIN(waiting) == _ORIGIN(row):
                self.held[waiting.id] = waiting
                return
        held = HeldRow(
            id=ledger.next_seq,
            source=self._source,
            line=row.line,
            tube=row.tube,
            text=row.text,
            decimal_mark=self._triage.decimal_mark(case.protocol if case else None),
            analyte=row.analyte,
            instrument=row.instrument,
            run=row.run,
            measured_at=row.measured_at,
            cause=hold.cause.value,
            why=hold.why,
            held_at=ledger.now,
            state=HeldState.OPEN.value,
        )
        self.held[held.id] = ledger.insert(held)
        if case and case.protocol.measures(row.analyte):
            case.held.append(held)
            settle_holds(ledger, case)
        ledger.record("held.add", subject=row.tube, pool=case.pool_id if case else None, reason=hold.why)


def _tidied(row: Measurement) -> Measurement:
    """The row with text that either database can store."""
    hold, analyte, instrument, run, measured_at = (
        storable(text) if text else None for text in (row.hold, row.analyte, row.instrument, row.run, row.measured_at)
    )
    tube, text = storable(scanned(row.tube)), storable(row.text)
    return Measurement(tube, text, row.line, row.control, row.preliminary, hold, analyte, instrument, run, measured_at)


def _fingerprint(file: ResultFile, accept_preliminary: bool) -> str:
    if not file.measurements:
        return sha256(file.content).hexdigest()
    said = sorted(
        encode(
            [
                row.tube,
                row.text,
                row.control,
                row.preliminary and not accept_preliminary,
                row.hold,
                row.analyte,
                row.instrument,
                row.run,
                row.measured_at,
            ]
        )
        for row in file.measurements
    )
    return sha256(encode([file.decimal_mark, said]).encode()).hexdigest()
