"""What undoing slips and holding doubtful rows needs: more about held rows, withdrawals, and a lab's conventions."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from labflow.store.schema import TEXT, WHOLE

revision = "0005"
down_revision = "0004"

_COLUMNS: dict[str, dict[str, Any]] = {
    "pools": {"retested": sa.Boolean()},
    "samples": {"own_test": sa.Boolean(), "hold_reason": TEXT, "kind": TEXT},
    "sources": {"headings": TEXT},
    "controls": {"measured_at": TEXT},
    "matches": {"measured_at": TEXT},
    "run_holds": {"bounded": sa.Boolean()},
    "held_rows": {"doubts": TEXT, "unit": TEXT, "is_amount": sa.Boolean(), "near": TEXT, "control": WHOLE},
}
_INDEXES = (
    ("held_rows", "near"),
    ("held_rows", "control"),
    ("doubts", "reading"),
    ("run_holds", "control"),
    ("readings", "run", "entered_at"),
    ("matches", "run", "matched_at"),
)


def upgrade() -> None:
    for table, columns in _COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    for table, *on in _INDEXES:
        op.create_index(f"ix_{table}_{'_'.join(on)}", table, on)
    likeness = "lower(ltrim(replace(replace(replace(barcode, ' ', ''), '-', ''), '_', ''), '0'))"
    op.create_index("ix_tubes_likeness", "tubes", [sa.text(likeness)])
    op.create_table(
        "withdrawals",
        sa.Column("sample", TEXT, sa.ForeignKey("samples.barcode"), primary_key=True),
        sa.Column("version", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("told_at", TEXT),
        sa.Column("told_by", TEXT),
        sa.Column("note", TEXT),
    )
    op.create_index("ix_withdrawals_told_at", "withdrawals", ["told_at"])
    op.create_table(
        "conventions",
        sa.Column("kind", TEXT, primary_key=True),
        sa.Column("name", TEXT, primary_key=True),
        sa.Column("settings", TEXT, nullable=False),
        sa.Column("saved_at", TEXT, nullable=False),
        sa.Column("saved_by", TEXT, nullable=False),
    )
    # A mistyped barcode can be mended, which replaces its rows here. The audit log still accounts for each of them.
    for table in ("tubes", "members"):
        if op.get_bind().dialect.name == "postgresql":
            op.execute(f"DROP TRIGGER {table}_append_only ON {table}")
        else:
            op.execute(f"DROP TRIGGER {table}_no_update")
            op.execute(f"DROP TRIGGER {table}_no_delete")
