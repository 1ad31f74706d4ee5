"""The part of an HL7 OUL^R22 result that is the same on every analyser."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from labflow.deconvolution.numbers import quoted
from labflow.errors import Refusal
from labflow.exchange.analysers.report import checked, failure, timestamp
from labflow.exchange.hl7 import Message, Segment
from labflow.messages import Measurement

_FINAL, _PRELIMINARY = ("F", "C"), ("P", "R", "S", "I")
_ABSENT = Segment(("",))


@dataclass(frozen=True, slots=True)
class Test:
    """One OBR with its observations, and the SPM, SAC and INV segments that describe its tube."""

    header: Segment
    specimen: Sequence[Segment]
    request: Segment
    observations: Sequence[Segment]

    def about_tube(self, name: str) -> Segment:
        return next((segment for segment in self.specimen if segment.name == name), _ABSENT)

    @property
    def results(self) -> list[Segment]:
        """The observations that are not marked as supplemental."""
        return [obx for obx in self.observations if obx.get(3, 4) != "S_OTHER" and obx.get(2) not in ("DR", "NA")]

    @property
    def control_name(self) -> str:
        inventory = self.about_tube("INV")
        return (inventory.get(1) or "Control") if inventory.get(3) == "CO" else ""


def tests(message: Message) -> Iterator[Test]:
    """A result belongs only to the SPM that it stands under."""
    groups: list[list[Segment]] = []
    specimen: list[Segment] = []
    for segment in message.segments:
        if segment.name in ("MSH", "SPM", "OBR"):
            groups.append([])
        groups[-1].append(segment)
    for group in groups:
        if group[0].name == "SPM":
            specimen = group
        elif group[0].name == "OBR":
            if not specimen or any(segment.name == "SAC" for segment in group):
                raise Refusal(f"Line {group[0].line}: a result has no SPM segment of its own. Send the message again.")
            yield Test(message.header, specimen, group[0], [segment for segment in group if segment.name == "OBX"])


def measurement(
    test: Test,
    loads: Sequence[Segment],
    *,
    tube: str,
    text: str,
    instrument: str,
    control: bool,
    harmless_flags: Collection[str] = (),
    run: str = "",
    hold: str | None = None,
) -> Measurement:
    """Apply the status and flags of the OBX that holds the load. `loads` is every OBX that could be it."""
    obx = loads[0] if loads else _ABSENT
    status = obx.get(11).upper()
    flags = [" ".join(pair).strip() for pair in zip(obx.repetitions(8), obx.repetitions(8, 2), strict=True)]
    unknown = [flag for flag in flags if flag and flag.split()[0] not in harmless_flags]
    if status == "X":
        text, hold = failure(*unknown), None
    elif loads and status not in _FINAL + _PRELIMINARY:
        hold = f"The result's status is {quoted(status)}, not final." if status else "The result is cut short."
    elif unknown:
        hold = f"The analyser flagged the result: {quoted(', '.join(unknown))}."
    if len(loads) > 1:
        hold = "The analyser sent several results for one test."
    if test.header.get(11) in ("T", "D"):
        hold = "The message is marked as training or debugging."
    found = Measurement(
        tube=tube,
        text=text,
        line=obx.line or test.request.line,
        control=control or bool(test.control_name),
        preliminary=status in _PRELIMINARY,
        hold=hold,
        instrument=instrument.strip(),
        run=run or None,
        measured_at=timestamp(obx.get(19)),
    )
    names = (name for name in (obx.get(3, 2) or obx.get(3), test.request.get(4, 2) or test.request.get(4)) if name)
    return checked(found, " ".join(dict.fromkeys(names)), test.control_name)
