"""Why a result that release 0.1.0 stored deserves another look."""

from labflow.phrases.catalogue import Catalogue

PHRASES: Catalogue = {
    "recheck.of_tube": "{tube}: {why}",
    "recheck.unread": "{name} (file {source}): {why}",
    "recheck.not_as_held": "An earlier release held it, and its file cannot be read the same way now. Compare it with "
    "the analyser's record.",
    "recheck.other_assay": "Its file says that it is a result for {analyte}.",
    "recheck.reads_otherwise": "Its file now reads as {reading}.",
    "recheck.against_correction": "It was corrected, but a later run read {text} again.",
    "recheck.unasked": "It was not on the worklist, and it changed a released result.",
    "recheck.failed_run": "It repeats a row of a run whose control failed.",
    "recheck.dismissed": "It repeats a row that had been dismissed.",
    "recheck.lookalike": "A row for {barcode}, which looks like {tube}, gave {text}.",
    "recheck.unexplained": "Pool {pool} reads far higher than its members explain.",
    "recheck.urgent": "It was urgent, and had no test of its own.",
}
