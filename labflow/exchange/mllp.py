"""MLLP, the framing of HL7 on a socket. No I/O here: feed in what was read, and get whole blocks back."""

import re
from dataclasses import dataclass

from labflow import limits
from labflow.phrases import Phrase

START, END = b"\x0b", b"\x1c"

_MARK = re.compile(b"[\x0b\x1c]")


@dataclass(frozen=True, slots=True)
class Block:
    """One whole message, without its framing."""

    content: bytes


@dataclass(frozen=True, slots=True)
class LostBlock:
    """A block that was given up. `start` is its beginning, from which a rejection can quote the header."""

    reason: str
    start: bytes


def frame(message: bytes) -> bytes:
    return START + message + END + b"\r"


class Decoder:
    """One for each connection. It holds at most `max_size` bytes, and passes over whatever lies between blocks."""

    def __init__(self, max_size: int = limits.USUAL_MESSAGE) -> None:
        self._max_size = max_size
        self._block: bytearray | None = None

    @property
    def in_message(self) -> bool:
        """Whether closing the connection now would lose part of a message."""
        return self._block is not None

    def feed(self, data: bytes) -> list[Block | LostBlock]:
        events: list[Block | LostBlock] = []
        at = 0
        while at < len(data):
            mark = _MARK.search(data, at)
            end = mark.start() if mark else len(data)
            if self._block is not None:
                self._block += data[at : min(end, at + self._max_size + 1 - len(self._block))]
                if len(self._block) > self._max_size:
                    events.append(LostBlock(Phrase("wire.too_long", most=self._max_size), bytes(self._block[:1024])))
                    self._block = None
            if mark:
                if self._block and mark[0] == END:
                    events.append(Block(bytes(self._block)))
                elif self._block:
                    events.append(LostBlock(Phrase("wire.overtaken"), bytes(self._block[:1024])))
                self._block = bytearray() if mark[0] == START else None
            at = end + 1
        return events
