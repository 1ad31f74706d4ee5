"""The bench screen. Its script asks these routes about each scan and each value."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import JSONResponse

from labflow.errors import Refusal
from labflow.lab import Lab
from labflow.web.forms import Number, Text
from labflow.web.navigation import MenuItem, Section
from labflow.web.problems import problem
from labflow.web.rendering import render, templates
from labflow.web.visitor import Acting, Visiting
from labflow.web.warning import Warned
from labflow.workflow.access.idempotency import once
from labflow.workflow.bench.entry import enter_as_of, understand_reading
from labflow.workflow.core.given import scanned
from labflow.workflow.core.records import Step
from labflow.workflow.core.roles import Act
from labflow.workflow.queries.browsing import task_counts

router = APIRouter()
MENU = [MenuItem(Section.WORK, "Bench", "/bench", Act.BENCH)]


class _Unsure(Refusal):
    """A value that is saved only once the technician has said that it is meant."""


@router.get("/bench")
def bench(request: Request, visitor: Visiting, lab: Acting) -> Response:
    visitor.actor.require(Act.BENCH)
    seq, total = lab.head(), sum(task_counts(lab).values())
    return render(request, "bench.html", seq=seq, total=total, tasks=lab.worklist(limit=6))


@router.get("/bench/scan")
def scan(lab: Acting, tube: str) -> Response:
    step, tube = lab.expect_reading(tube), scanned(tube)
    html = templates.get_template("bench_step.html").render(step=step, tube=tube)
    return JSONResponse({"tube": tube, "seq": step.seq, "unit": step.unit, "html": html})


@router.get("/bench/understand")
def understand(lab: Acting, tube: str, reading: str) -> Response:
    understood = understand_reading(lab, tube, reading)
    return JSONResponse({"understood": understood.text, "outOfRange": understood.out_of_range})


@router.post("/bench")
def enter(
    request: Request,
    visitor: Visiting,
    lab: Acting,
    as_of: Number,
    key: Annotated[str, Form(pattern=r"^[!-~]{1,200}$")],
    tube: Text = "",
    reading: Text = "",
    sure: Text = "",
) -> Response:
    """The receipt holds only the reading's id. A repeated request gets the pool as it stands by then."""
    steps: list[Step] = []

    def save(joined: Lab) -> str:
        steps.append(enter_as_of(joined, tube, reading, as_of))
        if not sure and understand_reading(joined, tube, reading).out_of_range:
            raise _Unsure(f"{reading.strip()} is outside the assay's range.")
        return str(steps[0].seq)

    try:
        receipt = once(lab, key, repr(("/bench", tube, reading)), save)
    except _Unsure as question:
        return problem(request, 428, question.message)
    step = steps[0] if steps else lab.step(tube)
    entered = next(each for each in step.readings if each.id == int(receipt.text))
    html = templates.get_template("bench_step.html").render(step=step, tube=None)
    undo = templates.get_template("bench_undo.html").render(entered=entered, visitor=visitor)
    saved = {"tube": entered.tube, "understood": entered.understood, "recalled": [*step.withdrawn, *step.amended]}
    return JSONResponse({**saved, "html": html, "undo": undo})


@router.post("/bench/retract")
def retract(warned: Warned, as_of: Number, tube: Text = "", reason: Text = "") -> Response:
    step = warned(lambda lab: lab.retract(tube, reason, as_of=as_of))
    html = templates.get_template("bench_step.html").render(step=step, tube=None)
    return JSONResponse({"tube": scanned(tube), "recalled": [*step.withdrawn, *step.amended], "html": html})
