"""Running a command once, however often its request is sent."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypeVar

from sqlalchemy import bindparam, select

from labflow.errors import Conflict
from labflow.store.chain import digest, stamp
from labflow.store.prepared import Prepared
from labflow.store.tables.access import receipts
from labflow.workflow.desk import Desk

D = TypeVar("D", bound=Desk)

KEPT = timedelta(days=7)
#: Old receipts are cleared by about one command in this many.
_SWEEP = 256
_FIND = select(receipts.c.request, receipts.c.answer).where(
    receipts.c.actor == bindparam("actor"), receipts.c.key == bindparam("key")
)
_KEEP = Prepared(receipts.insert())


@dataclass(frozen=True, slots=True)
class Answer:
    text: str
    replayed: bool


def once(lab: D, key: str, request: str, command: Callable[[D], str]) -> Answer:
    """Run `command`, or give the answer that it gave when this actor first used the key.

    The receipt commits with the command, so neither can exist without the other. A refusal leaves no receipt.
    """
    fingerprint = digest(request.encode(errors="backslashreplace"))
    with lab._write(None) as ledger:
        if found := ledger.execute(_FIND, actor=ledger.actor, key=key).first():
            if found[0] != fingerprint:
                raise Conflict("This idempotency key was used for a different request. Give each request its own key.")
            return Answer(found[1], replayed=True)
        text = command(lab._within(ledger))
        receipt = {"actor": ledger.actor, "key": key, "request": fingerprint, "answer": text, "at": ledger.now}
        _KEEP.send(ledger.connection, [receipt])
        if not ledger.head() % _SWEEP:
            ledger.execute(receipts.delete().where(receipts.c.at < stamp(datetime.fromisoformat(ledger.now) - KEPT)))
    return Answer(text, replayed=False)
