"""Which tube an unknown barcode may stand for."""

import re

from labflow.store.reader import Reader
from labflow.workflow.core.barcodes import likeness, lookalikes

_NUMBERED = re.compile(r"(.*[^0-9])0*([0-9]+)")
_MOST_ZEROS = 8


def near(reader: Reader, barcode: str) -> str | None:
    """The likeness by which an unknown barcode holds tubes.

    A program that took it for a number may have added .0, and a person may write S01 for S1.
    """
    key = likeness(re.sub(r"[.,]0+$", "", barcode).strip("*'\""))
    if parts := _NUMBERED.fullmatch(key):
        found = lookalikes(reader, [key, *(parts[1] + "0" * zeros + parts[2] for zeros in range(_MOST_ZEROS))])
        key = key if key in found else min(found, default=key)
    return key or None
