"""Kinds of field that several pages' forms have."""

from hashlib import sha256
from typing import Annotated, Literal

from fastapi import Form, Query, UploadFile

from labflow.deconvolution.protocol import Protocol
from labflow.errors import Conflict
from labflow.lab import Lab

#: What both databases can compare a column with.
LARGEST_NUMBER = 2**53 - 1

Text = Annotated[str, Form()]
#: An id, or the `seq` that a page was drawn at.
Number = Annotated[int, Form(ge=0, le=LARGEST_NUMBER)]
Cursor = Annotated[int, Query(ge=0, le=LARGEST_NUMBER)]
Mark = Literal["", ".", ","]


def current_protocols(lab: Lab) -> list[Protocol]:
    return list({version.protocol.name: version.protocol for version in lab.protocols()}.values())


def previewed(file: UploadFile, confirm: str) -> tuple[bytes, str]:
    """The file and its digest. A preview's button sends the digest back as `confirm`, so the server keeps nothing."""
    content = file.file.read()
    digest = sha256(content).hexdigest()
    if confirm and confirm != digest:
        raise Conflict("The file has changed since its preview, so nothing was saved. Preview it again.")
    return content, digest
