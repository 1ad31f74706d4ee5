"""The rules that a lab may set for release."""

from dataclasses import asdict, dataclass, fields
from weakref import WeakKeyDictionary

from sqlalchemy import select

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
    its amendment waits for release like any other result.
    """

    second_person: bool = False
    signed_release: bool = False


_ALL = select(policies)
# Read once in a transaction: a query for each amendment would end the batching of a large import.
_in_force: WeakKeyDictionary[Ledger, Policy] = WeakKeyDictionary()


def in_force(ledger: Ledger) -> Policy:
    if ledger not in _in_force:
        _in_force[ledger] = _stored(ledger)
    return _in_force[ledger]


def _stored(reader: Reader) -> Policy:
    required = {row.name for row in reader.rows(PolicyRow, _ALL) if row.required}
    return Policy(*(item.name in required for item in fields(Policy)))


class Policies(Desk):
    def policy(self) -> Policy:
        with self._read() as reader:
            return _stored(reader)

    def set_policy(
        self, reason: str, *, second_person: bool | None = None, signed_release: bool | None = None
    ) -> Policy:
        """A rule that is not given stays as it is."""
        reason = checked_reason(reason)
        wanted = {"second_person": second_person, "signed_release": signed_release}
        with self._write(Act.ADMINISTER) as ledger:
            before, rows = asdict(_stored(ledger)), {row.name: row for row in ledger.rows(PolicyRow, _ALL)}
            changed = {name: bool(on) for name, on in wanted.items() if on is not None and bool(on) != before[name]}
            for name, on in changed.items():
                if name in rows:
                    ledger.update(rows[name], required=on)
                else:
                    ledger.insert(PolicyRow(name, on))
            if changed:
                ledger.record("policy.set", reason=reason, detail=changed)
            _in_force.pop(ledger, None)
        return Policy(**before | changed)
