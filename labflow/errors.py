"""The errors that labflow raises on purpose. Each gives the thing, the rule and the way on, as a phrase."""

from collections.abc import Iterable, Mapping
from typing import Any

from labflow.phrases import Phrase


class Refusal(Exception):
    """A request that was turned down, with nothing changed. `problems` lists each bad row, if there are several.

    A program should go by `code` and `facts`. The words of `message` may change.
    """

    def __init__(self, message: str, problems: Iterable[str] = ()) -> None:
        self.message = message if isinstance(message, Phrase) else Phrase("text.verbatim", text=message)
        self.problems = tuple(problems)
        super().__init__("\n  ".join((message, *self.problems)))

    @property
    def code(self) -> str:
        return self.message.code

    @property
    def facts(self) -> Mapping[str, Any]:
        return self.message.facts


class NotFound(Refusal):
    """No record has that name."""


class Conflict(Refusal):
    """The request clashes with what is already recorded."""


class AlreadyRead(Conflict):
    """The tube has a reading. `fact` says so, for a caller that has its own way to replace one."""

    @property
    def fact(self) -> Phrase:
        fact: Phrase = self.facts.get("fact", self.message)
        return fact


class IsBarcode(Refusal):
    """What was given as a reading is a tube's barcode."""


class Forbidden(Refusal):
    """The actor's role does not allow it."""


class Unavailable(Refusal):
    """The database is missing, busy, full or out of reach. The same request may work later."""
