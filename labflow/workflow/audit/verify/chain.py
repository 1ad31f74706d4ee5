"""Walking the hash chain, wherever its entries come from."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

import msgspec

from labflow.errors import Refusal
from labflow.phrases import Phrase
from labflow.store.chain import GENESIS, link
from labflow.workflow.audit.verify.checkpoints import read_checkpoint

_Cell = str | int | float | bool | None


class Damage(Exception):
    """The records contradict themselves. The message names the entry or the row."""

    @property
    def message(self) -> str:
        return cast(str, self.args[0])


class RowChange(msgspec.Struct, gc=False):
    table: str
    key: str | int | tuple[str | int, ...]
    before: dict[str, _Cell] | None
    after: dict[str, _Cell] | None


class EntryBody(msgspec.Struct, gc=False):
    """The parts of an entry's text that verification reads."""

    seq: int
    at: str
    actor: str
    action: str
    changes: list[RowChange]
    subject: str | None = None
    pool: str | None = None
    detail: dict[str, Any] | None = None

    @property
    def advice(self) -> dict[str, Any] | None:
        advice = self.detail.get("advice") if self.detail else None
        return advice if isinstance(advice, dict) else None


parse_body = msgspec.json.Decoder(EntryBody).decode


def checked_body(seq: int, previous: str, text: object, stored: object) -> EntryBody:
    """Entry `seq`, once its text is known to follow from the hash before it."""
    if not isinstance(text, str) or link(previous, text) != stored:
        raise Damage(Phrase("integrity.hash", seq=seq))
    try:
        body = parse_body(text)
    except (msgspec.DecodeError, RecursionError) as error:
        raise Damage(Phrase("integrity.foreign_entry", seq=seq, cause=str(error))) from None
    if body.seq != seq:
        raise Damage(Phrase("integrity.out_of_place", seq=seq, called=body.seq))
    return body


def check_columns(body: EntryBody, shown: tuple[object, ...]) -> None:
    """`shown` are the columns by which the entry is searched. The hash does not cover them."""
    if shown != (said := (body.at, body.actor, body.action, body.subject, body.pool)):
        for name, column, text in zip(("at", "actor", "action", "subject", "pool"), shown, said, strict=True):
            if column != text:
                raise Damage(Phrase("integrity.column", seq=body.seq, column=name, shown=repr(column), said=repr(text)))


@dataclass(slots=True)
class Chain:
    """`count` and `head` are those of the entries that have been found sound so far."""

    checkpoints: dict[int, set[str]]
    count: int = 0
    head: str = GENESIS

    @classmethod
    def against(cls, checkpoints: Iterable[str]) -> "Chain":
        chain = cls({})
        for seq, digest in map(read_checkpoint, [checkpoints] if isinstance(checkpoints, str) else checkpoints):
            chain.checkpoints.setdefault(seq, set()).add(digest)
        if chain.checkpoints.get(0, {GENESIS}) != {GENESIS}:
            raise Refusal(Phrase("integrity.checkpoint_zero"))
        return chain

    def take(self, text: object, stored: Any) -> EntryBody:
        seq = self.count + 1
        body = checked_body(seq, self.head, text, stored)
        if seq in self.checkpoints and self.checkpoints[seq] != {stored}:
            raise Damage(Phrase("integrity.rewritten", seq=seq))
        self.count, self.head = seq, stored
        return body

    def finish(self, count: object, head: object) -> None:
        """`count` and `head` are where the log is said to end."""
        if (newest := max(self.checkpoints, default=0)) > self.count:
            raise Damage(Phrase("integrity.cut_off", last=self.count, checkpoint=newest))
        if count != self.count:
            raise Damage(Phrase("integrity.ends_early", last=self.count, head=count))
        if head != self.head:
            raise Damage(Phrase("integrity.head_hash", last=self.count))
