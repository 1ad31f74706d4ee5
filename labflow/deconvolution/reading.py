"""A reading is an interval: what is certain about a tube after one assay."""

from dataclasses import dataclass
from decimal import Decimal

from labflow.deconvolution.numbers import pretty, quoted
from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.spelling import Kind, parse_statement
from labflow.errors import Refusal
from labflow.messages import DecimalMark

ZERO = Decimal(0)
INFINITY = Decimal("Infinity")


@dataclass(frozen=True, slots=True)
class Reading:
    """`value` is the quantity or the limit, in the protocol's unit. An invalid reading has none."""

    kind: Kind
    value: Decimal | None = None

    @property
    def low(self) -> Decimal:
        return self.value if self.value is not None and self.kind in _HAS_FLOOR else ZERO

    @property
    def high(self) -> Decimal:
        return INFINITY if self.value is None or self.kind is Kind.ABOVE_RANGE else self.value

    def is_above(self, cutoff: Decimal) -> bool | None:
        """Which side of the cutoff the tube is on, or None if the interval holds both."""
        if self.high <= cutoff:
            return False
        if self.low > cutoff or (self.low == cutoff and self.kind is Kind.ABOVE_RANGE):
            return True
        return None

    def describe(self, unit: str) -> str:
        if self.value is None:
            return "invalid"
        if self.kind is Kind.NOT_DETECTED:
            return f"not detected (< {pretty(self.value)} {unit})"
        return f"{SIGNS.get(self.kind, '')} {pretty(self.value)} {unit}".lstrip()


_HAS_FLOOR = (Kind.QUANTIFIED, Kind.ABOVE_RANGE)
SIGNS = {Kind.NOT_DETECTED: "<", Kind.BELOW_RANGE: "<", Kind.ABOVE_RANGE: ">"}


def parse_reading(text: str, protocol: Protocol, decimal_mark: DecimalMark | None = None) -> Reading:
    """Read a result under a protocol's unit and limits. `decimal_mark` overrides the protocol's."""
    said = parse_statement(text, decimal_mark or protocol.decimal_mark, protocol.factors)
    if said.kind is Kind.INVALID:
        return Reading(Kind.INVALID)
    if said.value is None:
        return Reading(said.kind, protocol.upper_limit if said.kind is Kind.ABOVE_RANGE else protocol.lower_limit)
    if said.unit and said.unit not in protocol.factors:
        raise Refusal(
            f"{quoted(text)} is not in {protocol.unit}, the unit of protocol {protocol.name}. Check that it is the "
            "right assay. If it is, give the protocol the conversion with --convert UNIT=FACTOR."
        )
    value = said.value * protocol.factors[said.unit] if said.unit else said.value
    if value > 1000 * protocol.upper_limit:
        raise Refusal(
            f"{quoted(text)} is over 1,000 times the assay's upper limit of {pretty(protocol.upper_limit)} "
            f"{protocol.unit}. Check that it is a result and not a barcode."
        )
    if said.kind is Kind.QUANTIFIED and value < protocol.lower_limit:
        return Reading(Kind.BELOW_RANGE, protocol.lower_limit)
    if said.kind is Kind.BELOW_RANGE and not value:
        raise Refusal(f"{quoted(text)} is impossible: no amount is under 0. Give the assay's limit, or Not detected.")
    if said.kind is Kind.ABOVE_RANGE and said.inclusive and value == protocol.cutoff:
        raise Refusal(f"{quoted(text)} does not say whether the tube is above the cutoff. Give the measured value.")
    return Reading(said.kind, value)
