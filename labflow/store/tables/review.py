"""Signatures, and the lab's rules for release."""

from dataclasses import dataclass

from labflow.store.schema import Row, define


@dataclass(slots=True)
class SignatureRow(Row):
    """A signature on the audit entries `first_seq` to `last_seq`.

    `content` is the chain's hash at `last_seq`, which changes if any of those entries does.
    """

    id: int
    meaning: str
    signer: str
    name: str
    signed_at: str
    first_seq: int
    last_seq: int
    content: str
    comment: str | None = None


signatures = define("signatures", SignatureRow, key=["id"], indexes=[["meaning", "last_seq"]], append_only=True)


@dataclass(slots=True)
class PolicyRow(Row):
    """`value` is JSON. A setting without a row has its default."""

    name: str
    value: str


policies = define("policies", PolicyRow, key=["name"])
