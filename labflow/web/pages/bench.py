"""The bench screen. Its script asks these routes about each scan and each value."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import JSONResponse

from labflow.web.forms import Number, Text
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import render, templates
from labflow.web.visitor import Acting, Visiting
from labflow.workflow.access.idempotency import once
from labflow.workflow.lab import Lab
from labflow.workflow.records import Step
from labflow.workflow.roles import Act
from labflow.workflow.screens.browsing import Browsing
from labflow.workflow.screens.scanning import Scanning
from labflow.workflow.text import scanned

router = APIRouter()
MENU = [MenuItem(Section.WORK, "Bench", "/bench", Act.BENCH)]


@router.get("/bench")
def bench(request: Request, visitor: Visiting, lab: Acting) -> Response:
    visitor.actor.require(Act.BENCH)
    seq, total = lab.head(), sum(Browsing(lab).task_counts().values())
    return render(request, "bench.html", seq=seq, total=total, tasks=lab.worklist(limit=6))


@router.get("/bench/scan")
def scan(lab: Acting, tube: str) -> Response:
    step, tube = lab.expect_reading(tube), scanned(tube)
    html = templates.get_template("bench_step.html").render(step=step, tube=tube)
    return JSONResponse({"tube": tube, "seq": step.seq, "unit": step.unit, "html": html})


@router.get("/bench/understand")
def understand(lab: Acting, tube: str, reading: str) -> Response:
    return JSONResponse({"understood": Scanning(lab).understand(tube, reading).text})


@router.post("/bench")
def enter(
    lab: Acting,
    as_of: Number,
    key: Annotated[str, Form(pattern=r"^[!-~]{1,200}$")],
    tube: Text = "",
    reading: Text = "",
) -> Response:
    """The receipt holds only the reading's id. A repeated request gets the pool as it stands by then."""
    steps: list[Step] = []

    def save(joined: Lab) -> str:
        steps.append(Scanning(joined).enter_as_of(tube, reading, as_of))
        return str(steps[0].seq)

    receipt = once(lab, key, repr(("/bench", tube, reading)), save)
    step = steps[0] if steps else lab.step(tube)
    entered = next(each for each in step.readings if each.id == int(receipt.text))
    html = templates.get_template("bench_step.html").render(step=step, tube=None)
    return JSONResponse({"tube": entered.tube, "understood": entered.understood, "html": html})
