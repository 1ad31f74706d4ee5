"""Mending what was registered for a sample, before it has a result."""

from labflow.workflow.desk import Desk


class Mending(Desk):
    pass
