"""Reading the audit log: the browser, its exports, and one sample explained."""

import json
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import StreamingResponse

from labflow.errors import NotFound, Refusal
from labflow.exchange.audit_export import export_entries
from labflow.phrases import Phrase
from labflow.web.forms import Cursor
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import download, render, templates
from labflow.web.visitor import Acting, Visiting
from labflow.workflow.audit.flags import Flag
from labflow.workflow.audit.summary import ACTIONS
from labflow.workflow.core.roles import Act

router = APIRouter()
MENU = [MenuItem(Section.LAB, "Audit log", "/audit", Act.AUDIT)]

PAGE = 50
_TYPES = {"csv": "text/csv; charset=utf-8", "jsonl": "application/jsonl"}

templates.filters["to_the_second"] = lambda moment: f"{moment.astimezone():%Y-%m-%d %H:%M:%S}"
templates.filters["literal"] = lambda value: json.dumps(value, ensure_ascii=False)


@dataclass(frozen=True)
class Filters:
    """As the form has them. `kind` is a kind of exception, or `any`. Days are the server's, like the times shown."""

    person: str = ""
    sample: str = ""
    pool: str = ""
    action: str = ""
    since: str = ""
    until: str = ""
    kind: str = ""

    def conditions(self) -> dict[str, Any]:
        named = {name: getattr(self, name).strip() for name in ("person", "sample", "pool", "action")}
        flags = tuple(Flag) if self.kind == "any" else [self.kind] if self.kind else ()
        return {**named, "since": _midnight(self.since, 0), "until": _midnight(self.until, 1), "flags": flags}


def _midnight(day: str, later: int) -> datetime | None:
    try:
        return datetime.combine(date.fromisoformat(day) + timedelta(days=later), time()).astimezone() if day else None
    except (ValueError, OverflowError, OSError):
        raise Refusal(Phrase("web.bad_day", day=day)) from None


Filtering = Annotated[Filters, Depends()]


@router.get("/audit")
def browser(request: Request, visitor: Visiting, lab: Acting, filters: Filtering, before: Cursor = 0) -> Response:
    visitor.actor.require(Act.AUDIT)
    found, refusal = [], None
    try:
        found = list(islice(lab.search_log(**filters.conditions(), before=before or None, newest_first=True), PAGE + 1))
    except Refusal as refused:
        if type(refused) not in (Refusal, NotFound):
            raise
        # A slip in one field must not cost the others.
        refusal = refused.message
    return render(
        request,
        "audit.html",
        status=422 if refusal else 200,
        refusal=refusal,
        filters=vars(filters),
        before=before,
        entries=found[:PAGE],
        more=len(found) > PAGE,
        kinds={"any": "Every kind"} | {flag.value: flag.replace("_", " ").capitalize() for flag in Flag},
        actions=sorted({*ACTIONS, *(action.partition(".")[0] for action in ACTIONS)}),
    )


@router.get("/audit/export")
def export(lab: Acting, filters: Filtering, format: Literal["csv", "jsonl"] = "csv") -> Response:
    chunks = export_entries(lab.search_log(**filters.conditions()), as_json=format == "jsonl")
    return StreamingResponse(chunks, media_type=_TYPES[format], headers=download("audit", format))


@router.get("/audit/explain")
def explain(request: Request, visitor: Visiting, lab: Acting, sample: str = "") -> Response:
    visitor.actor.require(Act.AUDIT)
    try:
        found = lab.explain(sample) if sample.strip() else None
    except NotFound as unknown:
        return render(request, "audit_ask.html", status=404, sample=sample, refusal=unknown.message)
    if found is None:
        return render(request, "audit_ask.html", sample="", refusal=None)
    return render(request, "audit_explain.html", found=found, letterhead=lab.policy().letterhead)


@router.get("/audit/source")
def source(visitor: Visiting, lab: Acting, id: Cursor) -> Response:
    """Under a name of our own, since the file's name and kind came from outside."""
    visitor.actor.require(Act.AUDIT)
    file = lab.source(id)
    suffix = file.name.rpartition(".")[2].lower()
    name = f"source-{file.id}.{suffix if suffix in ('xlsx', 'xls', 'ods') else 'txt'}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(file.content, media_type="application/octet-stream", headers=headers)
