"""Which rows of a result file may be applied, and why the others must wait for a person."""

import re
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from sqlalchemy import select

from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.reading import Reading, parse_reading
from labflow.deconvolution.spelling import Kind, parse_statement, shown_decimal_mark
from labflow.errors import AlreadyRead, Conflict, Refusal
from labflow.messages import DecimalMark, Measurement, ResultFile
from labflow.store.reader import KEYS, Reader
from labflow.store.tables.bench import ReadingRow
from labflow.store.tables.imports import SourceRow, controls, run_holds, sources
from labflow.workflow.case import RUN_HELD, Case, reading_of
from labflow.workflow.entry import decisive, require_unread

PRELIMINARY = "The analyser marked this result as preliminary."
_BARE = re.compile(r"[<>≤≥= ]*([0-9]+)(?:[.,]([0-9]+))?")


class Cause(StrEnum):
    """Why a row is held. Only a supervisor may apply a flagged one."""

    UNKNOWN = "unknown"
    UNREADABLE = "unreadable"
    CONFLICT = "conflict"
    FLAGGED = "flagged"


@dataclass(frozen=True, slots=True)
class Hold:
    cause: Cause
    why: str


def other_assay(protocol: Protocol, analyte: str | None) -> str | None:
    if not protocol.measures(analyte):
        return f"This is a result for {analyte}, and protocol {protocol.name} measures {protocol.analyte}."
    return None


def run_failure(control: str, failure: str | None) -> str:
    return f"Control {control} failed in this run: {failure}"


class Triage:
    """Judges the rows of one file, whose barcodes are already trimmed."""

    def __init__(self, reader: Reader, file: ResultFile, source: int, accept_preliminary: bool) -> None:
        self._reader, self._file, self._source = reader, file, source
        self._may_be_logs = _may_be_logs(file)
        self._fixed_mark = file.decimal_mark
        self._shown_mark = file.decimal_mark or shown_decimal_mark(row.text for row in file.measurements)
        self._accept_preliminary = accept_preliminary
        self._by_tube: dict[str, list[Measurement]] = defaultdict(list)
        for row in file.measurements:
            if not row.control:
                self._by_tube[row.tube].append(row)
        self._failed_here = _failed_here(file)
        self._failed_runs = _failed_before(reader, file) | self._failed_here
        #: Set once a row turns out to be entered already: the file then repeats an earlier one.
        self.repeats_earlier = False

    def decimal_mark(self, protocol: Protocol | None) -> DecimalMark | None:
        """None also when the file's rows and the protocol disagree."""
        stated = protocol.decimal_mark if protocol else None
        if self._fixed_mark or not stated or not self._shown_mark:
            return self._shown_mark or stated
        return stated if stated == self._shown_mark else None

    def judge(self, row: Measurement, case: Case | None) -> Reading | Hold | None:
        """The reading to enter, the reason to hold the row, or None if it is entered already."""
        if case and self.put_in_doubt(row, case) and self.already_entered(row, case):
            return None
        if flag := self._flag(row, case):
            return Hold(Cause.FLAGGED, flag)
        if case is None:
            return Hold(Cause.UNKNOWN, "No sample, pool or re-pool has this barcode.")
        try:
            reading = self._read(row, case.protocol)
        except Refusal as refusal:
            return Hold(Cause.UNREADABLE, str(refusal))
        if self.already_entered(row, case):
            return None
        try:
            require_unread(case, row.tube)
            self._require_agreement(row, case, reading)
        except AlreadyRead as conflict:
            return Hold(Cause.CONFLICT, conflict.fact)
        except Conflict as conflict:
            return Hold(Cause.CONFLICT, str(conflict))
        return reading

    def already_entered(self, row: Measurement, case: Case) -> bool:
        """A superseded reading counts too, so an old file cannot undo a correction.

        A tube that is to be repeated may well read alike, so then only the analyser's run or time says it is the same.
        """
        earlier = case.ever_read(row.tube)
        if not earlier or (reading := self._try_read(row, case.protocol)) is None:
            return False
        settled = any(decisive(case, old) for old in case.standing(row.tube))
        return any(
            settled or _same_run(old, row) or self._grown_from(old, row)
            for old in earlier
            if reading_of(old) == reading
        )

    def _grown_from(self, old: ReadingRow, row: Measurement) -> bool:
        """Whether this is the very line that `old` came from, in a file that has since been added to."""
        if old.source in (None, self._source) or row.line is None:
            return False
        (before,) = self._reader.rows(SourceRow, select(sources).filter_by(id=old.source))
        grown = before.name == self._file.name and self._file.content.startswith(before.content)
        return grown and row.line <= len(before.content.splitlines())

    def put_in_doubt(self, row: Measurement, case: Case) -> list[ReadingRow]:
        """The tube's readings that may be from this row's run, if its control fails here. A typed one may differ."""
        if (row.instrument, row.run) not in self._failed_here or not case.protocol.measures(row.analyte):
            return []
        reading = self._try_read(row, case.protocol)
        same = [old for old in case.standing(row.tube) if old.source is None or reading_of(old) == reading]
        return [old for old in same if old.run is None or row.run in (None, old.run)]

    def _flag(self, row: Measurement, case: Case | None) -> str | None:
        if row.hold:
            return row.hold
        if failure := self._failed_runs.get((row.instrument, row.run)):
            return failure
        if row.preliminary and not self._accept_preliminary:
            return PRELIMINARY
        return other_assay(case.protocol, row.analyte) if case else None

    def _read(self, row: Measurement, protocol: Protocol) -> Reading:
        mark = self.decimal_mark(protocol)
        if mark is None:
            # Refuses a number with two meanings, which the protocol's mark alone would have settled.
            parse_statement(row.text, None, protocol.factors)
        if (
            self._may_be_logs
            and (bare := _BARE.fullmatch(row.text))
            and 0 < int(bare[1]) < min(Decimal(8), protocol.lower_limit)
        ):
            raise Refusal(
                f"{row.text} has no unit, and the file's numbers are all under 8, as logs would be. Name the unit in "
                f"the heading, as in result (log {protocol.unit}) or result ({protocol.unit})."
            )
        return parse_reading(row.text, protocol, mark)

    def _try_read(self, row: Measurement, protocol: Protocol) -> Reading | None:
        try:
            return self._read(row, protocol)
        except Refusal:
            return None

    def _require_agreement(self, row: Measurement, case: Case, reading: Reading) -> None:
        for other in self._by_tube[row.tube]:
            if other is not row and reading.kind is not Kind.INVALID and not self._flag(other, case):
                theirs = self._try_read(other, case.protocol)
                if theirs is None or (theirs.kind is not Kind.INVALID and theirs != reading):
                    raise Conflict(f"The file gives {row.tube} more than one result. Apply the right one.")
        set_aside = [old for old in case.ever_read(row.tube) if reading_of(old) == reading]
        if any(decisive(case, old) and not _other_run(old, row) for old in set_aside):
            raise Conflict(
                f"{row.tube} read like this before, and that reading was set aside. "
                "Apply this row only if the tube was run again."
            )
        for old in case.standing(row.tube):
            # Counting one failure twice would skip the repeat, and send the patient for a new specimen.
            another_round = old.source not in (None, self._source) and not self.repeats_earlier
            if reading_of(old) == reading and not another_round and not _other_run(old, row):
                raise Conflict(
                    f"{row.tube} has failed like this before, and this may be the same failure. "
                    "Apply this row only if the tube was run again."
                )


def _may_be_logs(file: ResultFile) -> bool:
    """Logs taken for amounts would be under the assay's range, and would clear every tube."""
    bare = [match for row in file.measurements if not row.control and (match := _BARE.fullmatch(row.text))]
    amounts = [match for match in bare if match[0][0].isdigit()]
    return any(int(match[1]) and match[2] for match in amounts) and all(int(match[1]) < 8 for match in amounts)


def _same_run(old: ReadingRow, row: Measurement) -> bool:
    """A date alone does not say: a tube can fail twice in a day."""
    timed = row.measured_at is not None and sum(map(str.isdigit, row.measured_at)) > 8
    named = (row.run is not None and row.run == old.run) or (timed and row.measured_at == old.measured_at)
    return named and not _other_run(old, row)


def _other_run(old: ReadingRow, row: Measurement) -> bool:
    """Two formats can name one run differently, so only the same instrument's names are compared."""
    pairs = ((old.run, row.run), (old.measured_at, row.measured_at))
    return old.instrument == row.instrument and any(before and now and before != now for before, now in pairs)


_Failures = dict[tuple[str | None, str | None], str]


def _failed_here(file: ResultFile) -> _Failures:
    """A failed control holds its run. A row or a control without a run's name may be of any run in the file."""
    runs = {(row.instrument, row.run) for row in file.measurements}
    return {
        key: run_failure(row.tube, row.hold)
        for row in file.measurements
        if row.control and row.hold
        for key in runs
        if None in (row.run, key[1]) or key == (row.instrument, row.run)
    }


def _failed_before(reader: Reader, file: ResultFile) -> _Failures:
    """A named run stays failed. An analyser that names no runs is held until a supervisor has decided."""
    columns = select(controls.c.instrument, controls.c.run, controls.c.tube, controls.c.failure)
    unnamed = columns.join(run_holds).where(RUN_HELD, controls.c.run.is_(None), controls.c.instrument.is_not(None))
    named = columns.where(controls.c.failure.is_not(None), controls.c.run.in_(KEYS))
    failures = [*reader.execute(unnamed).all(), *reader.among(named, {row.run for row in file.measurements if row.run})]
    return {(instrument, run): run_failure(tube, failure) for instrument, run, tube, failure in failures}
