"""The queue of imported rows that wait for a person."""

from dataclasses import dataclass
from datetime import datetime
from typing import cast

from sqlalchemy import select

from labflow.deconvolution.reading import parse_reading
from labflow.errors import Conflict, NotFound, Refusal
from labflow.messages import DecimalMark
from labflow.store.ledger import Ledger
from labflow.store.tables.imports import HeldRow, held_rows
from labflow.workflow.case import load_case, load_cases
from labflow.workflow.desk import Desk
from labflow.workflow.entry import Origin, add_reading, replace_reading
from labflow.workflow.imports.triage import Cause, other_assay
from labflow.workflow.records import Step
from labflow.workflow.roles import Act
from labflow.workflow.settle import settle_holds
from labflow.workflow.staleness import require_fresh
from labflow.workflow.states import HeldState
from labflow.workflow.text import checked_reason, scanned
from labflow.workflow.views import step_view


@dataclass(frozen=True, slots=True)
class HeldResult:
    id: int
    source: int
    line: int | None
    tube: str
    text: str
    cause: Cause
    why: str
    instrument: str | None
    run: str | None
    held_at: datetime


def held_view(row: HeldRow) -> HeldResult:
    when = datetime.fromisoformat(row.held_at)
    return HeldResult(
        row.id, row.source, row.line, row.tube, row.text, Cause(row.cause), row.why, row.instrument, row.run, when
    )


_OPEN = select(held_rows).where(held_rows.c.state == HeldState.OPEN.value).order_by(held_rows.c.id)


class Held(Desk):
    def held(self, *, after: int = 0, limit: int | None = None) -> list[HeldResult]:
        """The rows that wait, oldest first. `after` is the id of the last one already seen."""
        with self._read() as reader:
            return [held_view(row) for row in reader.rows(HeldRow, _OPEN.where(held_rows.c.id > after).limit(limit))]

    def apply_held(
        self,
        held: int,
        reason: str,
        *,
        tube: str | None = None,
        reading: str | None = None,
        replace: bool = False,
        as_of: int | None = None,
    ) -> Step:
        """Enter a held row, with its barcode or value mended if need be. `replace` corrects an existing reading."""
        reason = checked_reason(reason)
        with self._write(Act.CORRECT if replace else Act.BENCH) as ledger:
            row = _open_row(ledger, held)
            if row.cause == Cause.FLAGGED:
                self._actor.require(Act.REVIEW)
            return self._apply(ledger, row, reason, scanned(tube or row.tube), reading, replace, as_of)

    def dismiss_held(self, held: int, reason: str) -> None:
        """Close a held row without entering it. The row and its source are kept."""
        reason = checked_reason(reason)
        with self._write(Act.BENCH) as ledger:
            row = _open_row(ledger, held)
            pool = self._close(ledger, row, HeldState.DISMISSED)
            ledger.record("held.dismiss", subject=row.tube, pool=pool, reason=reason, detail={"held": row.id})

    def retry_held(self) -> int:
        """Enter the rows whose barcode has since been registered as a sample. Returns how many were entered.

        A person must choose among several rows for one sample. And a pool made after its row came cannot be the tube
        that was measured.
        """
        applied = 0
        with self._write(Act.BENCH) as ledger:
            unknown = ledger.rows(HeldRow, _OPEN.where(held_rows.c.cause == Cause.UNKNOWN.value))
            cases = load_cases(ledger, self._catalogue, [row.tube for row in unknown])
            for row in unknown:
                case = cases.get(row.tube)
                if not case or row.tube not in case.samples or [r for r in case.held if r.tube == row.tube] != [row]:
                    continue
                try:
                    self._apply(ledger, row, "Its barcode has since been registered", row.tube, None, False, None)
                except Refusal:
                    continue
                applied += 1
        return applied

    def _apply(
        self, ledger: Ledger, row: HeldRow, reason: str, tube: str, text: str | None, replace: bool, as_of: int | None
    ) -> Step:
        case = load_case(ledger, self._catalogue, tube)
        require_fresh(ledger, as_of, [tube, case.pool_id])
        if mismatch := other_assay(case.protocol, row.analyte):
            raise Conflict(f"{mismatch} Dismiss the row.")
        mark = None if text else cast(DecimalMark | None, row.decimal_mark)
        text = text or row.text
        understood = parse_reading(text, case.protocol, mark)
        origin = Origin(row.source, row.instrument, row.run, row.measured_at)
        case.held = [other for other in case.held if other.id != row.id]
        if replace:
            entered, outcome = replace_reading(ledger, case, tube, text, understood, reason, origin)
        else:
            entered, outcome = add_reading(ledger, case, tube, text, understood, origin, reason)
        pool = self._close(ledger, row, HeldState.APPLIED) or case.pool_id
        detail = {"held": row.id, "reading": entered.id}
        seq = ledger.record("held.apply", subject=tube, pool=pool, reason=reason, detail=detail)
        return step_view(case, outcome, seq, entered)

    def _close(self, ledger: Ledger, row: HeldRow, state: HeldState) -> str | None:
        """Lift the row's hold on releases, and give the pool that it concerned."""
        ledger.update(row, state=state.value)
        case = load_cases(ledger, self._catalogue, [row.tube]).get(row.tube)
        if case:
            settle_holds(ledger, case)
        return case.pool_id if case else None


def _open_row(ledger: Ledger, held: int) -> HeldRow:
    row = ledger.numbered(HeldRow, held)
    if row is None:
        raise NotFound(f"There is no held row {held}. See: labflow held list")
    if row.state != HeldState.OPEN:
        raise Conflict(f"Held row {held} was already {row.state}.")
    return row
