"""The standard curve of a qPCR run, which turns a Ct into a quantity."""

from dataclasses import dataclass
from decimal import Context, Decimal

from labflow.errors import Refusal
from labflow.phrases import Phrase


@dataclass(frozen=True, slots=True)
class StandardCurve:
    """Ct = intercept + slope × log10(quantity), with the quantity in the protocol's unit."""

    slope: Decimal
    intercept: Decimal

    def __post_init__(self) -> None:
        for name, low, high, example in (("slope", -5, -2, "-3.32"), ("intercept", 15, 60, "40")):
            value = Decimal(str(getattr(self, name)))
            if not (value.is_finite() and low <= value <= high):
                code = "plate.impossible_slope" if name == "slope" else "plate.impossible_intercept"
                raise Refusal(Phrase(code, low=low, high=high, example=example, given=str(value)))
            object.__setattr__(self, name, value)

    def quantity(self, ct: Decimal) -> Decimal:
        return Context(prec=6).power(Decimal(10), (ct - self.intercept) / self.slope)
