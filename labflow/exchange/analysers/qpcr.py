"""Open qPCR instruments (QuantStudio, CFX): a row for each well and target. A Ct is never taken for an amount."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Context, Decimal

from labflow.deconvolution.folding import folded
from labflow.deconvolution.numbers import parse_number, unambiguous
from labflow.errors import Refusal
from labflow.exchange.analysers.report import failure
from labflow.exchange.assays import analyte_of
from labflow.exchange.columns.cells import YES
from labflow.exchange.columns.headings import Topic, topic_of
from labflow.exchange.columns.judge import ColumnJudge, TableReading, facts_above, judge_of
from labflow.exchange.control_names import is_control, is_control_type, level_of
from labflow.exchange.curve import StandardCurve
from labflow.exchange.result_table import RUN, TEST_TIME, TIME, TUBE, fact
from labflow.exchange.result_text import result_text
from labflow.exchange.table import Heading, Table, TableRow, heading_key, is_missing, read_table
from labflow.exchange.text import decode, split_lines
from labflow.exchange.workbook import is_workbook
from labflow.messages.readings import Doubt, Measurement, Scope
from labflow.phrases import Phrase
from labflow.text import DecimalMark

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

    row: TableRow
    place: str
    tube: str
    task: str
    target: str
    is_named: bool
    ct: Decimal | None = None
    quantity: Decimal | None = None
    problem: str | None = None

    @property
    def is_internal(self) -> bool:
        return any(_INTERNAL_CONTROL.fullmatch(heading_key(name)) for name in (self.target, self.task))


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


def read(table: Table, curve: StandardCurve | None, mark: DecimalMark | None) -> TableReading:
    """A measurement for each sample and target, and notes on how they were made."""
    omits = [place for place, heading in enumerate(table.headings) if topic_of(heading) is Topic.OMITTED]
    omitted = {row.line for row in table.rows if any(YES.fullmatch(folded(row.cells[place])) for place in omits)}
    wells = list(_wells(table, curve, mark, omitted))
    by_tube: dict[tuple[str, str], list[_Well]] = {}
    groups: dict[tuple[str, str, str], list[_Well]] = {}
    for well in wells:
        if well.is_internal:
            for place in (well.place, "*"):
                by_tube.setdefault((well.tube, place), []).append(well)
        else:
            role = well.task if is_control_type(well.task) else ""
            groups.setdefault((well.tube or well.place * (not role), role, well.target), []).append(well)
    amplified = [well for group in groups.values() for well in group if well.ct]
    if not curve and all(well.quantity is None for well in amplified) and (amplified or table.find(_QUANTITY) is None):
        raise Refusal(Phrase("plate.no_quantities"))
    about = {heading_key(name): value for name, value in facts_above(table)}
    run = about.get("experiment_name") or about.get("file_name") or fact(table, RUN)
    ended = about.get("experiment_run_end_time") or about.get("run_ended") or fact(table, TIME)
    judge, one_target = _judge(table), len({target for _, _, target in groups}) == 1
    runs, times, measurements = RUN.places(table.headings), TEST_TIME.places(table.headings), []
    for group in groups.values():
        first = group[0]
        control = is_control(first.tube, first.task)
        found = Measurement(
            tube=first.tube or (first.task if control else ""),
            text="",
            line=first.row.line,
            control=control,
            analyte=analyte_of(first.target) if first.is_named or not one_target else None,
            instrument=about.get("instrument_type"),
            run=next((str(first.row.cells[at]) for at in runs), None) or run,
            measured_at=next((str(first.row.cells[at]) for at in times), None) or ended,
            is_amount=True,
            level=level_of(first.tube, first.task, is_known=control),
        )
        measurements.append(_measured(found, group, by_tube, judge))
    source = Phrase("plate.by_curve", intercept=curve.intercept, fall=-curve.slope) if curve else None
    notes = [source or Phrase("plate.by_file")] if measurements else []
    if omitted:
        notes.append(Phrase("plate.omitted", line=min(omitted), count=len(omitted)))
    return judge.reading(measurements, notes)


def _judge(table: Table) -> ColumnJudge:
    used = {place: heading.name for heading in (*_COLUMNS, RUN, TIME) for place in heading.places(table.headings)[:1]}
    judged = {"target": Topic.ASSAY, "task": Topic.SPECIMEN}
    return judge_of(table, used, topics={place: judged.get(role, Topic.NAME) for place, role in used.items()})


def _wells(table: Table, curve: StandardCurve | None, mark: DecimalMark | None, omitted: set[int]) -> Iterator[_Well]:
    # No Ct is in the thousands, so the mark in that column is the file's decimal mark.
    typed = "".join(cell["Ct"] for _, cell in table.named(_CT) if type(cell["Ct"]) is str)
    marks = set(typed) & {".", ","}
    mark = mark or (None if len(marks) != 1 else "." if "." in marks else ",")
    for row, cell in table.named(*_COLUMNS):
        tube, ct, task = cell["tube"], cell["Ct"], re.sub(r"-[0-9]+$", "", cell["task"])
        silent = is_missing(ct) or heading_key(ct) in _NO_CT
        if row.line in omitted or heading_key(task) in ("standard", "std"):
            continue
        if not tube and silent and not is_control_type(task):
            continue
        well = _Well(row, cell["well"], str(tube), task, cell["target"] or cell["dye"], bool(cell["target"]))
        try:
            if problem := row.problem or table.damage_to(tube):
                raise Refusal(problem)
            stated = None if is_missing(cell["quantity"]) else cell["quantity"]
            if silent:
                if not ct:
                    raise Refusal(Phrase("plate.blank_ct"))
                if stated and heading_key(stated) not in _NO_CT and parse_number(stated, mark):
                    raise Refusal(Phrase("plate.quantity_without_ct"))
                yield well
                continue
            cycle = parse_number(ct, "," if "," in ct else ".")
            if not 0 < cycle <= _LAST_CYCLE:
                raise Refusal(Phrase("plate.impossible_ct", text=str(ct)))
            quantity = curve.quantity(cycle) if curve else parse_number(stated, mark) if stated else None
            yield replace(well, ct=cycle, quantity=quantity)
        except Refusal as refusal:
            yield replace(well, problem=refusal.message)


def _measured(
    found: Measurement, group: Sequence[_Well], internal: dict[tuple[str, str], list[_Well]], judge: ColumnJudge
) -> Measurement:
    # An internal control is in the same well, or else in wells of its own under the same sample name.
    checks = [
        check for well in group for check in internal.get((well.tube, well.place)) or internal.get((well.tube, "*"), [])
    ]
    text, hold = _result(group, None if found.control else checks)
    if all(well.ct is None for well in group) and text.startswith("Error"):
        return replace(found, text=text)
    doubts = [hold, None if group[0].tube else Doubt(Phrase("plate.no_name"), scope=Scope.PATIENT)]
    # The instrument's verdicts are about one target in one well, so each is held against what amplified there.
    for well in group:
        found = judge.judged(replace(found, text=_seen(well)), well.row)
    for check in checks:
        doubts += judge.judged(replace(found, text=_seen(check), hold=None, doubts=()), check.row).reasons
    return replace(found, text=result_text(text, found.unit or "")).held_for([*doubts, *found.reasons])


def _seen(well: _Well) -> str:
    return "Detected" if well.ct else "Not detected"


def _result(group: Sequence[_Well], checks: Sequence[_Well] | None) -> tuple[str, str | None]:
    """The text and any hold. `checks` are the internal control's wells, or None where none is expected."""
    if problem := next((well.problem for well in (*group, *(checks or ())) if well.problem), None):
        return "", problem
    inhibited = any(check.ct is None for check in checks or ())
    if all(well.ct is None for well in group):
        if inhibited:
            return failure("the internal control did not amplify"), None
        if checks is not None and not checks:
            return "Undetermined", Phrase("plate.no_internal_control")
        return "Not detected", None
    amounts = [well.quantity for well in group if well.quantity]
    each = " / ".join(unambiguous(well.quantity) if well.quantity else "none" for well in group)
    if any(well.ct and not well.quantity for well in group):
        return "Detected", Phrase("plate.no_quantity")
    if len(amounts) < len(group) or math.log10(max(amounts) / min(amounts)) > _WIDEST_SPREAD:
        return each, Phrase("plate.replicates_disagree", amounts=each)
    mean = amounts[0] if len(amounts) == 1 else _SIX_FIGURES.divide(sum(amounts), len(amounts))
    return unambiguous(mean), Phrase("plate.inhibited") if inhibited else None
