"""Withdrawn results, which stay on a list until someone has told the clinic."""

from labflow.workflow.desk import Desk


class Withdrawals(Desk):
    pass
