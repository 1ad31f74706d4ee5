"""Why a column mapping cannot be used."""

from labflow.phrases.catalogue import Catalogue

PHRASES: Catalogue = {
    "mapping.unusable": "The column mapping cannot be used as given.",
    "mapping.unknown_settings": "A column mapping has no setting {unknown:qs}. It has {known:,}.",
    "mapping.not_pairs": "{setting} must be pairs of texts, and not empty.",
    "mapping.not_a_list": "{setting} must be a list of texts, and not empty.",
    "mapping.not_text": "{setting} must be text, and not empty.",
    "mapping.same_column": "The tube and the result must be in different columns.",
    "mapping.bad_decimal_mark": "decimal_mark is '.' or ','.",
    "mapping.no_status_column": "accepted lists statuses, so it needs a status_column.",
}
