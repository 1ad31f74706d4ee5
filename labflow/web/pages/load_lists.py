"""The worklist as files for an analyser and a liquid handler."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from labflow.deconvolution.numbers import parse_number
from labflow.errors import Refusal
from labflow.exchange import load_lists
from labflow.phrases import Phrase
from labflow.web.rendering import download, render
from labflow.web.visitor import Acting
from labflow.workflow.core.states import TubeKind
from labflow.workflow.queries.browsing import task_counts

router = APIRouter()

Limit = Annotated[int | None, Query(ge=1, le=10**9)]
Places = Annotated[int, Query(ge=0, le=10_000)]


@router.get("/load-lists")
def page(request: Request, lab: Acting) -> Response:
    tasks = task_counts(lab)
    tubes = sum(tasks.values())
    return render(request, "load_lists.html", tubes=tubes, mixes=tubes - tasks[TubeKind.SAMPLE])


@router.get("/load-lists/analyser.csv")
def analyser(
    lab: Acting, limit: Limit = None, rack_size: Places = load_lists.PLATE, reserve: Places = 0, wells: bool = False
) -> Response:
    tasks = lab.worklist(limit=limit)
    return _download("load-list", load_lists.load_list(tasks, rack_size=rack_size, reserve=reserve, wells=wells))


@router.get("/load-lists/transfers.csv")
def transfers(lab: Acting, limit: Limit = None, volume: str = "") -> Response:
    tasks = [task for task in lab.worklist(limit=limit) if task.kind is not TubeKind.SAMPLE]
    if not tasks:
        raise Refusal(Phrase("web.no_pool_to_make"))
    return _download("transfers", load_lists.transfers(tasks, volume=parse_number(volume, ".") if volume else None))


def _download(name: str, chunks: Iterator[bytes]) -> Response:
    return Response(b"".join(chunks), headers=download(name, "csv"), media_type="text/csv")
