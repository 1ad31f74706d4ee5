"""Emptying the outbox towards one destination."""

import threading
from datetime import UTC, datetime
from logging import ERROR, WARNING

from labflow.errors import Unavailable
from labflow.exchange.lims.answer import Acceptance, Answer
from labflow.lab import Lab
from labflow.links import config
from labflow.links.receiving import log, tell
from labflow.links.transports import HttpTransport, MllpTransport, Unreachable
from labflow.phrases import Phrase
from labflow.workflow.core.roles import Role
from labflow.workflow.delivery.dispatch import Claim, claim_message, postpone_message, record_answer

_POLL_SECONDS = 1
#: However long a destination has been down, it is tried this often while anything is due.
_LONGEST_PAUSE = 60


class Sender:
    def __init__(self, lab: Lab, settings: config.Mllp | config.Http) -> None:
        self.settings = settings
        self._lab = lab.acting_as(f"link:{settings.name}", Role.TECHNICIAN)
        self._transport = MllpTransport(settings) if isinstance(settings, config.Mllp) else HttpTransport(settings)
        self._outages = 0

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                if not self.send_next():
                    stop.wait(min(_POLL_SECONDS, self.settings.retry_seconds))
                elif self._outages:
                    stop.wait(min(_LONGEST_PAUSE, self._backoff(self._outages)))
            except Unavailable as error:
                tell(ERROR, self.settings.name, error.message)
                stop.wait(10)
            except Exception:
                log.exception("%s: sending failed", self.settings.name)
                stop.wait(_LONGEST_PAUSE)

    def send_next(self) -> bool:
        """Try one message. False if none is due."""
        timeout = self.settings.timeout_seconds
        claim = claim_message(self._lab, self.settings.name, 2 * timeout)
        if claim is None:
            return False
        # A try must end within its lease, or another process could be sending the same message.
        if (claim.expires - datetime.now(UTC)).total_seconds() > timeout:
            answer = self._try(claim)
            if answer.verdict is Acceptance.LATER:
                postpone_message(self._lab, claim, answer.text, self._backoff(claim.tries))
            else:
                accepted = answer.verdict is Acceptance.ACCEPTED
                record_answer(self._lab, claim, accepted=accepted, acknowledgement=answer.text)
            if answer.verdict is not Acceptance.ACCEPTED and claim.tries == 1 and self._outages <= 1:
                tell(
                    WARNING,
                    self.settings.name,
                    Phrase("link.not_delivered", sample=claim.report.sample, why=answer.text),
                )
        return True

    def _try(self, claim: Claim) -> Answer:
        try:
            answer = self._transport.send(claim.report, claim.message_id)
        except Unreachable as error:
            self._outages += 1
            return Answer(
                Acceptance.LATER, Phrase("lims.unreachable", address=self.settings.address, cause=error.args[0])
            )
        except Exception as error:
            log.exception("%s: message %s could not be sent", self.settings.name, claim.message_id)
            return Answer(Acceptance.LATER, Phrase("lims.failed", error=type(error).__name__))
        self._outages = 0
        return answer

    def _backoff(self, failures: int) -> float:
        return min(self.settings.max_retry_seconds, self.settings.retry_seconds * 2.0 ** min(failures - 1, 40))
