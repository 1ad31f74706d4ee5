"""A sample's printable report, and the lab's policy for release."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from labflow.web.forms import Text
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import done, render
from labflow.web.visitor import Acting, Visiting
from labflow.workflow.audit.report import sample_report
from labflow.workflow.core.roles import Act

router = APIRouter()
MENU = [MenuItem(Section.LAB, "Policy", "/policy", Act.ADMINISTER)]


@router.get("/report")
def report(request: Request, lab: Acting, sample: str, version: Annotated[int | None, Query()] = None) -> Response:
    return render(request, "audit_report.html", report=sample_report(lab, sample, version))


@router.get("/policy")
def policy(request: Request, visitor: Visiting, lab: Acting) -> Response:
    visitor.actor.require(Act.ADMINISTER)
    return render(request, "audit_policy.html", policy=lab.policy())


@router.post("/policy")
def set_policy(
    request: Request,
    lab: Acting,
    reason: Text = "",
    second_person: Text = "",
    signed_release: Text = "",
    letterhead: Text = "",
) -> Response:
    rules = {"second_person": bool(second_person), "signed_release": bool(signed_release)}
    lab.set_policy(reason, letterhead=letterhead, **rules)
    return done(request, "/policy", "The policy is saved.")
