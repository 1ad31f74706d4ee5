"""Which rows of a result file may be applied, and why the others must wait for a person."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from labflow.deconvolution.reading import Reading
from labflow.deconvolution.spelling import Kind
from labflow.errors import AlreadyRead, Conflict
from labflow.messages.readings import Measurement, ResultFile
from labflow.phrases import Phrase
from labflow.store.ledger import Ledger
from labflow.store.tables.bench import ReadingRow
from labflow.workflow.cases.case import Case
from labflow.workflow.cases.failed_controls import Failure
from labflow.workflow.cases.readings import decisive, require_unread
from labflow.workflow.imports.failed_runs import FailedRuns
from labflow.workflow.imports.file_checks import FileChecks
from labflow.workflow.imports.objections import Ground, Objection
from labflow.workflow.imports.record_checks import RecordChecks, would_amend


@dataclass(slots=True)
class Finding:
    """With no `objections` the `reading` may be entered, in the place of one from a failed run that it `replaces`."""

    reading: Reading | None = None
    objections: list[Objection] = field(default_factory=list)
    failure: Failure | None = None
    replaces: ReadingRow | None = None


class Triage:
    """Judges the rows of one file, whose barcodes are already trimmed. A held row is judged again as a file of one."""

    def __init__(self, ledger: Ledger, file: ResultFile, source: int, accept_preliminary: bool = False) -> None:
        self.file = FileChecks(ledger, file, accept_preliminary)
        self.record, self.runs = RecordChecks(ledger, file, source), FailedRuns(ledger, file.measurements)
        #: The tubes that were on the worklist before the file's own rows changed it.
        self.asked: set[str] = set()
        self._seen: set[str] = set()

    def prepare(self, rows: Sequence[Measurement], cases: Mapping[str, Case]) -> None:
        """Call it before judging a batch of rows."""
        self.file.look_ahead(rows)
        for tube, loaded in cases.items():
            if tube not in self._seen:
                self._seen.update(loaded.tubes)
                self.asked.update(loaded.tasks)
        for row in rows:
            if (case := cases.get(row.tube)) and case.readings and (reading := self.file.try_read(row, case)):
                self.record.repeats_earlier |= self.record.has(row, case, reading)

    def judge(self, row: Measurement, case: Case | None) -> Finding:
        """Every check runs, whatever the others find, because applying a row lifts only what it was shown with."""
        verdict = Finding(*self.file.read(row, case))
        mine = case if case and case.protocol.measures(row.analyte) else None
        if failure := self.runs.of(row, mine, verdict.reading):
            verdict.failure = failure
            verdict.objections.insert(0, Objection(Ground.FAILED_RUN, failure.why))
        if mine:
            verdict.replaces = None if failure else self._repeated(row, mine)
            verdict.objections += self._conflicts(row, mine, verdict)
        return verdict

    def _repeated(self, row: Measurement, case: Case) -> ReadingRow | None:
        """The tube's reading, if it is from a failed run and this row is its repeat."""
        for old in case.standing(row.tube)[-1:] if case.doubted else ():
            doubted = [one for one in case.ever_read(row.tube) if one.id in case.doubted and case.successor(one) is old]
            if doubted and decisive(case, old) and all(self.runs.repeats(one, row) for one in doubted):
                return old
        return None

    def _conflicts(self, row: Measurement, case: Case, verdict: Finding) -> Iterator[Objection]:
        try:
            require_unread(case, row.tube)
        except AlreadyRead as conflict:
            if not verdict.replaces:
                yield Objection(Ground.ALREADY_READ, conflict.fact, conflict)
                return
        except Conflict as conflict:
            yield Objection(Ground.CLOSED, conflict.message, conflict)
            return
        if (reading := verdict.reading) is None:
            return
        if not verdict.failure and self._disagrees(row, case, reading):
            yield Objection(Ground.SEVERAL, Phrase("row.several", tube=row.tube))
        yield from self.file.pools_reading(row, case, reading, self.asked)
        if not verdict.replaces:
            yield from self.record.objections(row, case, reading)
        if row.tube not in self.asked and row.tube not in case.tasks:
            yield from would_amend(case, row.tube, reading, verdict.replaces)

    def _disagrees(self, row: Measurement, case: Case, reading: Reading) -> bool:
        for other in self.file.by_tube[row.tube] if reading.kind is not Kind.INVALID else ():
            if other is not row and not any(self.file.flags(other, case)) and not self.runs.here(other):
                theirs = self.file.try_read(other, case)
                if theirs is None or (theirs.kind is not Kind.INVALID and theirs != reading):
                    return True
        return False
