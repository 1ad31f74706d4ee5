"""The worklist on screen, and on paper as a worksheet and as labels."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from labflow.lab import Lab
from labflow.web.code128 import bars
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import render
from labflow.web.visitor import Acting
from labflow.workflow.bench.mixing import confirmed_by
from labflow.workflow.core.given import scanned
from labflow.workflow.core.records import Task
from labflow.workflow.core.states import TubeKind
from labflow.workflow.queries.browsing import task_counts

router = APIRouter()
MENU = [MenuItem(Section.WORK, "Worklist", "/worklist")]

PageNumber = Annotated[int, Query(ge=1, le=10**6)]
TITLES = {TubeKind.POOL: "Pools to make", TubeKind.REPOOL: "Re-pools", TubeKind.SAMPLE: "Single samples"}
#: Tasks of each group on one page: with all groups shown, with one group shown, and on paper.
GLANCE, FULL, PAPER = 12, 50, 200


@dataclass(frozen=True, slots=True)
class Group:
    """`tasks` are those on this page, of `total`, after `skipped` others."""

    kind: TubeKind
    title: str
    total: int
    skipped: int
    tasks: list[Task]

    @property
    def more(self) -> bool:
        return self.skipped + len(self.tasks) < self.total


@dataclass(frozen=True)
class Selection:
    """The tasks that the address asks for."""

    kind: TubeKind | None = None
    q: str = ""
    page: PageNumber = 1

    def groups(
        self, lab: Lab, counts: dict[TubeKind, int], size: int, usual: Iterable[TubeKind] = TubeKind
    ) -> list[Group]:
        skip = (self.page - 1) * size
        return [
            Group(
                kind, TITLES[kind], counts[kind], skip, lab.worklist(kind=kind, search=self.q, offset=skip, limit=size)
            )
            for kind in ([self.kind] if self.kind else usual)
            if counts[kind]
        ]


Selected = Annotated[Selection, Depends()]


@router.get("/worklist")
def worklist(request: Request, lab: Acting, asked: Selected) -> Response:
    seq, counts = lab.head(), task_counts(lab, asked.q)
    groups = asked.groups(lab, counts, FULL) if asked.kind else Selection(q=asked.q).groups(lab, counts, GLANCE)
    made = confirmed_by(
        lab, [task.tube for group in groups for task in group.tasks if task.kind is not TubeKind.SAMPLE]
    )
    return render(
        request, "worklist.html", seq=seq, groups=groups, counts=counts, titles=TITLES, made=made, **vars(asked)
    )


@router.get("/worksheet")
def worksheet(request: Request, lab: Acting, asked: Selected) -> Response:
    return render(request, "worksheet.html", groups=asked.groups(lab, task_counts(lab, asked.q), PAPER), **vars(asked))


@router.get("/labels")
def labels(request: Request, lab: Acting, asked: Selected, tube: str = "") -> Response:
    """For the mixes on the worklist, or for one `tube`. Samples come with labels of their own."""
    if tube:
        lab.step(tube)
        tubes, more = {scanned(tube): ""}, False
    else:
        groups = asked.groups(lab, task_counts(lab, asked.q), PAPER, [TubeKind.POOL, TubeKind.REPOOL])
        tubes = {task.tube: _contents(task) for group in groups for task in group.tasks}
        more = any(group.more for group in groups)
    return render(request, "labels.html", tubes=tubes, bars=bars, more=more, **vars(asked))


def _contents(task: Task) -> str:
    if task.kind is TubeKind.SAMPLE:
        return ""
    return f"{len(task.members)} × {task.aliquot} µL" if task.aliquot else f"{len(task.members)} samples"
