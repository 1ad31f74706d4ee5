"""Verifying a lab's records, and the checkpoints and bundles that let someone else do so."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import select

from labflow.store.reader import Reader
from labflow.store.tables.audit import audit_head
from labflow.workflow.audit.explanation import Explanation
from labflow.workflow.desk import Desk, Progress
from labflow.workflow.roles import Act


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


# The checks are imported when they run: they need numpy and msgspec, which would slow the start of every other command.
class Verifying(Desk):
    def verify(self, *, checkpoints: Iterable[str] = (), progress: Progress | None = None) -> Verification:
        """Check the chain, compare every table with the log, and run the rule again. The bench is not kept waiting."""
        from labflow.workflow.audit.checks import check_database
        from labflow.workflow.audit.links import Chain

        self._actor.require(Act.AUDIT)
        chain = Chain.against(checkpoints)
        with self._database.snapshot() as connection:
            return check_database(Reader(connection), chain, progress)

    def explain(self, sample: str) -> Explanation:
        """Why the sample has its result, checked by replaying the entries about it. Any role may see it."""
        from labflow.workflow.audit.explain import explain

        with self._read() as reader:
            return explain(reader, self._catalogue, sample)

    def checkpoint(self) -> str:
        """The newest entry's number and hash. Kept elsewhere, it lets `verify` catch a cut or rewritten log."""
        with self._read(Act.AUDIT) as reader:
            seq, head = reader.execute(select(audit_head.c.seq, audit_head.c.hash)).one()
        return f"{seq}:{head}"

    def export_bundle(self, path: str | os.PathLike[str], *, progress: Progress | None = None) -> str:
        """Write the whole log and every imported file to a ZIP file. Returns the checkpoint that it ends at."""
        from labflow.workflow.audit.bundle import write_bundle

        self._actor.require(Act.AUDIT)
        with self._database.snapshot() as connection:
            return write_bundle(Reader(connection), Path(path), self._actor.name, progress)
