"""Orders, the outbox, the inbox, held runs and column mappings."""

import sqlalchemy as sa
from alembic import op

from labflow.store.schema import TEXT, WHOLE
from labflow.store.triggers import make_append_only

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "delivery_attempts",
        sa.Column("delivery", TEXT, primary_key=True),
        sa.Column("count", WHOLE, nullable=False),
        sa.Column("due_at", TEXT, nullable=False),
        sa.Column("lease", TEXT),
        sa.Column("error", TEXT),
    )
    op.create_index("ix_delivery_attempts_due_at", "delivery_attempts", ["due_at"])
    op.create_table(
        "destinations",
        sa.Column("name", TEXT, primary_key=True),
        sa.Column("kind", TEXT, nullable=False),
        sa.Column("address", TEXT, nullable=False),
        sa.Column("active", sa.Boolean, nullable=False),
    )
    op.create_table(
        "inbox",
        sa.Column("id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("digest", TEXT, nullable=False),
        sa.Column("name", TEXT, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.Column("why", TEXT, nullable=False),
        sa.Column("received_at", TEXT, nullable=False),
        sa.Column("received_by", TEXT, nullable=False),
        sa.Column("state", TEXT, nullable=False),
    )
    op.create_index("ix_inbox_digest", "inbox", ["digest"], unique=True)
    op.create_index("ix_inbox_state_id", "inbox", ["state", "id"])
    op.create_table(
        "mappings",
        sa.Column("name", TEXT, primary_key=True),
        sa.Column("settings", TEXT, nullable=False),
        sa.Column("saved_at", TEXT, nullable=False),
        sa.Column("saved_by", TEXT, nullable=False),
    )
    op.create_table(
        "run_holds",
        sa.Column("id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("control", WHOLE, sa.ForeignKey("controls.id"), nullable=False),
        sa.Column("state", TEXT, nullable=False),
        sa.Column("held_at", TEXT, nullable=False),
    )
    op.create_index("ix_run_holds_state", "run_holds", ["state"])
    op.create_table(
        "deliveries",
        sa.Column("sample", TEXT, sa.ForeignKey("samples.barcode"), primary_key=True),
        sa.Column("version", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("destination", TEXT, sa.ForeignKey("destinations.name"), primary_key=True),
        sa.Column("id", TEXT, nullable=False),
        sa.Column("seq", WHOLE, nullable=False),
        sa.Column("state", TEXT, nullable=False),
        sa.Column("queued_at", TEXT, nullable=False),
        sa.Column("answered_at", TEXT),
        sa.Column("acknowledgement", TEXT),
    )
    op.create_index("ix_deliveries_id", "deliveries", ["id"], unique=True)
    op.create_index("ix_deliveries_state_destination_seq", "deliveries", ["state", "destination", "seq"])
    op.create_table(
        "doubts",
        sa.Column("hold", WHOLE, sa.ForeignKey("run_holds.id"), primary_key=True, autoincrement=False),
        sa.Column("reading", WHOLE, sa.ForeignKey("readings.id"), primary_key=True, autoincrement=False),
    )
    op.create_table(
        "orders",
        sa.Column("id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("sample", TEXT, sa.ForeignKey("samples.barcode"), nullable=False),
        sa.Column("placer", TEXT, nullable=False),
        sa.Column("number", TEXT, nullable=False),
        sa.Column("placement", TEXT, nullable=False),
        sa.Column("received_at", TEXT, nullable=False),
        sa.Column("cancelled_at", TEXT),
    )
    op.create_index("ix_orders_number_placer", "orders", ["number", "placer"], unique=True)
    op.create_index("ix_orders_sample", "orders", ["sample"], unique=True)
    op.create_table(
        "matches",
        sa.Column("reading", WHOLE, sa.ForeignKey("readings.id"), primary_key=True, autoincrement=False),
        sa.Column("instrument", TEXT),
        sa.Column("run", TEXT),
        sa.Column("matched_at", TEXT, nullable=False),
    )
    make_append_only(op.get_bind(), "doubts", "matches")
