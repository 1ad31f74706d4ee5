"""Why a control has failed."""

from labflow.phrases.catalogue import Catalogue

PHRASES: Catalogue = {
    "qc.not_a_range": "{text:q} is not a range. Write it like 300-3000, or 2.5-3.5 log.",
    "qc.range_not_understood": "The control's range, {text:q}, is not understood.",
    "qc.not_understood": "The control's result, {text:q}, is not understood.",
    "qc.invalid": "The control is invalid.",
    "qc.negative_detected": "The negative control reads {text:q}.",
    "qc.out_of_range": "The control reads {text:q}, outside its range of {range}.",
    "qc.positive_missed": "The positive control reads {text:q}.",
    "qc.high_near_low": "The high control reads {text:q}, which is not clearly above the low control's {low}.",
    "qc.high_too_low": "The high control reads {text:q}, which is too low for a high control.",
    "qc.low_too_high": "The low control reads {text:q}, which is too high for a low control.",
}
