"""Ready-made HIV viral-load protocols, as settings that a lab may override."""

from collections.abc import Mapping

_HIV = {
    "method": "mmpa",
    "score": "-cd4",
    "cutoff": "1000",
    "lower_limit": "40",
    "upper_limit": "10000000",
    "loinc": "20447-9",
}

PRESETS: Mapping[str, Mapping[str, object]] = {
    "hiv-published": {**_HIV, "pool_size": 5, "last_sample": "infer"},
    "hiv-guarded": {**_HIV, "pool_size": 8, "assay_sd": "0.12", "single_above": "-200"},
    "hiv-guarded-fast": {**_HIV, "method": "mp", "pool_size": 5, "assay_sd": "0.12", "single_above": "-200"},
}
