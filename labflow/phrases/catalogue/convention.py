"""A lab's own names for controls, and its settled columns."""

from labflow.phrases.catalogue import Catalogue

PHRASES: Catalogue = {
    "convention.unknown_level": "A control's level is one of {levels:,}, and not {given:q}.",
    "convention.negative_range": "A negative control's range must start at nothing, as <40 does.",
    "convention.ignore_or_accept": "Either ignore the column, or name the values to accept in it.",
    "convention.not_found": "The lab has named no control {name:q}, and settled no such column.",
}
