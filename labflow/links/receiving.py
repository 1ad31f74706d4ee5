"""What a listener or a folder does with a message of results: enter it, or keep it for a person. It never loses it."""

from collections.abc import Callable
from logging import ERROR, INFO, WARNING, getLogger

from labflow.errors import Refusal, Unavailable
from labflow.exchange.names import without_names
from labflow.exchange.results import NoResults, read_results
from labflow.lab import Lab
from labflow.links.config import Readings
from labflow.messages.readings import ResultFile
from labflow.phrases import TERMINAL, Phrase, sentences, worded
from labflow.workflow.core.roles import Role
from labflow.workflow.imports.inbox import keep_unread

log = getLogger("labflow.links")


def tell(level: int, name: str, said: str) -> None:
    """Whoever reads the server's log has a terminal."""
    log.log(level, "%s: %s", name, worded(said, TERMINAL))


class Receiver:
    """Each method has committed when it returns. If the database is out of reach it raises `Unavailable`."""

    def __init__(self, lab: Lab, settings: Readings) -> None:
        self.settings = settings
        # As a technician, so that nothing a machine sends can release a result or an amendment.
        self.lab = lab.acting_as(f"link:{settings.name}", Role.TECHNICIAN)

    def message(self, content: bytes, sender: str) -> Refusal | None:
        """Returns why the message went to the inbox, if it did."""
        name = f"{self.settings.name} from {sender}"
        mark = self.settings.decimal_mark
        return self.take(name, content, lambda: read_results(content, name, decimal_mark=mark), asks=True)

    def take(self, name: str, content: bytes, read: Callable[[], ResultFile], *, asks: bool = False) -> Refusal | None:
        """A sender that also `asks` for orders sends messages without results all day, and nobody need see those."""
        try:
            done = self.lab.import_results(read(), accept_preliminary=self.settings.accept_preliminary)
        except Unavailable:
            raise
        except Refusal as refusal:
            why = sentences([refusal.message, *refusal.problems])
            self.keep(name, content, why, review=not (asks and isinstance(refusal, NoResults)))
            return refusal
        except Exception as error:
            log.exception("%s: labflow failed on this message", name)
            failure = Refusal(Phrase("link.failed", error=type(error).__name__))
            self.keep(name, content, failure.message)
            return failure
        if not done.duplicate:
            tell(INFO, name, Phrase("link.entered", entered=done.applied, held=len(done.held), controls=done.controls))
        return None

    def keep(self, name: str, content: bytes, why: str, *, review: bool = True) -> None:
        keep_unread(self.lab, name, without_names(content), why, review=review)
        if review:
            tell(WARNING, name, Phrase("link.kept", why=why))

    def keep_part(self, name: str, content: bytes, why: str) -> None:
        """Part of a message was never acknowledged, so its sender still has it if the database is out of reach."""
        try:
            self.keep(name, content, why)
        except Unavailable as error:
            tell(ERROR, name, error.message)
