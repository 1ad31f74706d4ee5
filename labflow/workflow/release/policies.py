"""The rules that a lab may set for release."""

from dataclasses import asdict

from labflow.errors import Refusal
from labflow.phrases import Phrase
from labflow.store.chain import encode
from labflow.store.tables.review import PolicyRow
from labflow.workflow.core.actions import Action
from labflow.workflow.core.given import checked_reason
from labflow.workflow.core.policy import POLICY_ROWS, Policy, forget_policy, stored_policy
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, changing, viewing

LONGEST_LETTERHEAD = 300


def get_policy(lab: Session) -> Policy:
    with viewing(lab, Act.VIEW) as reader:
        return stored_policy(reader)


def set_policy(
    lab: Session,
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
            raise Refusal(Phrase("release.bad_letterhead", longest=LONGEST_LETTERHEAD))
    with changing(lab, Act.ADMINISTER) as ledger:
        before, rows = asdict(stored_policy(ledger)), {row.name: row for row in ledger.rows(PolicyRow, POLICY_ROWS)}
        changed = {name: value for name, value in wanted.items() if value != before[name]}
        for name, value in changed.items():
            if name in rows:
                ledger.update(rows[name], value=encode(value))
            else:
                ledger.insert(PolicyRow(name, encode(value)))
        if changed:
            ledger.record(Action.POLICY_SET, reason=reason, detail=changed)
        forget_policy(ledger)
        return stored_policy(ledger)
