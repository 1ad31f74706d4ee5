"""A protocol's history as a cohort.

Pooling measures the high loads and leaves the low ones untested, so the measured values alone would make failures look
several times commoner than they are. Every settled sample is therefore kept, with an estimate where it has no value.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.spelling import Kind
from labflow.deconvolution.terms import Status
from labflow.errors import Refusal
from labflow.text import pretty

if TYPE_CHECKING:
    from labflow.lab import Lab
    from labflow.planning import Cleared, Cohort
    from labflow.workflow.queries.history import PastSample


def read_history(
    lab: "Lab", protocol: Protocol, cutoff: Decimal, markers: Collection[str]
) -> tuple["Cohort", list[str], list["Cleared"]]:
    """The cohort, notes on what was done, and the rows that each tube cleared."""
    import numpy as np

    from labflow.planning import Cleared, Cohort

    name = protocol.name
    if len(units := {each.protocol.unit for each in lab.protocols() if each.protocol.name == name}) > 1:
        raise Refusal(f"Protocol {name} has used {' and '.join(sorted(units))}. Plan from a file in one unit.")
    past = list(lab.history(name))
    if not past:
        raise Refusal(f"Protocol {name} has no settled samples yet. Plan from a FILE of past results.")
    if absent := sorted(set(markers) - {marker for sample in past for marker in sample.markers}):
        known = ", ".join(sorted({marker for sample in past for marker in sample.markers})) or "none"
        raise Refusal(f"No sample of protocol {name} has the marker {', '.join(absent)}. Their markers are: {known}.")
    values = [_load(sample, cutoff) for sample in past]
    if unknown := values.count(None):
        raise Refusal(
            f"The records do not say whether {unknown:,} samples of protocol {name} are above {pretty(cutoff)}: they "
            "were settled against another cutoff, without a value of their own. Use the cutoff that they were tested "
            "under, or a FILE of results from testing singly."
        )

    tubes: defaultdict[tuple[str | None, Decimal], list[int]] = defaultdict(list)
    for row, sample in enumerate(past):
        if sample.remainder is not None and sample.status is Status.AT_OR_BELOW:
            tubes[sample.tube, sample.remainder].append(row)
    cleared = [Cleared(tuple(rows), max(float(total), 0)) for (_, total), rows in tubes.items()]
    columns = {marker: np.array([float(each.markers.get(marker, math.nan)) for each in past]) for marker in markers}
    return Cohort(np.array(values), columns), _notes(past, sum(map(len, tubes.values()))), cleared


def _load(sample: "PastSample", cutoff: Decimal) -> float | None:
    """A value as a file would give it, or None if the records allow both sides of the cutoff."""
    if reading := sample.reading:
        if reading.is_above(cutoff) is None:
            return None
        if reading.kind is Kind.ABOVE_RANGE:
            return float(reading.low) * 1.001
        return 0.0 if reading.kind is Kind.NOT_DETECTED else float(reading.low + reading.high) / 2
    assert sample.floor is not None and sample.remainder is not None
    if sample.status is Status.ABOVE:
        return float(sample.floor) if sample.floor > cutoff else None
    if sample.remainder > cutoff:
        return None
    return (max(float(sample.floor), 0) + max(float(sample.remainder), 0)) / 2 / sample.sharing


def _notes(past: Sequence["PastSample"], cleared: int) -> list[str]:
    measured = [sample.reading for sample in past if sample.reading]
    notes = [f"{len(measured):,} of {len(past):,} settled samples were measured. Open pools were left out."]
    if censored := sum(reading.kind is not Kind.QUANTIFIED for reading in measured):
        notes.append(
            f"{censored:,} were outside the assay's range. Not detected was taken as 0, below the range as half the "
            "limit, and above it as just above the limit."
        )
    if cleared:
        notes.append(
            f"{cleared:,} were cleared by pooling and have no value of their own. Each was given an equal share of "
            "what its tube could still hold, at the middle of that range. Every figure rests on this estimate."
        )
        notes.append("A failure that pooling missed is on record as cleared, so these figures cannot show it.")
    if inferred := len(past) - len(measured) - cleared:
        notes.append(f"{inferred:,} were inferred to be failures, and were given the least that their pools allow.")
    return notes
