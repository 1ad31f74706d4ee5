"""The bench: protocols, tubes, readings, tasks, results, imports and the audit log."""

import sqlalchemy as sa
from alembic import op

from labflow.store.schema import TEXT, WHOLE
from labflow.store.triggers import make_append_only

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "audit_head",
        sa.Column("id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("seq", WHOLE, nullable=False),
        sa.Column("hash", TEXT, nullable=False),
    )
    op.create_table(
        "audit_log",
        sa.Column("seq", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("at", TEXT, nullable=False),
        sa.Column("actor", TEXT, nullable=False),
        sa.Column("action", TEXT, nullable=False),
        sa.Column("subject", TEXT),
        sa.Column("pool", TEXT),
        sa.Column("body", TEXT, nullable=False),
        sa.Column("hash", TEXT, nullable=False),
    )
    op.create_index("ix_audit_log_pool", "audit_log", ["pool"])
    op.create_index("ix_audit_log_subject", "audit_log", ["subject"])
    op.create_table(
        "protocols",
        sa.Column("id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("name", TEXT, nullable=False),
        sa.Column("version", WHOLE, nullable=False),
        sa.Column("settings", TEXT, nullable=False),
        sa.Column("created_at", TEXT, nullable=False),
        sa.Column("created_by", TEXT, nullable=False),
    )
    op.create_index("ix_protocols_name_version", "protocols", ["name", "version"], unique=True)
    op.create_table(
        "sources",
        sa.Column("id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("fingerprint", TEXT, nullable=False),
        sa.Column("name", TEXT, nullable=False),
        sa.Column("format", TEXT, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.Column("received_at", TEXT, nullable=False),
        sa.Column("received_by", TEXT, nullable=False),
    )
    op.create_index("ix_sources_fingerprint", "sources", ["fingerprint"], unique=True)
    op.create_table(
        "controls",
        sa.Column("id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("source", WHOLE, sa.ForeignKey("sources.id"), nullable=False),
        sa.Column("tube", TEXT, nullable=False),
        sa.Column("text", TEXT, nullable=False),
        sa.Column("failure", TEXT),
        sa.Column("instrument", TEXT),
        sa.Column("run", TEXT),
    )
    op.create_index("ix_controls_run", "controls", ["run"])
    op.create_table(
        "held_rows",
        sa.Column("id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("source", WHOLE, sa.ForeignKey("sources.id"), nullable=False),
        sa.Column("line", WHOLE),
        sa.Column("tube", TEXT, nullable=False),
        sa.Column("text", TEXT, nullable=False),
        sa.Column("decimal_mark", TEXT),
        sa.Column("analyte", TEXT),
        sa.Column("instrument", TEXT),
        sa.Column("run", TEXT),
        sa.Column("measured_at", TEXT),
        sa.Column("cause", TEXT, nullable=False),
        sa.Column("why", TEXT, nullable=False),
        sa.Column("held_at", TEXT, nullable=False),
        sa.Column("state", TEXT, nullable=False),
    )
    op.create_index("ix_held_rows_state_id", "held_rows", ["state", "id"])
    op.create_index("ix_held_rows_tube", "held_rows", ["tube"])
    op.create_table(
        "pools",
        sa.Column("barcode", TEXT, primary_key=True),
        sa.Column("number", WHOLE, nullable=False),
        sa.Column("protocol_id", WHOLE, sa.ForeignKey("protocols.id"), nullable=False),
        sa.Column("state", TEXT, nullable=False),
        sa.Column("created_at", TEXT, nullable=False),
        sa.Column("resolved_at", TEXT),
        sa.Column("review", TEXT),
        sa.Column("test_all", sa.Boolean, nullable=False),
        sa.Column("void_reason", TEXT),
    )
    op.create_index("ix_pools_number", "pools", ["number"], unique=True)
    op.create_index("ix_pools_review", "pools", ["review"])
    op.create_index("ix_pools_state_number", "pools", ["state", "number"])
    op.create_table(
        "tubes",
        sa.Column("barcode", TEXT, primary_key=True),
        sa.Column("kind", TEXT, nullable=False),
        sa.Column("seq", WHOLE, nullable=False),
        sa.Column("pool", TEXT, sa.ForeignKey("pools.barcode")),
    )
    op.create_index("ix_tubes_pool", "tubes", ["pool"])
    op.create_table(
        "readings",
        sa.Column("id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("tube", TEXT, sa.ForeignKey("tubes.barcode"), nullable=False),
        sa.Column("raw", TEXT, nullable=False),
        sa.Column("kind", TEXT, nullable=False),
        sa.Column("value", TEXT),
        sa.Column("advised", sa.Boolean, nullable=False),
        sa.Column("entered_at", TEXT, nullable=False),
        sa.Column("entered_by", TEXT, nullable=False),
        sa.Column("supersedes", WHOLE, sa.ForeignKey("readings.id")),
        sa.Column("reason", TEXT),
        sa.Column("source", WHOLE, sa.ForeignKey("sources.id")),
        sa.Column("instrument", TEXT),
        sa.Column("run", TEXT),
        sa.Column("measured_at", TEXT),
    )
    op.create_index("ix_readings_supersedes", "readings", ["supersedes"], unique=True)
    op.create_index("ix_readings_tube", "readings", ["tube"])
    op.create_table(
        "samples",
        sa.Column("barcode", TEXT, sa.ForeignKey("tubes.barcode"), primary_key=True),
        sa.Column("seq", WHOLE, nullable=False),
        sa.Column("protocol", TEXT, nullable=False),
        sa.Column("markers", TEXT, nullable=False),
        sa.Column("volume", TEXT),
        sa.Column("urgent", sa.Boolean, nullable=False),
        sa.Column("received_at", TEXT, nullable=False),
        sa.Column("state", TEXT, nullable=False),
        sa.Column("status", TEXT, nullable=False),
        sa.Column("protocol_id", WHOLE, sa.ForeignKey("protocols.id")),
        sa.Column("pool", TEXT, sa.ForeignKey("pools.barcode")),
        sa.Column("basis", TEXT),
        sa.Column("value", TEXT),
        sa.Column("comparator", TEXT),
        sa.Column("bound", TEXT),
        sa.Column("report", TEXT),
        sa.Column("resulted_at", TEXT),
        sa.Column("release", TEXT),
        sa.Column("version", WHOLE, nullable=False),
        sa.Column("reject_reason", TEXT),
    )
    op.create_index("ix_samples_release_seq", "samples", ["release", "seq"])
    op.create_index("ix_samples_seq", "samples", ["seq"], unique=True)
    op.create_index("ix_samples_state_seq", "samples", ["state", "seq"])
    op.create_table(
        "tasks",
        sa.Column("tube", TEXT, sa.ForeignKey("tubes.barcode"), primary_key=True),
        sa.Column("kind", TEXT, nullable=False),
        sa.Column("pool", TEXT, sa.ForeignKey("pools.barcode")),
        sa.Column("members", TEXT, nullable=False),
        sa.Column("reason", TEXT, nullable=False),
        sa.Column("aliquot", TEXT),
        sa.Column("rank", WHOLE, nullable=False),
        sa.Column("since", TEXT, nullable=False),
    )
    op.create_index("ix_tasks_kind_rank_tube", "tasks", ["kind", "rank", "tube"])
    op.create_index("ix_tasks_rank_tube", "tasks", ["rank", "tube"])
    op.create_table(
        "members",
        sa.Column("mix", TEXT, sa.ForeignKey("tubes.barcode"), primary_key=True),
        sa.Column("sample", TEXT, sa.ForeignKey("samples.barcode"), primary_key=True),
        sa.Column("position", WHOLE, nullable=False),
        sa.Column("score", sa.Double),
    )
    op.create_index("ix_members_sample", "members", ["sample"])
    op.create_table(
        "results",
        sa.Column("sample", TEXT, sa.ForeignKey("samples.barcode"), primary_key=True),
        sa.Column("version", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("seq", WHOLE, nullable=False),
        sa.Column("status", TEXT, nullable=False),
        sa.Column("basis", TEXT),
        sa.Column("value", TEXT),
        sa.Column("comparator", TEXT),
        sa.Column("bound", TEXT),
        sa.Column("report", TEXT, nullable=False),
        sa.Column("protocol_id", WHOLE, sa.ForeignKey("protocols.id"), nullable=False),
        sa.Column("released_at", TEXT, nullable=False),
        sa.Column("released_by", TEXT, nullable=False),
        sa.Column("reason", TEXT),
    )
    op.create_index("ix_results_seq", "results", ["seq"])
    op.execute(f"INSERT INTO audit_head (id, seq, hash) VALUES (1, 0, '{'0' * 64}')")
    make_append_only(
        op.get_bind(), "audit_log", "protocols", "tubes", "members", "readings", "results", "sources", "controls"
    )
