"""Signatures and lab policies."""

import sqlalchemy as sa
from alembic import op

from labflow.store.schema import TEXT, WHOLE
from labflow.store.triggers import make_append_only

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "policies",
        sa.Column("name", TEXT, primary_key=True),
        sa.Column("value", TEXT, nullable=False),
    )
    op.create_table(
        "signatures",
        sa.Column("id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("meaning", TEXT, nullable=False),
        sa.Column("signer", TEXT, nullable=False),
        sa.Column("name", TEXT, nullable=False),
        sa.Column("signed_at", TEXT, nullable=False),
        sa.Column("first_seq", WHOLE, nullable=False),
        sa.Column("last_seq", WHOLE, nullable=False),
        sa.Column("content", TEXT, nullable=False),
        sa.Column("comment", TEXT),
    )
    op.create_index("ix_signatures_meaning_last_seq", "signatures", ["meaning", "last_seq"])
    make_append_only(op.get_bind(), "signatures")
