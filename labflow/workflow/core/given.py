"""Checks on the text that users give: barcodes, names and reasons."""

import unicodedata

from labflow.errors import Refusal
from labflow.text import quoted

LONGEST_NAME = 64
LONGEST_REASON = 2000


def scanned(text: str) -> str:
    """A barcode as it is looked up. Letter case and leading zeros count."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).strip()


def checked_name(text: str, what: str = "barcode") -> str:
    name = scanned(text)
    if not name:
        raise Refusal(f"The {what} is empty.")
    if len(name) > LONGEST_NAME or not name.isprintable():
        raise Refusal(f"{quoted(name)} cannot be a {what}: use up to {LONGEST_NAME} printable characters.")
    return name


def checked_reason(text: str) -> str:
    reason = " ".join(text.split())
    if not reason:
        raise Refusal("A reason is needed. Say what happened, for whoever reviews it later.")
    if len(reason) > LONGEST_REASON or not reason.isprintable():
        raise Refusal(f"A reason is up to {LONGEST_REASON:,} printable characters.")
    return reason


def storable(text: str, longest: int = 500) -> str:
    """Foreign text that must be kept although it may hold anything. Its source keeps the exact bytes."""
    if not text.isprintable():
        text = "".join(char if char.isprintable() or char.isspace() else "\ufffd" for char in text)
    return text if len(text) <= longest else text[: longest - 1] + "…"
