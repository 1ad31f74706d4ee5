"""What every group of commands shares: the database, the actor, and one transaction for each command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from typing import Self

from labflow.store.database import Database
from labflow.store.ledger import Ledger
from labflow.store.reader import Reader
from labflow.workflow.catalogue import Catalogue
from labflow.workflow.roles import Act, Actor

#: Called with (done, total) as long work goes on.
Progress = Callable[[int, int], None]


class _DryRun(Exception):
    pass


class Desk:
    _database: Database
    _catalogue: Catalogue
    _actor: Actor
    _joined: Ledger | None = None

    @contextmanager
    def _read(self, act: Act | None = None) -> Iterator[Reader]:
        if act:
            self._actor.require(act)
        if self._joined:
            yield self._joined
            return
        with self._database.read() as connection:
            yield Reader(connection)

    @contextmanager
    def _write(self, act: Act | None, *, dry_run: bool = False) -> Iterator[Ledger]:
        """A dry run does all the work and then rolls it back, so a preview cannot differ from the real thing."""
        if act:
            self._actor.require(act)
        if self._joined:
            if dry_run:
                raise RuntimeError("a dry run cannot join another transaction")
            yield self._joined
            return
        with suppress(_DryRun), self._database.write() as connection:
            ledger = Ledger(connection, self._actor.name, self._actor.role)
            yield ledger
            if dry_run:
                raise _DryRun
            ledger.finish()

    def _within(self, ledger: Ledger) -> Self:
        """This lab, with its commands joining an open transaction. A refusal must then end that transaction."""
        joined = copy(self)
        joined._joined = ledger
        return joined
