"""Running a command once, however often its request is sent."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import select

from labflow.errors import Conflict
from labflow.phrases import Phrase
from labflow.store.chain import digest, stamp
from labflow.store.ledger import Ledger
from labflow.store.prepared import Prepared
from labflow.store.reader import KEYS
from labflow.store.tables.access import ReceiptRow, receipts
from labflow.workflow.core.session import S, transaction

KEPT = timedelta(days=7)
#: Old receipts are cleared by about one transaction in this many.
_SWEEP = 256
_FIND = Prepared(select(receipts).where(receipts.c.key.in_(KEYS)))
_KEEP = Prepared(receipts.insert())


@dataclass(frozen=True, slots=True)
class Receipt:
    text: str
    replayed: bool


class Receipts:
    """The answers to these keys. A receipt commits with its command, so neither can exist without the other."""

    def __init__(self, ledger: Ledger, keys: Iterable[str]) -> None:
        self._ledger = ledger
        self._known = {(row.key, row.actor): row for row in (ReceiptRow(*row) for row in ledger.among(_FIND, keys))}
        self._new: list[ReceiptRow] = []

    def answer(self, key: str | None, request: str, command: Callable[[], str]) -> Receipt:
        """Run `command`, or give the answer that it gave when this actor first used the key. A refusal is not kept."""
        if key is None:
            return Receipt(command(), replayed=False)
        actor, fingerprint = self._ledger.actor, digest(request.encode(errors="backslashreplace"))
        if found := self._known.get((key, actor)):
            if found.request != fingerprint:
                raise Conflict(Phrase("bench.key_reused"))
            return Receipt(found.answer, replayed=True)
        self._known[key, actor] = row = ReceiptRow(key, actor, fingerprint, command(), self._ledger.now)
        self._new.append(row)
        return Receipt(row.answer, replayed=False)

    def save(self) -> None:
        ledger = self._ledger
        if self._new:
            _KEEP.send(ledger.connection, [{name: getattr(row, name) for name in row.columns} for row in self._new])
            if not ledger.head() % _SWEEP:
                oldest = stamp(datetime.fromisoformat(ledger.now) - KEPT)
                ledger.execute(receipts.delete().where(receipts.c.at < oldest))


def once(lab: S, key: str, request: str, command: Callable[[S], str]) -> Receipt:
    with transaction(lab) as (joined, ledger):
        kept = Receipts(ledger, [key])
        answer = kept.answer(key, request, lambda: command(joined))
        kept.save()
    return answer
