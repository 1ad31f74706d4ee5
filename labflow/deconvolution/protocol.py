"""A protocol: the method, the assay's limits and the options of the rule."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from decimal import Context, Decimal, InvalidOperation
from enum import StrEnum
from functools import cached_property
from typing import Any, Self

from labflow.deconvolution.score import Score
from labflow.deconvolution.spelling import unit_key
from labflow.errors import Refusal
from labflow.text import DecimalMark, plain, pretty, quoted

LARGEST_POOL = 100
#: The settings without a default.
REQUIRED = ("method", "pool_size", "cutoff", "lower_limit", "upper_limit")
#: Ordinary error of a viral-load assay, in log10 (Liu et al. 2017). It stands in where a protocol states none.
TYPICAL_SD = Decimal("0.12")
#: Enough digits that sums and products of readings are exact.
EXACT = Context(prec=60)
LN_10 = EXACT.ln(Decimal(10))


class Method(StrEnum):
    MP = "mp"
    MPA = "mpa"
    MMPA = "mmpa"


class LastSample(StrEnum):
    TEST = "test"
    INFER = "infer"


@dataclass(frozen=True, slots=True)
class SettingChange:
    """A setting in two versions of a protocol, as text. None means that it is not set."""

    setting: str
    before: str | None
    after: str | None


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """Amounts are in `unit`, `assay_sd` is in log10 and `test_volume` in µL. Making an unusable one is refused.

    `conversions` maps another unit to the factor that turns it into `unit`.
    """

    name: str
    method: Method
    pool_size: int
    cutoff: Decimal
    lower_limit: Decimal
    upper_limit: Decimal
    score: str | None = None
    last_sample: LastSample = LastSample.TEST
    assay_sd: Decimal = Decimal(0)
    guard_z: Decimal = Decimal("1.645")
    single_above: Decimal | None = None
    max_rounds: int | None = None
    pool_threshold: Decimal | None = None
    test_volume: Decimal | None = None
    unit: str = "copies/mL"
    analyte: str = "HIV-1"
    loinc: str | None = None
    decimal_mark: DecimalMark | None = None
    conversions: Mapping[str, Decimal] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for name, convert in _CONVERTERS.items():
            if (given := getattr(self, name)) is not None:
                try:
                    object.__setattr__(self, name, convert(given))
                except (ValueError, InvalidOperation):
                    raise Refusal(f"{quoted(str(given))} is not a valid {name.replace('_', ' ')}.") from None
        if problems := self._problems() or self._never_clears():
            raise Refusal(f"Protocol {quoted(self.name)} cannot be used as given.", problems)

    @cached_property
    def risk(self) -> Score | None:
        return Score(self.score) if self.score else None

    @cached_property
    def markers(self) -> frozenset[str]:
        """The markers that the score needs."""
        return self.risk.markers if self.risk else frozenset()

    @cached_property
    def factors(self) -> Mapping[str, Decimal]:
        return {unit_key(unit): factor for unit, factor in {**self.conversions, self.unit: Decimal(1)}.items()}

    @cached_property
    def clear_at(self) -> Decimal:
        """The largest remainder that clears: C, or less where the lab has set a pool threshold."""
        return self.cutoff if self.pool_threshold is None else self.pool_threshold * self.pool_size

    @cached_property
    def relative_margin(self) -> Decimal:
        """z·σ, with σ on the natural-log scale. It is 0 under the published rule."""
        return EXACT.multiply(self.guard_z * self.assay_sd, LN_10)

    def measures(self, analyte: str | None) -> bool:
        """A result that names no analyte is taken to be of this one."""
        return not analyte or _letters(analyte) == _letters(self.analyte)

    def score_of(self, markers: Mapping[str, Decimal]) -> float | None:
        return self.risk(markers) if self.risk else None

    def aliquot(self, members: int) -> Decimal | None:
        """Whole µL of each member that fill a tube for one assay, if the protocol records volume."""
        return None if self.test_volume is None else Decimal(math.ceil(self.test_volume / members))

    def can_spare(self, volume: Decimal | None, members: int) -> bool:
        """Whether a sample can give its share to a mix and still have enough for its own test."""
        if volume is None or self.test_volume is None:
            return True
        return volume - math.ceil(self.test_volume / members) >= self.test_volume

    def cautions(self) -> list[str]:
        """What whoever creates this protocol should know."""
        said = []
        if not self.assay_sd and self.method is not Method.MP:
            said.append(
                "This protocol has no noise guard, so it takes every reading as exact. The error in one high member "
                "can then hide a second failure, which is reported as at or below the cutoff. To guard against that, "
                f"give your assay's SD in log10, such as --assay-sd {TYPICAL_SD}."
            )
        if self.last_sample is LastSample.INFER:
            said.append(
                "--last-sample infer has no effect: the noise guard and mp always test the last member."
                if self.assay_sd or self.method is Method.MP
                else "With --last-sample infer, assay error alone can make an untested last member look like a failure."
            )
        return said

    def settings(self) -> dict[str, Any]:
        """Every field as plain JSON values, with amounts as decimal strings."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return dict(json.loads(json.dumps(values, default=plain)))

    def described(self) -> dict[str, str | None]:
        """Every field as text."""
        values = self.settings()
        pairs = sorted(values["conversions"].items())
        values["conversions"] = ", ".join(f"{unit} × {factor}" for unit, factor in pairs) or None
        return {name: None if value is None else str(value) for name, value in values.items()}

    def differences(self, earlier: Self) -> list[SettingChange]:
        before = earlier.described()
        return [SettingChange(name, before[name], now) for name, now in self.described().items() if now != before[name]]

    def changed(self, changes: Mapping[str, object]) -> Self:
        """This protocol with some settings replaced. One given as None goes back to its default."""
        known = [item.name for item in fields(self) if item.name != "name"]
        for name, value in changes.items():
            if name not in known:
                raise Refusal(f"A protocol has no setting {quoted(name)}. It has: {', '.join(known)}.")
            if value is None and name in REQUIRED:
                raise Refusal(f"A protocol needs its {name.replace('_', ' ')}, so that cannot be unset.")
        merged = {**self.settings(), **changes}
        return self.from_settings({name: value for name, value in merged.items() if value is not None})

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        return cls(**settings)

    def _problems(self) -> list[str]:
        threshold = self.pool_threshold
        rules = [
            (re.fullmatch(r"\w[\w.-]{0,63}", self.name), "A name is up to 64 letters, digits, dots and hyphens."),
            (2 <= self.pool_size <= LARGEST_POOL, f"--pool-size must be from 2 to {LARGEST_POOL}."),
            (
                0 <= self.lower_limit <= self.cutoff < self.upper_limit and self.cutoff > 0,
                "The cutoff must be positive and within the assay's range: --lower-limit ≤ --cutoff < --upper-limit.",
            ),
            (self.method is not Method.MMPA or self.score, "mmpa needs a risk score, such as --score=-cd4."),
            (not self.score or self.markers, "The score uses no marker, so it cannot rank samples."),
            (self.single_above is None or self.score, "--single-above needs a risk score, such as --score=-cd4."),
            (0 <= self.assay_sd <= 1, "--assay-sd is in log10 and must be from 0 to 1; 0.12 is typical."),
            (0 < self.guard_z <= 10, "--guard-z must be above 0 and at most 10."),
            (self.max_rounds is None or self.max_rounds >= 2, "--max-rounds must be 2 or more: the pool takes one."),
            (
                threshold is None or 0 < threshold * self.pool_size <= self.cutoff,
                "--pool-threshold must be above 0 and at most the cutoff divided by the pool size.",
            ),
            (self.test_volume is None or self.test_volume > 0, "--test-volume must be above 0 µL."),
            (
                all(0 < len(text.strip()) <= 40 and text.isprintable() for text in (self.analyte, *self.factors)),
                "The analyte and each unit are up to 40 printable characters.",
            ),
            ("log" not in self.unit.lower(), "Logs cannot be added or subtracted: give the unit itself."),
            (self.loinc is None or re.fullmatch(r"[0-9]{1,7}-[0-9]", self.loinc), "A LOINC code looks like 20447-9."),
            (self.decimal_mark in (None, ".", ","), "--decimal-mark is '.' or ','."),
            (all(factor > 0 for factor in self.conversions.values()), "A conversion factor must be above 0."),
        ]
        return [problem for holds, problem in rules if not holds]

    def _never_clears(self) -> list[str]:
        each = self.lower_limit * (1 + self.relative_margin)
        if self.pool_size * each <= self.clear_at:
            return []
        margin = " plus the guard's margin" if self.assay_sd else ""
        largest = int(self.cutoff / each)
        way_on = f"Use a pool size of {largest} or less." if largest >= 2 else "This assay cannot be pooled."
        return [
            f"It could never clear a pool: {self.pool_size} × the lower limit of {pretty(self.lower_limit)}{margin} "
            f"is above {pretty(self.clear_at)}. {'Raise --pool-threshold.' if largest >= self.pool_size else way_on}"
        ]


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text)).casefold()


def _amount(given: object) -> Decimal:
    value = Decimal(str(given))
    if not value.is_finite() or abs(value.adjusted()) > 24 or len(value.as_tuple().digits) > 24:
        raise ValueError
    return value


_AMOUNTS = "cutoff lower_limit upper_limit assay_sd guard_z single_above pool_threshold test_volume"
_CONVERTERS: dict[str, Any] = {
    "method": Method,
    "last_sample": LastSample,
    "pool_size": lambda given: int(str(given)),
    "max_rounds": lambda given: int(str(given)),
    "score": lambda formula: Score(formula).formula,
    "conversions": lambda given: {unit: _amount(factor) for unit, factor in given.items()},
    **dict.fromkeys(_AMOUNTS.split(), _amount),
}
