"""Group commit: readings that reach one server at the same moment share a transaction.

Writers take turns on the audit head, so the round trips and the flush of each turn would cap the whole lab's rate.
Each reading still has its own actor, audit entry and answer, and no answer is given before the commit.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from labflow.errors import Refusal
from labflow.store.ledger import Ledger
from labflow.workflow.access.idempotency import Answer, Receipts
from labflow.workflow.case import Case, load_cases, unknown_tube
from labflow.workflow.desk import Desk
from labflow.workflow.entry import enter_typed
from labflow.workflow.records import Step
from labflow.workflow.roles import Act, Actor
from labflow.workflow.side_desk import SideDesk
from labflow.workflow.text import scanned
from labflow.workflow.views import step_view


@dataclass(slots=True)
class _Job:
    actor: Actor
    tube: str
    reading: str
    key: str | None
    request: str
    outcome: Answer | BaseException | None = None


class EntryQueue(SideDesk):
    def __init__(self, lab: Desk, encode: Callable[[Step], str]) -> None:
        super().__init__(lab)
        self._encode = encode
        self._turn = threading.Condition()
        self._waiting: list[_Job] = []
        self._busy = False

    def enter(self, who: Desk, tube: str, reading: str, key: str | None, request: str) -> Answer:
        """As `who.enter`, run once for the idempotency `key`. The first thread to find no one working does all."""
        who._actor.require(Act.BENCH)
        job, jobs = _Job(who._actor, scanned(tube), reading, key, request), []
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
        outcomes: Sequence[Answer | BaseException]
        try:
            outcomes = self._commit(jobs)
        except BaseException as error:
            outcomes = [error] * len(jobs)
        with self._turn:
            for job, outcome in zip(jobs, outcomes, strict=True):
                job.outcome = outcome
            self._busy = False
            self._turn.notify_all()

    def _commit(self, jobs: list[_Job]) -> list[Answer | Refusal]:
        outcomes: list[Answer | Refusal] = []
        with self._write(None) as ledger:
            # More may have come during the wait for the lock.
            with self._turn:
                jobs += self._waiting
                self._waiting = []
            receipts = Receipts(ledger, {job.key for job in jobs if job.key})
            cases = load_cases(ledger, self._catalogue, [job.tube for job in jobs])
            for job in jobs:
                ledger.actor, ledger.role = job.actor.name, job.actor.role
                command = partial(self._entered, ledger, cases.get(job.tube), job)
                # An entry is refused before its first change, so the others can go on.
                try:
                    outcomes.append(
                        receipts.answer(job.key, job.request, command) if job.key else Answer(command(), False)
                    )
                except Refusal as refusal:
                    outcomes.append(refusal)
            receipts.save()
        return outcomes

    def _entered(self, ledger: Ledger, case: Case | None, job: _Job) -> str:
        if case is None:
            raise unknown_tube(ledger, job.tube)
        row, outcome = enter_typed(ledger, case, job.tube, job.reading)
        return self._encode(step_view(case, outcome, row.id, row))
