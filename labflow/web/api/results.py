"""Holding and releasing results, withdrawals, and the feeds that a LIMS follows."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field

from labflow.web.api.answers import After, AsOf, Body, Command, Limit, Page, page, reply
from labflow.web.visitor import Acting
from labflow.workflow.core.records import ReleasedResult, Step
from labflow.workflow.delivery.feeds import LabEvent, event_feed, result_feed
from labflow.workflow.release.holds import Hold
from labflow.workflow.release.releasing import Released
from labflow.workflow.release.withdrawals import Withdrawal

router = APIRouter(tags=["results"])


class NewRelease(Body):
    samples: Annotated[list[str], Field(min_length=1, max_length=10_000)]
    password: Annotated[str | None, Field(description="Signs the release. Only a person can sign, not a token.")] = None
    as_of: AsOf = None


class NewHold(Body):
    sample: str
    reason: str


class LiftedHold(NewHold):
    as_of: AsOf = None


class ClinicTold(Body):
    samples: Annotated[list[str], Field(min_length=1, max_length=10_000)]
    note: Annotated[str, Field(description="Who was told, and how.")]
    as_of: AsOf = None


@router.post("/holds", status_code=201, response_model=Step)
def hold_result(run: Command, new: NewHold) -> Response:
    """Keep a sample's result from release until a supervisor lifts the hold."""
    return run(new, lambda lab: lab.hold_result(new.sample, new.reason))


@router.post("/holds/lifts", status_code=201, response_model=Step)
def lift_hold(run: Command, new: LiftedHold) -> Response:
    """Lift a hold that was set by hand. Any other cause still holds the result."""
    return run(new, lambda lab: lab.lift_hold(new.sample, new.reason, as_of=new.as_of))


@router.get("/holds", response_model=list[Hold])
def list_holds(lab: Acting, sample: str) -> Response:
    """What keeps a sample's result from release."""
    return reply(lab.holds(lab.sample(sample).id))


@router.get("/withdrawals", response_model=Page[Withdrawal])
def list_withdrawals(lab: Acting, told: bool = False, after: After = 0, limit: Limit = 100) -> Response:
    """Withdrawals that the clinic has yet to be told of, oldest first. The list shrinks, so read it from its start."""
    found = lab.withdrawals(told=told, offset=after, limit=limit)
    return page(found, after, limit, lambda _: after + len(found))


@router.post("/withdrawals/told", status_code=201, response_model=list[Withdrawal])
def record_told(run: Command, new: ClinicTold) -> Response:
    """Record that the clinic has been told of these samples' withdrawals."""
    return run(new, lambda lab: lab.record_told(new.samples, new.note, as_of=new.as_of))


@router.post("/releases", status_code=201, response_model=Released)
def release_results(run: Command, new: NewRelease) -> Response:
    """Release these samples' results: all of them or, if any cannot go, none."""
    run = run if new.password is None else run.signed(new.password)
    return run(new, lambda lab: lab.release(new.samples, as_of=new.as_of))


@router.get("/results", response_model=Page[ReleasedResult])
def list_results(lab: Acting, sample: str | None = None, after: After = 0, limit: Limit = 100) -> Response:
    """Released versions in order of release, amendments and withdrawals included."""
    if sample is None:
        found = result_feed(lab, after, limit)
    else:
        found = [version for version in lab.versions(sample) if version.seq > after][:limit]
    return page(found, after, limit, lambda version: version.seq)


@router.get("/events", response_model=Page[LabEvent])
def list_events(lab: Acting, after: After = 0, limit: Limit = 100) -> Response:
    """Everything that happened, in order and without gaps."""
    return page(event_feed(lab, after, limit), after, limit, lambda event: event.seq)
