"""Plates from open qPCR instruments, and their standard curves."""

from labflow.phrases.catalogue import Catalogue, Words

PHRASES: Catalogue = {
    "plate.impossible_slope": "A standard curve's slope must be from {low} to {high}, such as {example}, "
    "and {given} is not. The curve is Ct = intercept + slope × log10(quantity).",
    "plate.impossible_intercept": "A standard curve's intercept must be from {low} to {high}, such as {example}, "
    "and {given} is not. The curve is Ct = intercept + slope × log10(quantity).",
    "plate.no_quantities": Words(
        "The file has Ct values but no quantities, and Ct values cannot be subtracted. Export it with quantities, "
        "or give the run's standard curve.",
        terminal="For example: --curve -3.32 40",
    ),
    "plate.by_curve": "Quantities come from the curve Ct = {intercept} − {fall} × log10(quantity), "
    "and are taken to be in the protocol's unit.",
    "plate.by_file": "Quantities come from the file, and are taken to be in the protocol's unit.",
    "plate.omitted": "Left out the omitted wells, from line {line}: {count:n} {count:row|rows} in all.",
    "plate.blank_ct": "The Ct is blank, so the well may not have been analysed.",
    "plate.quantity_without_ct": "The well has a quantity but no Ct.",
    "plate.impossible_ct": "{text:q} is not a possible Ct.",
    "plate.no_name": "The well has no sample name.",
    "plate.no_internal_control": "Nothing amplified, and no internal control (a target named IC) shows that it could.",
    "plate.no_quantity": "The target amplified, but the file gives no quantity.",
    "plate.replicates_disagree": "The replicates disagree: {amounts}.",
    "plate.inhibited": "The internal control did not amplify, so the quantity may be too low.",
}
