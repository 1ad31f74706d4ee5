"""The standard curve of a qPCR run, which turns a Ct into a quantity."""

from dataclasses import dataclass
from decimal import Context, Decimal

from labflow.errors import Refusal


@dataclass(frozen=True, slots=True)
class StandardCurve:
    """Ct = intercept + slope × log10(quantity), with the quantity in the protocol's unit."""

    slope: Decimal
    intercept: Decimal

    def __post_init__(self) -> None:
        for name, low, high, example in (("slope", -5, -2, "-3.32"), ("intercept", 15, 60, "40")):
            value = Decimal(str(getattr(self, name)))
            if not (value.is_finite() and low <= value <= high):
                raise Refusal(
                    f"A standard curve's {name} must be from {low} to {high}, such as {example}, and {value} is not. "
                    "The curve is Ct = intercept + slope × log10(quantity)."
                )
            object.__setattr__(self, name, value)

    def quantity(self, ct: Decimal) -> Decimal:
        return Context(prec=6).power(Decimal(10), (ct - self.intercept) / self.slope)
