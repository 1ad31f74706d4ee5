"""Warning before a form withdraws or amends released results.

A route takes `warned: Warned` and runs its command as `warned(lambda lab: ...)`. If released results would change,
nothing is saved, and the form shows them with a button that sends it again as agreed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, Request

from labflow.lab import Lab
from labflow.web.forms import Text
from labflow.web.visitor import Acting
from labflow.workflow.release.forewarning import if_agreed

T = TypeVar("T")


@dataclass
class _Warner:
    request: Request
    lab: Lab
    agreed: str

    def __call__(self, command: Callable[[Lab], T]) -> T:
        # `done` finds the changes on the request, and has the next page announce them.
        answer, self.request.state.changes = if_agreed(self.lab, self.agreed, command)
        return answer


async def _warner(request: Request, lab: Acting, agreed: Text = "") -> _Warner:
    return _Warner(request, lab, agreed)


Warned = Annotated[_Warner, Depends(_warner)]
