"""Code 128 bars for a label."""

import re
from dataclasses import dataclass

from barcode.charsets.code128 import CODES, START_CODES, STOP  # type: ignore[import-untyped]

#: Blank modules on each side, without which a scanner cannot find the ends.
QUIET = 10
#: The narrowest bar that a 203 dpi label printer makes cleanly is two dots.
MODULE_MM = 0.25


@dataclass(frozen=True, slots=True)
class Bars:
    """`path` draws the bars one unit high, in a frame `modules` wide."""

    modules: int
    path: str

    @property
    def millimetres(self) -> float:
        return self.modules * MODULE_MM


def bars(text: str) -> Bars | None:
    """None if the text has a character that scanners do not agree on.

    Only the library's tables are used. Its own encoder drops a leading 99, which would put the wrong barcode on a tube.
    """
    if not (text.isascii() and text.isprintable()):
        return None
    if text.isdigit() and len(text) % 2 == 0:
        symbols = [START_CODES["C"], *(int(text[place : place + 2]) for place in range(0, len(text), 2))]
    else:
        symbols = [START_CODES["B"], *(ord(char) - 32 for char in text)]
    check = sum(max(1, place) * symbol for place, symbol in enumerate(symbols)) % 103
    modules = "".join(CODES[symbol] for symbol in (*symbols, check)) + STOP + "11"
    runs = re.finditer("1+", "0" * QUIET + modules)
    return Bars(len(modules) + 2 * QUIET, "".join(f"M{run.start()} 0H{run.end()}V1H{run.start()}z" for run in runs))
