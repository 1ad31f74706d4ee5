"""Commands that the server needs and that are no part of `Lab`'s public face."""

from labflow.workflow.desk import Desk


class SideDesk(Desk):
    """Works on a lab's database as the same actor, and inside the same transaction if that lab has joined one."""

    def __init__(self, lab: Desk) -> None:
        self._database, self._catalogue = lab._database, lab._catalogue
        self._actor, self._joined = lab._actor, lab._joined
