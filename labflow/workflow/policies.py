"""The rules that a lab may set for release."""

import json
from dataclasses import asdict, dataclass
from weakref import WeakKeyDictionary

from sqlalchemy import select

from labflow.errors import Refusal
from labflow.store.chain import encode
from labflow.store.ledger import Ledger
from labflow.store.reader import Reader
from labflow.store.tables.review import PolicyRow, policies
from labflow.workflow.desk import Desk
from labflow.workflow.roles import Act
from labflow.workflow.text import checked_reason


@dataclass(frozen=True, slots=True)
class Policy:
    """With `second_person`, nobody releases a result that rests on a reading which they entered.

    With `signed_release`, every release is signed. Under either, a released result that changes is withdrawn, and
    its amendment waits for release like any other result. `letterhead` is the lab's name and address, for its reports.
    """

    second_person: bool = False
    signed_release: bool = False
    letterhead: str = ""

    @property
    def guards_release(self) -> bool:
        return self.second_person or self.signed_release


LONGEST_LETTERHEAD = 300
_ALL = select(policies)
# Read once in a transaction: a query for each amendment would end the batching of a large import.
_in_force: WeakKeyDictionary[Ledger, Policy] = WeakKeyDictionary()


def in_force(ledger: Ledger) -> Policy:
    if ledger not in _in_force:
        _in_force[ledger] = stored_policy(ledger)
    return _in_force[ledger]


def stored_policy(reader: Reader) -> Policy:
    try:
        return Policy(**{row.name: json.loads(row.value) for row in reader.rows(PolicyRow, _ALL)})
    except (TypeError, ValueError):
        raise Refusal("The lab's policy cannot be read. Check its records with: labflow audit verify") from None


class Policies(Desk):
    def policy(self) -> Policy:
        with self._read() as reader:
            return stored_policy(reader)

    def set_policy(
        self,
        reason: str,
        *,
        second_person: bool | None = None,
        signed_release: bool | None = None,
        letterhead: str | None = None,
    ) -> Policy:
        """A setting that is not given stays as it is."""
        reason = checked_reason(reason)
        rules = {"second_person": second_person, "signed_release": signed_release}
        wanted: dict[str, bool | str] = {name: bool(on) for name, on in rules.items() if on is not None}
        if letterhead is not None:
            wanted["letterhead"] = letterhead = " ".join(letterhead.split())
            if len(letterhead) > LONGEST_LETTERHEAD or not letterhead.isprintable():
                raise Refusal(f"A letterhead is up to {LONGEST_LETTERHEAD} printable characters.")
        with self._write(Act.ADMINISTER) as ledger:
            before, rows = asdict(stored_policy(ledger)), {row.name: row for row in ledger.rows(PolicyRow, _ALL)}
            changed = {name: value for name, value in wanted.items() if value != before[name]}
            for name, value in changed.items():
                if name in rows:
                    ledger.update(rows[name], value=encode(value))
                else:
                    ledger.insert(PolicyRow(name, encode(value)))
            if changed:
                ledger.record("policy.set", reason=reason, detail=changed)
            _in_force.pop(ledger, None)
            return stored_policy(ledger)
