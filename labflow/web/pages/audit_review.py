"""Verifying the records, taking a checkpoint or a bundle away, and signing a review."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from labflow.errors import Conflict
from labflow.phrases import Phrase
from labflow.web.forms import Number, Text
from labflow.web.rendering import done, download, render
from labflow.web.visitor import Acting, Visiting
from labflow.workflow.audit.verify.checkpoints import checkpoint_line, checkpoints_in
from labflow.workflow.core.roles import Act

router = APIRouter()

# Each of these reads the whole database, and may first copy it.
_LONG_WORK = threading.Lock()


@contextmanager
def _alone() -> Iterator[None]:
    if not _LONG_WORK.acquire(blocking=False):
        raise Conflict(Phrase("web.verifying_already"))
    try:
        yield
    finally:
        _LONG_WORK.release()


@router.get("/audit/verify")
def verify_page(request: Request, lab: Acting) -> Response:
    return render(request, "audit_verify.html", checkpoint=lab.checkpoint(), found=None, given="", kept=0)


@router.post("/audit/verify")
def verify(request: Request, lab: Acting, checkpoints: Text = "") -> Response:
    """An ordinary form, since the page's script would give up on a large lab before the answer came."""
    newest, kept = lab.checkpoint(), checkpoints_in(checkpoints)
    with _alone():
        found = lab.verify(checkpoints=kept)
    verified = f"{found.entries}:{found.head}" if found.ok else newest
    return render(request, "audit_verify.html", checkpoint=verified, found=found, given=checkpoints, kept=len(kept))


@router.get("/audit/checkpoint")
def checkpoint(lab: Acting) -> Response:
    return Response(checkpoint_line(lab.checkpoint()), media_type="text/plain", headers=download("checkpoint", "txt"))


@router.post("/audit/bundle")
def bundle(visitor: Visiting, lab: Acting) -> Response:
    visitor.actor.require(Act.AUDIT)
    # The folder also removes itself when it is let go of, as it is if the browser leaves half-way.
    folder = TemporaryDirectory(prefix="labflow-")
    with _alone():
        lab.export_bundle(path := Path(folder.name, "audit.zip"))

    def chunks() -> Iterator[bytes]:
        with folder, path.open("rb") as file:
            while chunk := file.read(2**20):
                yield chunk

    headers = download("audit", "zip") | {"Content-Length": str(path.stat().st_size)}
    return StreamingResponse(chunks(), media_type="application/zip", headers=headers)


@router.get("/audit/reviews")
def reviews(request: Request, lab: Acting) -> Response:
    signed = lab.reviews()
    first = signed[0].last_seq + 1 if signed else 1
    return render(request, "audit_reviews.html", reviews=signed, first=first, last=lab.head())


@router.post("/audit/reviews")
def sign(
    request: Request,
    visitor: Visiting,
    lab: Acting,
    first: Number,
    last: Number,
    comment: Text = "",
    password: Text = "",
) -> Response:
    visitor.actor.require(Act.AUDIT)
    signed = lab.signing(password).sign_review(comment, first=first, last=last)
    return done(request, "/audit/reviews", f"You signed for entries {signed.first_seq} to {signed.last_seq}.")
