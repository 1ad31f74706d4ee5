"""Why a result that is ready deserves a second look before it is released. None of these holds it."""

from enum import StrEnum

from labflow.deconvolution.protocol import LN_10, TYPICAL_SD
from labflow.deconvolution.rule import Outcome
from labflow.deconvolution.spelling import Kind
from labflow.deconvolution.terms import Basis
from labflow.store.tables.bench import ReadingRow, SampleRow
from labflow.workflow.cases.case import Case


class Caution(StrEnum):
    AMENDMENT = "amendment"
    INFERRED = "inferred"
    #: Cleared by the published rule, where a guard for a typical assay would have asked for more.
    UNGUARDED = "unguarded"
    CORRECTED = "corrected"
    UNASKED = "unasked"
    DISCORDANT = "discordant"
    #: The second-person rule keeps it from whoever is looking.
    OWN_READING = "own_reading"


def cautions_on(case: Case, outcome: Outcome, sample: SampleRow) -> list[Caution]:
    under = _readings_under(case, outcome, sample)
    applies = {
        Caution.AMENDMENT: sample.version > 0,
        Caution.INFERRED: sample.basis == Basis.INFERRED,
        Caution.UNGUARDED: sample.basis in (Basis.POOL, Basis.SUBTRACTION) and _unguarded(case, outcome),
        Caution.CORRECTED: any(row.supersedes for row in under),
        Caution.UNASKED: not all(row.advised for row in under),
        Caution.DISCORDANT: sample.basis == Basis.MEASURED and outcome.discordance is not None,
    }
    return [caution for caution, so in applies.items() if so]


def _unguarded(case: Case, outcome: Outcome) -> bool:
    protocol, remainder = case.protocol, outcome.remainder
    if protocol.assay_sd or remainder is None:
        return False
    return not remainder.clears(protocol.clear_at, protocol.guard_z * TYPICAL_SD * LN_10)


def _readings_under(case: Case, outcome: Outcome, sample: SampleRow) -> list[ReadingRow]:
    """Only those in the result's arithmetic: a pool that clears by itself owes nothing to a member's reading."""
    if sample.basis is None:
        return [] if sample.reject_reason else case.standing(sample.barcode)
    tubes = {sample.barcode}
    if sample.basis != Basis.MEASURED and (remainder := outcome.remainder):
        subtracted = () if sample.basis == Basis.POOL else remainder.subtracted
        tubes = {remainder.mix.id, *(member for member, _ in subtracted)}
    return [row for row in case.standing() if row.tube in tubes and row.kind != Kind.INVALID]
