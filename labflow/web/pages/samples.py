"""Finding samples, each sample's own page, and corrections."""

from typing import Literal

from fastapi import APIRouter, Request, Response

from labflow.deconvolution.terms import Status
from labflow.errors import NotFound
from labflow.web.forms import Cursor, Number, Text
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import done, render, url
from labflow.web.timeline import timeline
from labflow.web.visitor import Acting
from labflow.workflow.records import Step
from labflow.workflow.screens.browsing import Browsing
from labflow.workflow.states import SampleState
from labflow.workflow.text import scanned

router = APIRouter()
MENU = [MenuItem(Section.RESULTS, "Samples", "/samples")]

PAGE = 50


@router.get("/find")
def find(request: Request, lab: Acting, id: str = "") -> Response:
    """A whole barcode opens its page, and part of one searches the samples."""
    try:
        return done(request, _page_of(id, lab.step(id)))
    except NotFound:
        return done(request, url("/samples", q=id))


@router.get("/samples")
def samples(
    request: Request,
    lab: Acting,
    q: str = "",
    state: SampleState | Literal[""] = "",
    status: Status | Literal[""] = "",
    before: Cursor = 0,
) -> Response:
    found = Browsing(lab).newest_samples(PAGE + 1, before=before, search=q, state=state or None, status=status or None)
    filters = {"q": q, "state": state, "status": status}
    return render(request, "samples.html", samples=found[:PAGE], more=len(found) > PAGE, filters=filters, before=before)


@router.get("/sample")
def sample(request: Request, lab: Acting, id: str) -> Response:
    # The result comes from the step, so that it is exactly as of the `seq` that this page's forms carry.
    step = lab.step(id)
    own = next((each for each in step.samples if each.id == scanned(id)), None)
    if own is None:
        return done(request, _page_of(id, step))
    events = timeline(lab.timeline(own.id), own.id)
    return render(request, "sample.html", sample=own, step=step, versions=lab.versions(own.id), timeline=events)


@router.post("/correct")
def correct(
    request: Request, lab: Acting, as_of: Number, tube: Text = "", reading: Text = "", reason: Text = ""
) -> Response:
    step = lab.correct(tube, reading, reason, as_of=as_of)
    assert step.entered is not None
    notice = f"Saved: {step.entered.tube} now reads {step.entered.understood}. {step.instruction}"
    return done(request, _page_of(tube, step), notice)


@router.post("/sample/reject")
def reject(request: Request, lab: Acting, as_of: Number, id: Text = "", reason: Text = "") -> Response:
    step = lab.reject(id, reason, as_of=as_of)
    return done(request, _page_of(id, step), f"{scanned(id)} is rejected.")


@router.post("/sample/urgent")
def urgent(request: Request, lab: Acting, id: Text = "") -> Response:
    step = lab.mark_urgent(id)
    return done(request, _page_of(id, step), f"{scanned(id)} is urgent, and at the top of the worklist.")


def _page_of(tube: str, step: Step) -> str:
    if any(each.id == scanned(tube) for each in step.samples):
        return url("/sample", id=scanned(tube))
    return url("/pool", id=step.pool)
