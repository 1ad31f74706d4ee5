"""The receiving side of ASTM E1381, the framing of E1394 messages. No I/O here: feed in bytes, and act on events.

    for event in receiver.feed(data):
        if isinstance(event, Reply):
            connection.sendall(event.content)
        elif isinstance(event, Transmission):
            store(event.content)
            receiver.confirm()

An analyser forgets a message once its last frame is acknowledged. So that reply comes after the `Transmission`, and
it is ACK only if `confirm` was called in between. Otherwise it is NAK, and the analyser sends the frame again.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from labflow import limits
from labflow.errors import Refusal
from labflow.phrases import Phrase

STX, ETX, EOT, ENQ, ACK, NAK, ETB = b"\x02", b"\x03", b"\x04", b"\x05", b"\x06", b"\x15", b"\x17"

_LARGEST_FRAME = 64_000
_START = re.compile(b"[\x02\x04\x05]")
_STOP = re.compile(b"[\x02-\x05\x17]")
_TERMINATOR = re.compile(rb"(?:^|(?<=[\r\n]))L(?:[^\w\s][^\r\n]*)?[\r\n]")


@dataclass(frozen=True, slots=True)
class Reply:
    """Bytes to send to the analyser."""

    content: bytes


@dataclass(frozen=True, slots=True)
class Transmission:
    """Whole records from H to L, without framing. Store them, then call `Receiver.confirm`."""

    content: bytes


@dataclass(frozen=True, slots=True)
class LostTransmission:
    """A transfer that ended before its L record. `content` is what had arrived: keep it, but do not import it."""

    reason: str
    content: bytes


Event = Reply | Transmission | LostTransmission


class FrameReceiver:
    """One for each connection."""

    def __init__(self, max_size: int = limits.USUAL_MESSAGE) -> None:
        self._max_size = max_size
        self._in_transfer = False
        self._frame: bytearray | None = None
        self._stopped_at: int | None = None
        self._previous = b""
        self._text = bytearray()
        self._record_start = 0
        self._confirmed = False

    @property
    def in_message(self) -> bool:
        """Whether closing the connection now would lose part of a message."""
        return bool(self._text or self._frame)

    def confirm(self) -> None:
        """The `Transmission` just yielded is safely stored."""
        self._confirmed = True

    def reset(self, reason: str) -> list[LostTransmission]:
        """Go back to waiting for ENQ, as after the standard's 30 s of silence or when the connection closes."""
        dropped = [LostTransmission(reason, bytes(self._text))] if self._text.strip() else []
        self._in_transfer, self._frame, self._stopped_at = False, None, None
        self._previous, self._text, self._record_start = b"", bytearray(), 0
        return dropped

    def feed(self, data: bytes) -> Iterator[Event]:
        """Handle each event before taking the next, and take them all."""
        at = 0
        while at < len(data):
            if self._frame is None:
                if not (start := _START.search(data, at)):
                    return
                at = start.end()
                yield from self._on_signal(start[0])
            elif self._stopped_at is None:
                stop = _STOP.search(data, at)
                end = stop.start() if stop else len(data)
                self._frame += data[at : min(end, at + _LARGEST_FRAME + 1 - len(self._frame))]
                at = end
                if stop and stop[0] in (ETX, ETB):
                    self._frame += stop[0]
                    self._stopped_at, at = len(self._frame), stop.end()
                elif stop:
                    self._frame = None
            elif _START.match(data, at):
                self._frame = self._stopped_at = None
            else:
                self._frame.append(data[at])
                at += 1
                # Two checksum digits and CR. The LF that should follow is passed over like any byte between frames.
                if len(self._frame) == self._stopped_at + 3 or self._frame.endswith(b"\n"):
                    body, digits = bytes(self._frame[: self._stopped_at]), bytes(self._frame[self._stopped_at :][:2])
                    self._frame = self._stopped_at = None
                    yield from self._on_frame(body, digits)

    def _on_signal(self, signal: bytes) -> Iterator[Event]:
        if signal == STX:
            self._frame = bytearray() if self._in_transfer else None
            return
        yield from self.reset(Phrase("wire.no_last_record"))
        if signal == ENQ:
            self._in_transfer = True
            yield Reply(ACK)

    def _on_frame(self, body: bytes, digits: bytes) -> Iterator[Event]:
        if len(body) > _LARGEST_FRAME or digits.upper() != _checksum(body):
            yield Reply(NAK)
        elif body == self._previous:
            yield Reply(ACK)
        elif body[:1] != b"%d" % ((int(self._previous[:1] or 0) + 1) % 8):
            yield Reply(NAK)
        elif len(self._text) + len(body) - 2 > self._max_size:
            yield from self.reset(Phrase("wire.too_long", most=self._max_size))
            yield Reply(NAK)
        else:
            yield from self._on_text(body)

    def _on_text(self, body: bytes) -> Iterator[Event]:
        text = body[1:-1].replace(b"\0", b"")
        if body.endswith(ETX) and not (text or self._text[-1:]).endswith((b"\r", b"\n")):
            text += b"\r"
        tail = bytes(self._text[self._record_start :]) + text if b"\r" in text or b"\n" in text else b""
        if ends := [match.end() for match in _TERMINATOR.finditer(tail)]:
            self._confirmed = False
            yield Transmission((bytes(self._text[: self._record_start]) + tail[: ends[-1]]).lstrip())
            if not self._confirmed:
                yield Reply(NAK)
                return
            text, self._text, self._record_start = tail[ends[-1] :], bytearray(), 0
        if last_break := max(text.rfind(b"\r"), text.rfind(b"\n")) + 1:
            self._record_start = len(self._text) + last_break
        self._text += text
        self._previous = body
        yield Reply(ACK)


def unframe(capture: bytes) -> bytes:
    """The records of a saved transfer. A damaged or missing frame is refused, unless it was sent again."""
    limits.FILE.check(len(capture))
    limits.ROWS.check(capture.count(STX))
    records, previous, owed, ended = bytearray(), b"", False, True
    for place, piece in enumerate(capture.split(STX)[1:], 1):
        frame = re.match(rb"([0-7][^\x03\x17]*[\x03\x17])([0-9A-Fa-f]{2})", piece)
        if not frame or frame[2].upper() != _checksum(frame[1]):
            if ENQ in piece or EOT in piece:
                raise _damaged(place)
            owed = True
            continue
        body = frame[1]
        if body != previous:
            starts_again = ended and body.startswith(b"1H") and not owed
            if body[:1] != b"%d" % ((int(previous[:1] or 0) + 1) % 8) and not starts_again:
                raise _damaged(place)
            ended = body.endswith(ETX)
            records += body[1:-1] + (b"\r" if ended and not body[:-1].endswith((b"\r", b"\n")) else b"")
        previous, owed = body, False
        if EOT in piece[frame.end() :] and ended:
            previous = b""
    if owed or not ended:
        raise _damaged(capture.count(STX))
    return bytes(records)


def _damaged(place: int) -> Refusal:
    return Refusal(Phrase("wire.damaged_frame", frame=place))


def _checksum(body: bytes) -> bytes:
    return b"%02X" % (sum(body) % 256)
