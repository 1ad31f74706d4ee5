"""Accounts, logins and tokens."""

import sqlalchemy as sa
from alembic import op

from labflow.store.schema import TEXT, WHOLE

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "login_attempts",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("failures", WHOLE, nullable=False),
        sa.Column("last_at", TEXT, nullable=False),
    )
    op.create_table(
        "logins",
        sa.Column("secret", TEXT, primary_key=True),
        sa.Column("account", TEXT, nullable=False),
        sa.Column("started_at", TEXT, nullable=False),
        sa.Column("seen_at", TEXT, nullable=False),
    )
    op.create_table(
        "receipts",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("actor", TEXT, primary_key=True),
        sa.Column("request", TEXT, nullable=False),
        sa.Column("answer", TEXT, nullable=False),
        sa.Column("at", TEXT, nullable=False),
    )
    op.create_index("ix_receipts_at", "receipts", ["at"])
    op.create_table(
        "tokens",
        sa.Column("name", TEXT, primary_key=True),
        sa.Column("role", TEXT, nullable=False),
        sa.Column("secret", TEXT, nullable=False),
        sa.Column("created_at", TEXT, nullable=False),
        sa.Column("created_by", TEXT, nullable=False),
        sa.Column("revoked_at", TEXT),
    )
    op.create_index("ix_tokens_secret", "tokens", ["secret"], unique=True)
    op.create_table(
        "users",
        sa.Column("name", TEXT, primary_key=True),
        sa.Column("full_name", TEXT, nullable=False),
        sa.Column("role", TEXT, nullable=False),
        sa.Column("password", TEXT, nullable=False),
        sa.Column("provisional", sa.Boolean, nullable=False),
        sa.Column("active", sa.Boolean, nullable=False),
        sa.Column("created_at", TEXT, nullable=False),
    )
