"""`Lab`: the one way in, for the terminal, the web and Python programs alike."""

import getpass
import os
from copy import copy
from typing import Self

from labflow.errors import Refusal
from labflow.store.database import Database, Target
from labflow.workflow.audit.log import AuditLog
from labflow.workflow.audit.verify import Verifying
from labflow.workflow.catalogue import Catalogue
from labflow.workflow.decisions import Decisions
from labflow.workflow.entry import Entry
from labflow.workflow.history import History
from labflow.workflow.imports.controls import Controls
from labflow.workflow.imports.conventions import Conventions
from labflow.workflow.imports.held import Held
from labflow.workflow.imports.importing import Importing
from labflow.workflow.imports.inbox import Inbox
from labflow.workflow.imports.mappings import Mappings
from labflow.workflow.intake import Samples
from labflow.workflow.lims.outbox import Outbox
from labflow.workflow.mending import Mending
from labflow.workflow.overview import Overviews
from labflow.workflow.policies import Policies
from labflow.workflow.pooling import Pooling
from labflow.workflow.protocols import Protocols
from labflow.workflow.release import Releasing
from labflow.workflow.roles import Actor, Role
from labflow.workflow.text import checked_name
from labflow.workflow.withdrawals import Withdrawals


class Lab(
    Protocols,
    Samples,
    Mending,
    Pooling,
    Entry,
    Decisions,
    Importing,
    Held,
    Controls,
    Inbox,
    Mappings,
    Conventions,
    Outbox,
    Releasing,
    Withdrawals,
    Policies,
    History,
    Overviews,
    AuditLog,
    Verifying,
):
    """A lab's database, and the person acting on it. It may be shared between threads.

    Each command is one transaction that also appends to the audit log. A `Refusal` means that nothing changed.
    `db` is a path or a URL (default: LABFLOW_DB, else labflow.db). `user` defaults to LABFLOW_USER, else the login
    name. With `create`, an empty database is set up; otherwise it must exist.
    """

    def __init__(self, db: Target = None, *, user: str | None = None, create: bool = False) -> None:
        self._actor = Actor(checked_name(user or default_user(), "user name"))
        self._catalogue = Catalogue()
        self._database = Database(db, create=create)
        try:
            if not create:
                self._database.require_current()
            #: Whether this call set the database up.
            self.created = create and self._database.initialise()
        except BaseException:
            self.close()
            raise

    @property
    def location(self) -> str:
        """The database's path or URL, without its password."""
        return str(self._database.location)

    def acting_as(self, user: str, role: Role) -> Self:
        """The same lab for someone whose commands are limited by a role. The caller vouches for who they are."""
        other = copy(self)
        other._actor = Actor(checked_name(user, "user name"), Role(role))
        return other

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def default_user() -> str:
    try:
        return os.environ.get("LABFLOW_USER") or getpass.getuser()
    except (OSError, KeyError, ImportError):
        raise Refusal("labflow cannot tell who you are. Give --user NAME, or set LABFLOW_USER.") from None
