"""Group commit: readings that reach one server at the same moment share a transaction.

Writers take turns on the audit head, so the round trips and the flush of each turn would cap the whole lab's rate.
Each reading still has its own actor, audit entry and answer, and no answer is given before the commit.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from labflow.errors import Refusal
from labflow.workflow.access.idempotency import Receipt, Receipts
from labflow.workflow.bench.entry import Entering, Typed
from labflow.workflow.core.records import Step
from labflow.workflow.core.roles import Act, Actor
from labflow.workflow.core.session import Session, actor_of, changing


@dataclass(slots=True)
class _Job:
    actor: Actor
    typed: Typed
    encode: Callable[[Step], str]
    key: str | None
    request: str
    outcome: Receipt | BaseException | None = None

    def run(self, entering: Entering) -> str:
        return self.encode(entering.enter(self.typed))


class EntryQueue:
    def __init__(self, lab: Session) -> None:
        self._lab = lab
        self._turn = threading.Condition()
        self._waiting: list[_Job] = []
        self._busy = False

    def enter(
        self, who: Session, typed: Typed, encode: Callable[[Step], str], key: str | None, request: str
    ) -> Receipt:
        """As `who.enter`, run once for the idempotency `key`. The first thread to find no one working does all."""
        actor_of(who).require(Act.BENCH)
        job, jobs = _Job(actor_of(who), typed, encode, key, request), []
        with self._turn:
            self._waiting.append(job)
            self._turn.wait_for(lambda: job.outcome is not None or not self._busy)
            if job.outcome is None:
                jobs, self._waiting, self._busy = self._waiting, [], True
        if jobs:
            self._serve(jobs)
        if isinstance(job.outcome, BaseException):
            raise job.outcome
        assert job.outcome is not None
        return job.outcome

    def _serve(self, jobs: list[_Job]) -> None:
        outcomes: Sequence[Receipt | BaseException]
        try:
            outcomes = self._commit(jobs)
        except BaseException as error:
            outcomes = [error] * len(jobs)
        with self._turn:
            for job, outcome in zip(jobs, outcomes, strict=True):
                job.outcome = outcome
            self._busy = False
            self._turn.notify_all()

    def _commit(self, jobs: list[_Job]) -> list[Receipt | Refusal]:
        outcomes: list[Receipt | Refusal] = []
        with changing(self._lab, Act.BENCH) as ledger:
            # More may have come during the wait for the lock.
            with self._turn:
                jobs += self._waiting
                self._waiting = []
            receipts = Receipts(ledger, {job.key for job in jobs if job.key})
            entering = Entering(ledger, [job.typed for job in jobs])
            for job in jobs:
                ledger.actor, ledger.role = job.actor.name, job.actor.role
                try:
                    outcomes.append(receipts.answer(job.key, job.request, partial(job.run, entering)))
                except Refusal as refusal:
                    outcomes.append(refusal)
            receipts.save()
        return outcomes
