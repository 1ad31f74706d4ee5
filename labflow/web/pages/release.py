"""Releasing results."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from labflow.errors import Refusal
from labflow.web.forms import Cursor, Number, Text
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import counted, done, render
from labflow.web.visitor import Acting, Visiting
from labflow.workflow.roles import Act
from labflow.workflow.screens.browsing import Browsing
from labflow.workflow.states import Release, Review
from labflow.workflow.text import scanned

router = APIRouter()
MENU = [MenuItem(Section.RESULTS, "Release", "/release", Act.RELEASE)]

PAGE = 200


@router.get("/release")
def release_page(request: Request, visitor: Visiting, lab: Acting, tube: str = "", after: Cursor = 0) -> Response:
    """With `tube`, only that sample's result, or that pool's."""
    visitor.actor.require(Act.RELEASE)
    # Read first, so that whatever changes while the page is drawn counts as not seen.
    seq, browsing = lab.head(), Browsing(lab)
    if tube:
        step = lab.step(tube)
        chosen = [each for each in step.samples if each.id == scanned(tube)] or step.samples
        ready = [each for each in chosen if each.release is Release.READY]
        held = sum(each.release is Release.HELD for each in chosen)
    else:
        ready = list(lab.samples(release=Release.READY, after=after, limit=PAGE + 1))
        held = browsing.unreleased(Release.HELD)
    return render(
        request,
        "release.html",
        seq=seq,
        tube=tube,
        after=after,
        samples=ready[:PAGE],
        more=len(ready) > PAGE,
        total=len(ready) if tube else browsing.unreleased(Release.READY),
        held=held,
        held_rows=held and lab.held(limit=1),
        held_runs=held and lab.held_runs(),
        discordant=[pool.id for pool in lab.pools(review=Review.NEEDED)],
        policy=lab.policy(),
    )


@router.post("/release")
def release(
    request: Request,
    lab: Acting,
    as_of: Number,
    sample: Annotated[list[str] | None, Form()] = None,
    everything: Text = "",
    password: Text = "",
) -> Response:
    if not (sample or everything):
        raise Refusal("No result is ticked, so nothing was released.")
    lab = lab.signing(password) if password else lab
    out = lab.release_ready(as_of=as_of) if everything else lab.release(sample or (), as_of=as_of)
    signed = f", signed by {out.signature.name}" if out.signature else ""
    left = f" Left for a second person: {out.own:,}." if out.own else ""
    return done(request, "/release", f"Released {counted(len(out.released), 'result')}{signed}.{left}")
