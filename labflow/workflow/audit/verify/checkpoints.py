"""A checkpoint as text: an entry's number, a colon and that entry's hash."""

import re
from datetime import UTC, datetime

from labflow.errors import Refusal
from labflow.phrases import Phrase


def read_checkpoint(text: str) -> tuple[int, str]:
    if found := re.fullmatch(r"([0-9]{1,18}):([0-9a-f]{64})", text.strip().lower()):
        return int(found[1]), found[2]
    raise Refusal(Phrase("integrity.not_a_checkpoint", text=text))


def checkpoint_line(checkpoint: str) -> str:
    return f"{checkpoint} {datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}\n"


def checkpoints_in(text: str) -> list[str]:
    """Each line starts with a checkpoint, or with # for a note. Words after a checkpoint are a note too."""
    found = []
    for number, line in enumerate(text.splitlines(), start=1):
        if (words := line.split()) and not words[0].startswith("#"):
            # A second checkpoint on the line must not pass for a note.
            for word in (words[0], *(word for word in words[1:] if re.search(r":[0-9a-fA-F]{64}", word))):
                try:
                    read_checkpoint(word)
                except Refusal as refusal:
                    raise Refusal(Phrase("text.line", line=number, problem=refusal.message)) from None
                found.append(word)
    return found
