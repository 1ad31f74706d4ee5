"""What all API routes share: paging, JSON, and commands that run once for each idempotency key."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Generic, Self, TypeVar

from fastapi import Depends, Header, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from labflow.exchange.jsonable import jsonable
from labflow.lab import Lab
from labflow.web.forms import LARGEST_NUMBER
from labflow.workflow.access.idempotency import Receipt, once
from labflow.workflow.bench.entry import Typed
from labflow.workflow.bench.group_commit import EntryQueue

T = TypeVar("T")

After = Annotated[int, Query(ge=0, le=LARGEST_NUMBER, description="The `next` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=1000)]
AsOf = Annotated[
    int | None,
    Field(ge=0, le=LARGEST_NUMBER, description="A step's `seq`. Refused with 409 if the pool has changed since."),
]

encode = json.JSONEncoder(default=jsonable, separators=(",", ":"), check_circular=False).encode


class Body(BaseModel):
    # A misspelt field must not pass as an absent one.
    model_config = ConfigDict(extra="forbid", frozen=True)


@dataclass(frozen=True, slots=True)
class Page(Generic[T]):
    """Ask again with `after` set to `next`: at once if there may be `more`, and otherwise to look for new items."""

    items: Sequence[T]
    next: int
    more: bool


def reply(data: object) -> Response:
    """The same JSON as the terminal's --json. It passes FastAPI's own encoder by, which is several times slower."""
    return Response(encode(data), media_type="application/json")


def page(items: Sequence[T], after: int, limit: int, cursor: Callable[[T], int]) -> Response:
    return reply(Page(items, cursor(items[-1]) if items else after, len(items) >= limit))


@dataclass(frozen=True, slots=True)
class _Commander:
    lab: Lab
    path: str
    key: str | None
    entries: EntryQueue

    def signed(self, password: str) -> Self:
        return replace(self, lab=self.lab.signing(password))

    def __call__(self, body: Body, command: Callable[[Lab], object]) -> Response:
        if self.key is None:
            return _created(Receipt(encode(command(self.lab)), replayed=False))
        return _created(once(self.lab, self.key, self._request(body), lambda lab: encode(command(lab))))

    def enter(self, body: Body, typed: Typed) -> Response:
        return _created(self.entries.enter(self.lab, typed, encode, self.key, self._request(body)))

    def _request(self, body: Body) -> str:
        # Defaults are left out, so that a retry still matches after a later labflow adds a field.
        return f"{self.path} {body.model_dump(exclude_defaults=True, exclude={'password'})!r}"


def _created(answer: Receipt) -> Response:
    return Response(answer.text, 201, {"Idempotent-Replayed": "true"} if answer.replayed else None, "application/json")


async def _commander(
    request: Request,
    idempotency_key: Annotated[
        str | None,
        Header(pattern=r"^[!-~]{1,200}$", description="Send the same key with a retry, and the command runs once."),
    ] = None,
) -> _Commander:
    return _Commander(request.scope["visitor"].lab, request.scope["path"], idempotency_key, request.app.state.entries)


Command = Annotated[_Commander, Depends(_commander)]
