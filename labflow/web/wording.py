"""The workflow's messages point to terminal commands. On a screen they point to the pages instead."""

import re

_SWAPS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"To replace it: labflow correct .*", "To replace it, open the tube's page and correct the reading."),
        (r"Enter one with: labflow enter .*", "Enter one at the bench."),
        (r"Create one with: labflow protocol add", "A supervisor adds one under Protocols."),
        (r"Pool it with: labflow pool build .*", "Pool it under Pools."),
        (r"(?:\. See)?: labflow control held", ", under Controls."),
        (r"labflow pool build will", "building pools will"),
        (r" To release a pool's results, give it as --pool\.", ""),
        (r",? or state the decimal mark with --decimal-mark", ""),
        (r" ?See: labflow .*", ""),
        (r"--score=", ""),
    )
]
_OPTION = re.compile(
    r"(?<![\w-])--(pool-size|cutoff|(?:lower|upper)-limit|single-above|assay-sd|guard-z|max-rounds|pool-threshold"
    r"|test-volume|decimal-mark|last-sample)\b"
)


def for_screen(message: str) -> str:
    for pattern, replacement in _SWAPS:
        message = pattern.sub(replacement, message)
    return _OPTION.sub(lambda option: f"“{option[1].replace('-', ' ')}”", message)
