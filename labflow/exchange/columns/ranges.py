"""The ranges that a table or a message states for its controls."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from labflow.deconvolution.folding import words_of
from labflow.errors import Refusal
from labflow.exchange.columns.headings import Topic
from labflow.messages.controls import parse_range
from labflow.messages.readings import ControlRange

TOPICS = (Topic.RANGE, Topic.LEAST, Topic.MOST)
_WIDEST = 1000


def stated(cells: Sequence[tuple[Topic, str, str]]) -> Iterator[tuple[str, str]]:
    """The heading and text of each range among a row's (topic, heading, cell). A minimum pairs with a maximum."""
    ranges, lows, highs = (
        [(heading, cell) for its, heading, cell in cells if its is topic and re.search("[0-9]", cell)]
        for topic in TOPICS
    )
    yield from ranges
    for (heading, low), (_, high) in zip(lows, highs, strict=False):
        yield heading, f"{low} to {high}"
    yield from ((heading, f"≥ {low}") for heading, low in lows[len(highs) :])
    yield from ((heading, f"≤ {high}") for heading, high in highs[len(lows) :])


def is_for_controls(heading: str) -> bool:
    return bool(re.search(r"\b(?:control|controle|ctrl|qc|cq|temoin)\b", words_of(heading)))


@lru_cache(maxsize=256)
def control_range(text: str, heading: str) -> tuple[ControlRange, ...]:
    """The range, if it is a control's. Other headings may give the assay's range, or what is normal for a patient."""
    with suppress(Refusal):
        found = parse_range(text, heading)
        is_narrow = found.low > 0 and (found.high <= _WIDEST * found.low or found.high.is_infinite())
        if is_narrow or is_for_controls(heading):
            return (found,)
    return ()
