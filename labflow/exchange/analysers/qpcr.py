"""Open qPCR instruments (QuantStudio, CFX): a row for each well and target. A Ct is never taken for an amount."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Context, Decimal

from labflow.deconvolution.numbers import parse_number, pretty, quoted, unambiguous
from labflow.errors import Refusal
from labflow.exchange.analysers.report import failure
from labflow.exchange.assays import analyte_of, is_control, judged, qualitative_hold
from labflow.exchange.curve import StandardCurve
from labflow.exchange.result_table import TUBE
from labflow.exchange.table import Heading, Table, heading_key, is_missing, read_table
from labflow.exchange.text import decode, split_lines
from labflow.exchange.workbook import is_workbook
from labflow.messages import DecimalMark, Measurement

# Some Applied Biosystems exports spell Ct with a Cyrillic letter.
_CT = Heading("Ct", ("cq|c\u0442|crt|c_t|c[tq]_value",))
_QUANTITY = Heading("quantity", ("starting_quantity(?:_sq)?|sq|qty",))
_COLUMNS = (
    _CT,
    TUBE,
    _QUANTITY,
    Heading("target", ("target_name|detector(?:_name)?",)),
    Heading("dye", ("reporter|fluor",)),
    Heading("task", ("content|sample_type",)),
    Heading("well", ("well_position|pos|position",)),
    Heading("omit"),
)
_INTERNAL_CONTROL = re.compile(r"(?:.*_)?(?:ic|ipc|iac|iqs|qs|internal(?:_.*)?|rnase_?p|rp|ms2)")
_NO_CT = ("undetermined", "undet", "no_ct", "no_cq")
_LAST_CYCLE = 60
#: Replicates further apart than this, in log10, are not averaged.
_WIDEST_SPREAD = 0.5
_SIX_FIGURES = Context(prec=6)


@dataclass(frozen=True, slots=True)
class _Well:
    """One target in one well. `ct` is None when nothing amplified."""

    line: int
    place: str
    tube: str
    task: str
    target: str
    is_named: bool
    ct: Decimal | None = None
    quantity: Decimal | None = None
    problem: str | None = None


def read_plate(content: bytes) -> Table:
    """The table of results. A QuantStudio text export has it among other sections, each under a [Name]."""
    if not is_workbook(content) and "[Results]" in (text := decode(content)[0]):
        kept, keep = [], True
        for line in split_lines(text):
            section = re.fullmatch(r'"?\[([\w ]+)\]"?[\t,; ]*', line)
            keep = section[1] == "Results" if section else keep
            kept.append(line if keep and not section else "")
        content = "\n".join(kept).encode()
    return read_table(content, TUBE, _CT)


def read(table: Table, curve: StandardCurve | None, mark: DecimalMark | None) -> tuple[list[Measurement], list[str]]:
    """A measurement for each sample and target, and notes on how they were made."""
    wells = list(_wells(table, curve, mark))
    internal = [well for well in wells if _INTERNAL_CONTROL.fullmatch(heading_key(well.target))]
    groups: dict[tuple[str, str, str], list[_Well]] = {}
    for well in wells:
        if not _INTERNAL_CONTROL.fullmatch(heading_key(well.target)):
            role = well.task if is_control("", well.task) else ""
            groups.setdefault((well.tube or well.place * (not role), role, well.target), []).append(well)
    amplified = [well for group in groups.values() for well in group if well.ct]
    if not curve and all(well.quantity is None for well in amplified) and (amplified or table.find(_QUANTITY) is None):
        raise Refusal(
            "The file has Ct values but no quantities, and Ct values cannot be subtracted. Export it with quantities, "
            "or give the run's standard curve, as in --curve -3.32 40."
        )
    by_tube: dict[tuple[str, str], list[_Well]] = {}
    for well in internal:
        by_tube.setdefault((well.tube, well.place), []).append(well)
        by_tube.setdefault((well.tube, "*"), []).append(well)
    about, targets = _about(table), {target for _, _, target in groups}
    measurements = [
        replace(
            _measurement(group, by_tube, one_target=len(targets) == 1),
            instrument=about.get("instrument_type"),
            run=about.get("experiment_name") or about.get("file_name"),
        )
        for group in groups.values()
    ]
    source = (
        f"the curve Ct = {pretty(curve.intercept)} − {pretty(-curve.slope)} × log10(quantity)" if curve else "the file"
    )
    return measurements, [f"Quantities come from {source}, and are taken to be in the protocol's unit."]


def _wells(table: Table, curve: StandardCurve | None, mark: DecimalMark | None) -> Iterator[_Well]:
    # No Ct is in the thousands, so the mark in that column is the file's decimal mark.
    typed = "".join(cell["Ct"] for _, cell in table.named(_CT) if type(cell["Ct"]) is str)
    marks = set(typed) & {".", ","}
    mark = mark or (None if len(marks) != 1 else "." if "." in marks else ",")
    for row, cell in table.named(*_COLUMNS):
        tube, ct, task = cell["tube"], cell["Ct"], re.sub(r"-[0-9]+$", "", cell["task"])
        silent = is_missing(ct) or heading_key(ct) in _NO_CT
        if cell["omit"].lower() == "true" or heading_key(task) in ("standard", "std"):
            continue
        if not tube and silent and not is_control("", task):
            continue
        well = _Well(row.line, cell["well"], str(tube), task, cell["target"] or cell["dye"], bool(cell["target"]))
        try:
            if problem := row.problem or table.damage_to(tube):
                raise Refusal(problem)
            stated = None if is_missing(cell["quantity"]) else cell["quantity"]
            if silent:
                if not ct:
                    raise Refusal("The Ct is blank, so the well may not have been analysed.")
                if stated and heading_key(stated) not in _NO_CT and parse_number(stated, mark):
                    raise Refusal("The well has a quantity but no Ct.")
                yield well
                continue
            cycle = parse_number(ct, "," if "," in ct else ".")
            if not 0 < cycle <= _LAST_CYCLE:
                raise Refusal(f"{quoted(ct)} is not a possible Ct.")
            quantity = curve.quantity(cycle) if curve else parse_number(stated, mark) if stated else None
            yield replace(well, ct=cycle, quantity=quantity)
        except Refusal as refusal:
            yield replace(well, problem=refusal.message)


def _measurement(
    group: Sequence[_Well], internal: dict[tuple[str, str], list[_Well]], *, one_target: bool
) -> Measurement:
    first = group[0]
    control = is_control(first.tube, first.task)
    # An internal control is in the same well, or else in wells of its own under the same sample name.
    checks = [
        check for well in group for check in internal.get((well.tube, well.place)) or internal.get((well.tube, "*"), [])
    ]
    text, hold = _result(group, None if control else checks)
    if not control:
        hold = hold or qualitative_hold(first.target) or (None if first.tube else "The well has no sample name.")
    found = Measurement(
        tube=first.tube or (first.task if control else ""),
        text=text,
        line=first.line,
        control=control,
        hold=hold,
        analyte=analyte_of(first.target) if first.is_named or not one_target else None,
    )
    return judged(found, first.task)


def _result(group: Sequence[_Well], checks: Sequence[_Well] | None) -> tuple[str, str | None]:
    """The text and any hold. `checks` are the internal control's wells, or None where none is expected."""
    if problem := next((well.problem for well in (*group, *(checks or ())) if well.problem), None):
        return "", problem
    inhibited = any(check.ct is None for check in checks or ())
    if all(well.ct is None for well in group):
        if inhibited:
            return failure("the internal control did not amplify"), None
        if checks is not None and not checks:
            return "Undetermined", "Nothing amplified, and no internal control (a target named IC) shows that it could."
        return "Not detected", None
    amounts = [well.quantity for well in group if well.quantity]
    each = " / ".join(unambiguous(well.quantity) if well.quantity else "none" for well in group)
    if any(well.ct and not well.quantity for well in group):
        return "Detected", "The target amplified, but the file gives no quantity."
    if len(amounts) < len(group) or math.log10(max(amounts) / min(amounts)) > _WIDEST_SPREAD:
        return each, f"The replicates disagree: {each}."
    mean = amounts[0] if len(amounts) == 1 else _SIX_FIGURES.divide(sum(amounts), len(amounts))
    return unambiguous(
        mean
    ), "The internal control did not amplify, so the quantity may be too low." if inhibited else None


def _about(table: Table) -> dict[str, str]:
    """The preamble's facts, written as `* Name = value`, `# Name: value` or two cells."""
    lines = (re.split(r" = |: |\t", "\t".join(row.cells).strip(), maxsplit=1) for row in table.preamble)
    return {heading_key(line[0]): line[1].strip() for line in lines if len(line) == 2}
