"""Why a result may not be released: a reading under it is from a run whose control failed, or is in dispute."""

from collections.abc import Collection

from labflow.deconvolution.rule import Outcome
from labflow.deconvolution.terms import Basis, Call
from labflow.store.tables.imports import HeldRow
from labflow.text import listed
from labflow.workflow.cases.case import Case
from labflow.workflow.core.states import Review, stands


def rests_on(case: Case, sample: str, basis: str | None, readings: Collection[int]) -> bool:
    """A doubt passes to a reading's correction, or retyping the value would lift the hold."""
    return any(row.id in readings and _bears_on(row.tube, sample, basis) and case.counts(row) for row in case.readings)


def disputing(case: Case, sample: str, basis: str | None) -> HeldRow | None:
    """A held row that could change the sample's result."""
    return next((row for row in case.held_rows if any(_bears_on(t, sample, basis) for t in case.meant_by(row))), None)


def under_review(case: Case, outcome: Outcome, sample: str) -> bool:
    """Whether the result waits for a supervisor's decision on its discordant pool."""
    if case.pool is None or case.pool.review != Review.NEEDED:
        return False
    return sample in outcome.suspects or _untested(outcome.calls[sample])


def gone_out_under_review(case: Case, outcome: Outcome) -> list[str]:
    """The released samples that the pool's open review puts in question."""
    return [name for name, row in case.samples.items() if stands(row) and under_review(case, outcome, name)]


def _untested(call: Call) -> bool:
    return call.basis not in (None, Basis.MEASURED)


def _bears_on(tube: str, sample: str, basis: str | None) -> bool:
    """A measured result rests on the sample's own tube, and any other on all of its pool's."""
    return tube == sample if basis == Basis.MEASURED else basis is not None


def gone_out(case: Case, tube: str) -> str:
    """A warning, if the clinic already has results that another reading of the tube could change."""
    names = [name for name, row in case.samples.items() if stands(row) and _bears_on(tube, name, row.basis)]
    return f" Released already: {listed(names)}. Tell a supervisor now." if names else ""
