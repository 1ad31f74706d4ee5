"""What verifying gives back."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Verification:
    """`problem` names the first thing that is wrong, and is None when all is well.

    `entries` were found sound, and `head` is the hash of the last of them. If all is well, `rows` match the log
    and the rule gives the results of `samples`.
    """

    ok: bool
    entries: int
    head: str
    problem: str | None
    rows: int = 0
    samples: int = 0
