"""The rule's arithmetic and reasons, in a technician's words."""

from collections.abc import Sequence
from decimal import Decimal

from labflow.deconvolution.protocol import LN_10, TYPICAL_SD, Method, Protocol
from labflow.deconvolution.reading import SIGNS, Reading
from labflow.deconvolution.remainder import Remainder
from labflow.deconvolution.rule import Outcome
from labflow.deconvolution.spelling import Kind
from labflow.deconvolution.terms import Assay, Basis, Call, Pool, Readings, Status, Why
from labflow.text import listed, pretty

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_FIXED_REASONS = {
    Why.TWO_STAGE: "Pool {pool} is not clear, and under mp every member is tested.",
    Why.LAST_ROUND: "This is the last round allowed for pool {pool}, so all its remaining members are tested now.",
    Why.MIX_FAILED: "The mix with {tube} in it gave no valid reading, so {tube} is tested by itself.",
    Why.LOW_VOLUME: "{tube} has too little left for a re-pool and its own test, so it is tested by itself.",
    Why.LEFT_OUT: "{tube} is not in the latest re-pool and has no valid reading, so it needs its own test.",
    Why.URGENT: "{tube} is urgent, so it does not wait for pool {pool}.",
    Why.SUPERVISOR: "Pool {pool} was discordant, and a supervisor asked for its members to be tested.",
}


def report(protocol: Protocol, call: Call) -> str:
    """What the clinic is told. A member that was not measured gets a bound, never "not detected" or a number."""
    if call.reading:
        text = call.reading.describe(protocol.unit)
        return text[0].upper() + text[1:]
    if call.status is Status.PENDING:
        return "Pending"
    if call.status is Status.NO_RESULT:
        return "No result: a new specimen is needed"
    if call.status is Status.ABOVE:
        return f"> {pretty(protocol.cutoff)} {protocol.unit}, inferred from pooled testing"
    return f"≤ {pretty(protocol.cutoff)} {protocol.unit}, by pooled testing"


def repeat_reason(protocol: Protocol, tube: str, readings: Sequence[Reading]) -> str:
    if readings[-1].kind is Kind.INVALID:
        return f"{tube} was invalid. Test it once more."
    return f"{tube} read {readings[-1].describe(protocol.unit)}, which could be either side of the cutoff. Repeat it."


def task_reason(protocol: Protocol, pool: Pool, readings: Readings, outcome: Outcome, assay: Assay, tube: str) -> str:
    """Why `tube`, the barcode of `assay`, is to be tested."""
    if assay.why is Why.REPEAT:
        return repeat_reason(protocol, tube, readings[tube])
    if assay.why in _FIXED_REASONS:
        return _FIXED_REASONS[assay.why].format(pool=pool.id, tube=tube)
    aliquot = protocol.aliquot(len(assay.members))
    share = f"{pretty(aliquot)} µL each of " if aliquot else ""
    mix = f"Mix {share}{listed(assay.members)} into {tube}"
    if (remainder := outcome.remainder) is None:
        if rejected := [member.id for member in pool.members if member.rejected]:
            return f"Rejected: {listed(rejected)}. If {tube} is mixed already, test it. If not, void it and pool again."
        return f"{mix}, and test it."
    if assay.why is Why.REPOOL:
        highest, own = max(remainder.subtracted, key=lambda tested: tested[1].low)
        if remainder.value.is_infinite():
            return f"{remainder.mix.id} is above the assay's range, so nothing can be subtracted from it. {mix}."
        if own.is_above(protocol.cutoff):
            return f"{highest} is so high that its error could hide another failure. {mix}."
        return f"The error in the readings so far could hide a failure. {mix}."
    return f"{_not_clear(protocol, remainder)} {_why_this_member(protocol, pool, outcome, tube)}"


def _not_clear(protocol: Protocol, remainder: Remainder) -> str:
    if remainder.value.is_infinite():
        return f"{remainder.mix.id} is above the assay's range, so it clears nobody."
    left = f"The remainder of {remainder.mix.id}, {pretty(remainder.value)},"
    if remainder.value > protocol.clear_at:
        return f"{left} is above {pretty(protocol.clear_at)}."
    return f"{left} is within assay error of {pretty(protocol.clear_at)}."


def _why_this_member(protocol: Protocol, pool: Pool, outcome: Outcome, tube: str) -> str:
    if sum(call.status is Status.PENDING for call in outcome.calls.values()) == 1:
        return f"{tube} is the last member."
    if protocol.method is not Method.MMPA:
        return f"{tube} is next in pool order."
    if next(member.score for member in pool.members if member.id == tube) is None:
        return f"{tube} has no risk score, so it goes first."
    return f"{tube} has the highest risk score left."


def arithmetic(protocol: Protocol, remainder: Remainder) -> list[str]:
    """One line for the mix, one for each subtraction, and one for the guard's margin."""
    size, limit = len(remainder.mix.members), pretty(protocol.clear_at)
    if remainder.value.is_infinite():
        return [f"T₁ = {size} × (> {pretty(remainder.reading.low)}) has no upper bound  [{remainder.mix.id}]"]
    left = remainder.start
    sums = [(f"T₁ = {size} × {pretty(remainder.reading.high)} = {pretty(left)}", remainder.mix.id, remainder.reading)]
    for index, (member, own) in enumerate(remainder.subtracted, start=2):
        name = f"T{index}".translate(_SUBSCRIPTS)
        sums.append((f"{name} = {pretty(left)} − {pretty(own.low)} = {pretty(left - own.low)}", member, own))
        left -= own.low
    verdicts = [""] * (len(sums) - 1) + [f" {'≤' if left <= protocol.clear_at else '>'} {limit}"]
    lines = [
        f"{text}{verdict}  [{tube}{f' {SIGNS[own.kind]} {pretty(own.value or left)}' if own.kind in SIGNS else ''}]"
        for (text, tube, own), verdict in zip(sums, verdicts, strict=True)
    ]
    if protocol.assay_sd and remainder.left:
        margin = remainder.margin(protocol.relative_margin)
        sign = "≤" if remainder.clears(protocol.clear_at, protocol.relative_margin) else ">"
        worst = f"{pretty(max(left, Decimal(0)))} + {rough(margin)}"
        lines.append(f"With the margin for assay error: {worst} {sign} {limit}")
    return lines


def rough(value: Decimal) -> str:
    """A margin or a sum, to a precision that suits a sentence."""
    return pretty(round(value, max(0, 2 - value.adjusted())))


def conclusion(pool: Pool, outcome: Outcome) -> str:
    """The resolved pool in a sentence."""
    parts = [f"Pool {pool.id} is resolved"]
    cleared = [m for m, call in outcome.calls.items() if call.basis in (Basis.POOL, Basis.SUBTRACTION)]
    if cleared:
        parts.append(f"{listed(cleared)} {'needs' if len(cleared) == 1 else 'need'} no test")
    parts += [f"{m} is inferred to be above the cutoff" for m, c in outcome.calls.items() if c.basis is Basis.INFERRED]
    parts += [f"{m} needs a new specimen" for m, call in outcome.calls.items() if call.status is Status.NO_RESULT]
    return "; ".join(parts) + "."


def notes(protocol: Protocol, outcome: Outcome) -> list[str]:
    """What is worth knowing beside the next task."""
    said = []
    if remainder := outcome.remainder:
        if outcome.assays and remainder.left:
            fewest, most = remainder.failures(protocol.cutoff)
            count = f"{fewest} to {most} failures" if most > fewest else f"{most} failure{'s' * (most != 1)}"
            among = f"{remainder.left} members" if remainder.left > 1 else "one member"
            doubt = " The guard allows that they are not." if protocol.assay_sd and not most else ""
            said.append(f"If the readings are exact, the remainder holds {count} among its {among}.{doubt}")
        cleared = any(call.basis in (Basis.POOL, Basis.SUBTRACTION) for call in outcome.calls.values())
        typical = protocol.guard_z * TYPICAL_SD * LN_10
        if cleared and not protocol.assay_sd and not remainder.clears(protocol.clear_at, typical):
            said.append(
                f"A noise guard for a typical assay (SD {TYPICAL_SD} log10) would not have cleared these members."
            )
    if gap := outcome.discordance:
        said.append(
            f"Discordant: {gap.tube} implies a total of {rough(gap.total)}, but its parts add up to "
            f"{rough(gap.parts)}. Assay error does not explain that: look for a swap, a missed aliquot or "
            "contamination."
        )
    return said
