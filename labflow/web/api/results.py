"""Releasing results, and the feeds that a LIMS follows."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field

from labflow.web.api.answers import After, AsOf, Body, Command, Limit, Page, page
from labflow.web.visitor import Acting
from labflow.workflow.records import ReleasedResult
from labflow.workflow.release import Released
from labflow.workflow.screens.feed import Feed, LabEvent

router = APIRouter(tags=["results"])


class NewRelease(Body):
    samples: Annotated[list[str], Field(min_length=1, max_length=10_000)]
    password: Annotated[str | None, Field(description="Signs the release. Only a person can sign, not a token.")] = None
    as_of: AsOf = None


@router.post("/releases", status_code=201, response_model=Released)
def release_results(run: Command, new: NewRelease) -> Response:
    """Release these samples' results: all of them or, if any cannot go, none."""
    run = run if new.password is None else run.signed(new.password)
    return run(new, lambda lab: lab.release(new.samples, as_of=new.as_of))


@router.get("/results", response_model=Page[ReleasedResult])
def list_results(lab: Acting, sample: str | None = None, after: After = 0, limit: Limit = 100) -> Response:
    """Released versions in order of release, amendments and withdrawals included."""
    if sample is None:
        found = Feed(lab).results(after, limit)
    else:
        found = [version for version in lab.versions(sample) if version.seq > after][:limit]
    return page(found, after, limit, lambda version: version.seq)


@router.get("/events", response_model=Page[LabEvent])
def list_events(lab: Acting, after: After = 0, limit: Limit = 100) -> Response:
    """Everything that happened, in order and without gaps."""
    return page(Feed(lab).events(after, limit), after, limit, lambda event: event.seq)
