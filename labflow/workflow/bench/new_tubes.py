"""What a new tube's barcode and a sample's markers must be, whichever way they come in."""

from collections.abc import Collection, Mapping
from decimal import Decimal, InvalidOperation

from labflow.deconvolution.personal import is_personal
from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.score import marker_name
from labflow.errors import Conflict, Refusal
from labflow.messages.samples import mangling_of
from labflow.phrases import Phrase
from labflow.store.chain import encode
from labflow.store.reader import Reader
from labflow.text import plain
from labflow.workflow.core.barcodes import lookalikes
from labflow.workflow.core.given import checked_name

MOST_MARKERS = 200
Number = Decimal | int | float | str


def checked_barcode(text: str) -> str:
    name = checked_name(text)
    if became := mangling_of(name):
        raise Refusal(Phrase(f"intake.barcode_is_{became}", text=name))
    return name


def twin_key(barcode: str) -> str:
    """Two tubes may not share this, or a keyboard or a spreadsheet could give one's result to the other."""
    return barcode.casefold().lstrip("0")


def twins(reader: Reader, barcodes: Collection[str], but: str | None = None) -> dict[str, str]:
    """For each of the barcodes that is not free, the tube that has it or its twin. The tube `but` does not count."""
    # The index knows the letter case of ASCII only.
    cased = [spelling for name in barcodes if not name.isascii() for spelling in (name.upper(), name.lower())]
    found = {tube for alike in lookalikes(reader, [*barcodes, *cased]).values() for tube in alike} - {but}
    by_key = {twin_key(tube): tube for tube in sorted(filter(None, found))}
    return {name: name if name in found else by_key[key] for name in barcodes if (key := twin_key(name)) in by_key}


def not_free(barcode: str, other: str) -> Phrase:
    return Phrase("intake.barcode_taken" if barcode == other else "intake.twin_taken", tube=barcode, other=other)


def require_free(reader: Reader, barcode: str, but: str | None = None) -> None:
    if other := twins(reader, [barcode], but).get(barcode):
        raise Conflict(not_free(barcode, other))


def number(given: Number, what: str) -> Decimal:
    try:
        return Decimal(str(given))
    except InvalidOperation:
        raise Refusal(Phrase("intake.not_a_number", name=what, text=str(given))) from None


def require_ordinary(value: Decimal, what: str) -> None:
    if not (isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 100):
        raise Refusal(Phrase("intake.extraordinary_number", name=what, text=str(value)))


def require_marker_names(given: Collection[str]) -> None:
    names = set(map(marker_name, given))
    if len(names) != len(given) or len(names) > MOST_MARKERS or not all(0 < len(name) <= 200 for name in names):
        raise Refusal(Phrase("intake.marker_names", most=MOST_MARKERS))


def require_markers(protocol: Protocol, markers: Mapping[str, Decimal]) -> None:
    require_marker_names(markers)
    for name, value in markers.items():
        require_ordinary(value, name)
        if is_personal(marker_name(name), value, protocol.markers):
            # The value is left out, because a refusal may be logged or kept.
            raise Refusal(Phrase("intake.personal_number", name=name))


def stored_markers(markers: Mapping[str, Decimal]) -> str:
    return encode({marker_name(name): plain(value) for name, value in markers.items()})
