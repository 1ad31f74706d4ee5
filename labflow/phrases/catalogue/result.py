"""A sample's result, as the clinic is told it. A result keeps the words that it was first given."""

from labflow.phrases.catalogue import Catalogue

PHRASES: Catalogue = {
    "result.quantified": "{value} {unit}",
    "result.not_detected": "Not detected (< {bound} {unit})",
    "result.below": "< {bound} {unit}",
    "result.above": "> {bound} {unit}",
    "result.cleared": "≤ {bound} {unit}, by pooled testing",
    "result.inferred": "> {bound} {unit}, inferred from pooled testing",
    "result.none": "No result: a new specimen is needed",
    "result.rejected": "No result: the specimen was rejected ({reason})",
    "result.withdrawn": "The earlier result is withdrawn. A new result will follow.",
    # Why a result was amended, where nobody gave a reason.
    "result.new_reading": "A new reading of {tube}",
}
