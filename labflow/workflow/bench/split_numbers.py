"""Enter pressed inside a number: its start is not saved, and its rest would pass for a reading."""

import re
from collections.abc import Sequence

from labflow.deconvolution.spelling import parse_statement
from labflow.errors import Refusal

_FIGURES = re.compile(r"[\d.,]+")
_ONE_NUMBER = re.compile(r"\D*\d+([.,' ]\d{3})*([.,]\d{1,3})?")


def may_continue(unsaved: Sequence[str], text: str) -> bool:
    """Whether `text` may be the rest of what was just typed for the same tube, in one piece or more, and not saved."""
    start, match = "".join(unsaved), _FIGURES.match(text.strip())
    if not start or not match:
        return False
    before, now = _digits(start), _digits(match[0])
    if len(unsaved) > 1:
        # They have been asked for the whole value: it is all the pieces, or it was the last one after all.
        return now not in (before, _digits(unsaved[-1]))
    if match[0] == start != text.strip():
        return False  # The same number, now with its unit.
    if start.isdigit():
        # A number that repeats its start has been typed afresh, but short ones repeat by chance, as in 1100 and 12120.
        return not (now.startswith(start) and len(now) > len(start) + 1 > 2)
    if not before:
        return _leads_a_number(start)
    retyped = now[:1] == before[0] and len(now) >= len(before)
    return not retyped or bool(_ONE_NUMBER.fullmatch(start + match[0]))


def _digits(text: str) -> str:
    return re.sub(r"\D", "", text)


def _leads_a_number(start: str) -> bool:
    try:
        return parse_statement(f"{start} 5").value is not None
    except Refusal:
        return start in ".,"
