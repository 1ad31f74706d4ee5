"""The commands that listeners and senders need. They are not part of `Lab`, because they are not public API."""

from labflow.workflow.imports.inbox import UnreadState, keep
from labflow.workflow.lims.dispatch import Dispatch
from labflow.workflow.lims.orders import Orders
from labflow.workflow.lims.reports import Reports
from labflow.workflow.roles import Act
from labflow.workflow.side_desk import SideDesk


class Gateway(Orders, Dispatch, Reports, SideDesk):
    def keep_unread(self, name: str, content: bytes, why: str, *, review: bool = True) -> None:
        """Store what could not be used. With `review` it waits in the inbox for a person."""
        with self._write(Act.BENCH) as ledger:
            keep(ledger, name, content, why, UnreadState.OPEN if review else UnreadState.EMPTY)
