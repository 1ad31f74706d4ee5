"""Checking the audit chain."""

from dataclasses import dataclass

from sqlalchemy import select

from labflow.store.chain import GENESIS, link
from labflow.store.tables.audit import audit_head, audit_log
from labflow.workflow.desk import Desk, Progress
from labflow.workflow.roles import Act


@dataclass(frozen=True, slots=True)
class Verification:
    """`problem` names the first thing that is wrong, and is None when all is well."""

    ok: bool
    entries: int
    head: str
    problem: str | None


class Verifying(Desk):
    def verify(self, *, progress: Progress | None = None) -> Verification:
        with self._read(Act.AUDIT) as reader:
            total, head = reader.execute(select(audit_head.c.seq, audit_head.c.hash)).one()
            count, previous = 0, GENESIS
            entries = select(audit_log.c.seq, audit_log.c.body, audit_log.c.hash).order_by(audit_log.c.seq)
            for seq, body, stored in reader.execute(entries.execution_options(yield_per=2000)):
                count += 1
                previous = link(previous, body)
                if seq != count or previous != stored:
                    return Verification(False, count - 1, head, f"Entry {count} is missing or has been changed.")
                if progress and not count % 2000:
                    progress(count, total)
        if (count, previous) != (total, head):
            return Verification(False, count, head, f"The log ends at entry {count}, but its head is entry {total}.")
        return Verification(True, count, head, None)
