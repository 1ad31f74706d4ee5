"""What an audit entry did, in a sentence."""

from collections.abc import Mapping, Sequence
from typing import Any

from labflow.text import listed

_SENTENCES = {
    "protocol.add": "Added version {version} of the protocol {name}",
    "sample.add": "Registered {subject}",
    "sample.queue": "Queued {subject} for its own test",
    "sample.urgent": "Marked {subject} urgent",
    "sample.mend": "Mended {subject}: {mended}",
    "sample.reject": "Rejected the specimen {subject}",
    "pool.create": "Pooled {members} into {subject}",
    "pool.confirm": "Made {subject}, scanning each member",
    "pool.void": "Voided the pool {subject}",
    "pool.review": "Decided on the discordant pool {subject}: {decision}",
    "reading.enter": "Entered {understood} for {subject}",
    "reading.correct": "Corrected {subject} from {replaces} to {understood}",
    "reading.retract": "Retracted the reading of {subject}, {retracts}",
    "source.add": "Imported {name}",
    "source.match": "Found the typed reading of {subject} in an imported file",
    "held.supersede": "Closed held row {held}, for {subject}, because a later result came",
    "control.add": "Recorded the control {control}",
    "control.fail": "The control {control} failed",
    "held.add": "Held a row for {subject}",
    "held.flag": "Flagged held row {held}, for {subject}",
    "held.apply": "Applied held row {held} to {subject}",
    "held.dismiss": "Dismissed held row {held}, for {subject}",
    "held.lift": "Lifted the hold of row {held} on {subject}",
    "run.hold": "Held the run of the failed control {control}",
    "run.doubt": "Held what rests on {subject}, because its run's control failed",
    "run.review": "Decided on held run {held_run}: {decision}",
    "run.close": "Ended the hold on run {held_run}, which left nothing to decide",
    "run.lift": "Lifted the hold on what rests on {subject}",
    "result.release": "Released {subject}: {report}",
    "result.hold": "Held the result of {subject}",
    "result.lift": "Lifted the hold on the result of {subject}",
    "withdrawal.told": "Told the clinic of the withdrawal of {subject}",
    "withdrawal.list": "Listed the withdrawal of {subject}, for the clinic to be told",
    "release.sign": "Signed the release in entries {first} to {last}",
    "audit.review": "Signed for reviewing entries {first} to {last}",
    "order.add": "Took order {order} for {subject}",
    "order.cancel": "Cancelled order {order} for {subject}",
    "delivery.sent": "Delivered version {version} of {subject} to {destination}",
    "delivery.fail": "Could not deliver version {version} of {subject} to {destination}",
    "delivery.queue": "Queued version {version} of {subject} for {destination}",
    "delivery.retry": "Asked for version {version} of {subject} to be sent to {destination} again",
    "delivery.dismiss": "Gave up sending version {version} of {subject} to {destination}",
    "destination.set": "Set the destination {destination} to {address}",
    "destination.retire": "Retired the destination {destination}",
    "inbox.add": "Kept a message from {name} that could not be used",
    "inbox.dismiss": "Dismissed the kept message {message}",
    "mapping.save": "Saved the column mapping {name}",
    "mapping.remove": "Removed the column mapping {name}",
    "convention.save": "Saved the convention for the {kind} {name}",
    "convention.remove": "Removed the convention for the {kind} {name}",
    "policy.set": "Set the policy ({details})",
    "db.restore": "Restored the lab from {file}, which ended at entry {entries}",
    "db.carry": "Brought {subject} under the checks of this release",
    "db.upgrade": "Upgraded the database from format {from} to {to}",
    "token.add": "Added the token {token}, as {role}",
    "token.revoke": "Revoked the token {token}",
    "user.add": "Added the account {user}, as {role}",
    "user.role": "Gave {user} the role {role}",
    "user.password": "Set the password of {user}",
    "user.disable": "Disabled the account {user}",
    "user.enable": "Enabled the account {user}",
    "login.ok": "Signed in",
    "login.fail": "Was refused when giving a password",
    "logout": "Signed out",
}
#: The usual actions, for a search to suggest.
ACTIONS = tuple(_SENTENCES)


def summarise(action: str, subject: str | None, detail: Mapping[str, Any], changes: Sequence[Mapping[str, Any]]) -> str:
    """An action without a sentence of its own is given with its details, so that nothing is left unexplained."""
    versions = [change for change in changes if change["table"] == "results"]
    said = ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in detail.items() if value is not None)
    words = {**detail, "subject": subject, "details": said}
    if action == "pool.create":
        words["members"] = listed([change["key"][1] for change in changes if change["table"] == "members"])
    if action == "result.release":
        words["report"], versions = versions[0]["after"]["report"], []
        words["subject"] = f"version {detail['amended']} of {subject}" if "amended" in detail else subject
    try:
        sentence = _SENTENCES[action].format_map(words)
    except KeyError:
        sentence = " ".join(filter(None, (action.replace(".", " ").capitalize(), subject, said and f"({said})")))
    for verb, withdrawn in (("Amended", False), ("Withdrew", True)):
        if names := [item["key"][0] for item in versions if (item["after"]["status"] == "pending") == withdrawn]:
            sentence += f". {verb} the released result{'s' * (len(names) > 1)} of {listed(names)}"
    return f"{sentence}."
