"""Making pools, and why a sample is tested by itself instead."""

from labflow.phrases.catalogue import Catalogue, Words

PHRASES: Catalogue = {
    "pooling.size": "A pool of protocol {protocol} has 2 to {most} members, and {given} {given:was|were} given.",
    "pooling.member_twice": "{tube} is given twice. A sample goes into a pool once.",
    "pooling.other_protocol": "{tube} was registered for protocol {protocol}, not {other}. Leave it out.",
    "pooling.left_over": "{tube} was left over with no other sample to pool it with.",
    "pooling.likely_failure": "{tube} is a likely failure: its risk score is above {above}.",
    "pooling.too_little": "{tube} has {volume} µL, too little for a pool and then its own test.",
    "pooling.test_singly": "{why} Test it by itself.",
    "pooling.has_own_test": "{why} Leave it out of the pool.",
    "pooling.kept_out": Words(
        "{why} Leave it out: building pools will queue it for its own test.", terminal="See: labflow pool build"
    ),
}
