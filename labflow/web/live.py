"""Server-sent events that give the audit log's newest number whenever it rises.

The database is the only channel, so a change made in the terminal or by another server process is seen like any other.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Request
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from labflow.errors import Unavailable
from labflow.lab import Lab
from labflow.web.visitor import Visiting

router = APIRouter()

TICK = 0.1
#: A stream ends after this long. The browser then reconnects, which checks its login again.
LIFETIME = 25.0


class Pulse:
    """One query a tick serves every open screen, and none is made while there are no screens."""

    def __init__(self, lab: Lab, stopping: Callable[[], bool]) -> None:
        self._lab, self._stopping = lab, stopping
        self._head, self._due = 0, 0.0

    async def events(self, after: int) -> AsyncIterator[str]:
        yield "retry: 250\n\n"
        ends = time.monotonic() + LIFETIME
        with suppress(Unavailable):
            if after > await run_in_threadpool(self._lab.head):
                # The database has been restored to an earlier state, so the screen must start again.
                after = 0
            while time.monotonic() < ends and not self._stopping():
                if (head := await self._newest()) > after:
                    after = head
                    yield f"id: {head}\ndata: {head}\n\n"
                await asyncio.sleep(TICK)

    async def _newest(self) -> int:
        if time.monotonic() >= self._due:
            self._due = float("inf")
            try:
                self._head = await run_in_threadpool(self._lab.head)
            finally:
                self._due = time.monotonic() + TICK / 2
        return self._head


@router.get("/live")
async def live(
    request: Request, visitor: Visiting, after: int = 0, last_event_id: Annotated[int, Header()] = 0
) -> StreamingResponse:
    events = request.app.state.pulse.events(max(after, last_event_id))
    return StreamingResponse(events, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})
