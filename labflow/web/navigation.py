"""The menu. A page module adds to it by listing its entries in `MENU`."""

from dataclasses import dataclass
from enum import StrEnum

from labflow.workflow.core.roles import Act


class Section(StrEnum):
    WORK = "Bench work"
    RESULTS = "Results"
    LAB = "Lab"


@dataclass(frozen=True, slots=True)
class MenuItem:
    """Shown only to roles that may do `act`. That is a courtesy: the workflow makes the real check."""

    section: Section
    label: str
    path: str
    act: Act | None = None
