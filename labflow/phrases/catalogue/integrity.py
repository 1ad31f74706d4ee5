"""What verifying finds wrong with the log, the tables or a bundle, and what it refuses."""

from labflow.phrases.catalogue import Catalogue, Words

_MAKE_ONE = "Make one with: labflow audit bundle FILE"

PHRASES: Catalogue = {
    # The chain.
    "integrity.hash": "Entry {seq} has been changed: its text does not give its hash.",
    "integrity.foreign_entry": "Entry {seq} is not an entry that labflow wrote: {cause}.",
    "integrity.out_of_place": "Entry {seq} is out of place: its text calls it entry {called}.",
    "integrity.column": "Entry {seq} has been changed: its column {column} is {shown}, but its text says {said}.",
    "integrity.missing": "Entry {seq} is missing, and entry {found} comes in its place.",
    "integrity.inserted": "Entry {seq} has been inserted.",
    "integrity.ends_early": "The log ends at entry {last}, but its head is entry {head}.",
    "integrity.goes_on": "The log goes on to entry {last}, but its head is entry {head}.",
    "integrity.head_hash": "The log's head does not have the hash of its last entry, {last}.",
    "integrity.head_rows": "The table audit_head should hold one row, with the id 1, and does not.",
    "integrity.head_number": "The log's head is {head}, which is not an entry's number.",
    # Checkpoints.
    "integrity.not_a_checkpoint": "{text:q} is not a checkpoint, which is an entry's number, a colon and 64 "
    "hexadecimal digits. Copy the whole of it.",
    "integrity.checkpoint_zero": "A checkpoint at entry 0 has only zeros for its hash. Copy the whole of it.",
    "integrity.rewritten": "Entry {seq} does not have the checkpoint's hash. The log up to there has been rewritten, "
    "or the checkpoint is another lab's.",
    "integrity.cut_off": "The log ends at entry {last}, but the checkpoint was taken at entry {checkpoint}. Its end "
    "has been cut off, or this is an older copy.",
    # The tables.
    "integrity.table_differs": "The log and the table {table} do not agree.",
    "integrity.impossible_keys": "The log names rows of the table {table} by keys that the table cannot have.",
    "integrity.unguarded": "The trigger that keeps the table {table} append-only has been removed or switched off.",
    "integrity.unreadable_table": "The table {table} cannot be read: {cause}.",
    "integrity.interrupted": "The database could not be read to the end: {cause}. Try again.",
    "integrity.total": "The running total {name} is {kept:n}, but the rows come to {counted:n}. Empty the table "
    "totals, and it is worked out again from the log.",
    "integrity.setback": "Entry {seq} is dated before the one ahead of it, but the table setbacks lacks it, so a "
    "search by date may miss entries. Empty the table totals, and both are worked out again from the log.",
    # Bundles.
    "integrity.not_bundled": "No bundle was written. {problem}",
    "integrity.not_a_bundle": Words("{path} is not a bundle, or it was cut short.", terminal=_MAKE_ONE),
    "integrity.no_manifest": Words("{path} has no readable manifest.json, so it is not a bundle.", terminal=_MAKE_ONE),
    "integrity.newer_bundle": "{path} is in a format that this labflow does not know. Verify it with a newer labflow.",
    "integrity.unpacked": "Unpacked, {path}",
    "integrity.bundle_files": "The bundle should hold log.txt, and no file twice.",
    "integrity.bundle_broken": "The bundle cannot be unpacked after entry {seq}: {cause}.",
    "integrity.stray_file": "The bundle holds {name:q}, which the log does not account for.",
    "integrity.source_missing": "The bundle lacks {name}, the file that entry {seq} imported.",
    "integrity.source_changed": "{name} is not the file that entry {seq} imported.",
    "integrity.unknown_name": "Entry {seq} names {name:q}, which this labflow does not know. Verify with a newer one.",
    "integrity.not_rebuilt": "The bundle's tables cannot be rebuilt in the temporary folder: {cause}.",
    "integrity.changed_before": "The row {key} of the table {table} was changed behind labflow's back before entry "
    "{seq}.",
}
