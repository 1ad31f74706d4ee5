"""Controls, and the runs that a failed one holds."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response

from labflow.web.forms import Number, Text
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import counted, done, render
from labflow.web.visitor import Acting
from labflow.web.warning import Warned

router = APIRouter()
MENU = [MenuItem(Section.RESULTS, "Controls", "/controls")]


@router.get("/controls")
def controls(request: Request, lab: Acting) -> Response:
    return render(request, "controls.html", seq=lab.head(), runs=lab.held_runs(), controls=lab.controls(limit=100))


@router.post("/controls/review")
def review(
    request: Request,
    warned: Warned,
    id: Number,
    seq: Number,
    decision: Annotated[Literal["accept", "retest"], Form()],
    reason: Text = "",
) -> Response:
    was = warned(lambda lab: lab.review_run(id, accept=decision == "accept", reason=reason, as_of=seq))
    retested = (
        f"{counted(len(was.tubes), 'reading')} retracted, {counted(len(was.rows), 'row')} dismissed, "
        f"{counted(len(was.released), 'result')} withdrawn."
    )
    return done(request, "/controls", "The run's readings stand." if decision == "accept" else retested)
