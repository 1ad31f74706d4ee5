"""The list of withdrawn results that the clinic has yet to be told of."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from labflow.errors import Refusal
from labflow.phrases import Phrase
from labflow.web.forms import Cursor, Number, Text
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import counted, done, render
from labflow.web.visitor import Acting

router = APIRouter()
MENU = [MenuItem(Section.RESULTS, "Withdrawals", "/withdrawals")]

PAGE = 100


@router.get("/withdrawals")
def withdrawals(request: Request, lab: Acting, told: bool = False, after: Cursor = 0) -> Response:
    seq, found = lab.head(), lab.withdrawals(told=told, offset=after, limit=PAGE + 1)
    following = after + PAGE if len(found) > PAGE else None
    return render(request, "withdrawals.html", seq=seq, found=found[:PAGE], told=told, after=after, following=following)


@router.post("/withdrawals/told")
def record_told(
    request: Request, lab: Acting, as_of: Number, sample: Annotated[list[str] | None, Form()] = None, note: Text = ""
) -> Response:
    if not sample:
        raise Refusal(Phrase("web.no_withdrawal_ticked"))
    told = lab.record_told(sample, note, as_of=as_of)
    return done(request, "/withdrawals", f"Recorded {counted(len(told), 'withdrawal')} as told.")
