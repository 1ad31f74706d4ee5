"""What a destination said about a result."""

from dataclasses import dataclass
from enum import Enum, auto


class Acceptance(Enum):
    ACCEPTED = auto()
    #: The message itself is at fault, so sending it again would not help.
    REJECTED = auto()
    LATER = auto()


@dataclass(frozen=True, slots=True)
class Answer:
    verdict: Acceptance
    text: str
