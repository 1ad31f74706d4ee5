"""Checks on the text that users give: barcodes, names and reasons."""

import unicodedata

from labflow.errors import Refusal
from labflow.phrases import Phrase

LONGEST_NAME = 64
LONGEST_REASON = 2000
_KINDS = {
    "barcode": "core.barcode",
    "user name": "core.user_name",
    "full name": "core.full_name",
    "order number": "core.order_number",
    "mapping's name": "core.mapping_name",
    "control's name": "core.control_name",
    "column's heading": "core.column_heading",
}


def scanned(text: str) -> str:
    """A barcode as it is looked up. Letter case and leading zeros count."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).strip()


def checked_name(text: str, what: str = "barcode") -> str:
    """`what` is a phrase, or one of the kinds of name that the catalogue knows."""
    name = scanned(text)
    if not name or len(name) > LONGEST_NAME or not name.isprintable():
        kind = Phrase(_KINDS[what]) if what in _KINDS and not isinstance(what, Phrase) else what
        raise Refusal(Phrase("core.bad_name" if name else "core.empty_name", kind=kind, text=name, most=LONGEST_NAME))
    return name


def checked_reason(text: str) -> str:
    reason = " ".join(text.split())
    if not reason:
        raise Refusal(Phrase("core.no_reason"))
    if len(reason) > LONGEST_REASON or not reason.isprintable():
        raise Refusal(Phrase("core.bad_reason", most=LONGEST_REASON))
    return reason


def storable(text: str, longest: int = 500) -> str:
    """Foreign text that must be kept although it may hold anything. Its source keeps the exact bytes."""
    if not text.isprintable():
        text = "".join(char if char.isprintable() or char.isspace() else "\ufffd" for char in text)
    return text if len(text) <= longest else text[: longest - 1] + "…"
