"""Add trials, served setpoints and served plans."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

INT64 = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
JSON = sa.JSON(none_as_null=True)
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    _create_table(
        "trials",
        "site",
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("first_day", INT64, nullable=False),
        sa.Column("stop_day", INT64, nullable=False),
        sa.Column("arms", sa.Text(), nullable=False),
        sa.Column("hours_on_plans", JSON, nullable=False),
        numbered=True,
    )
    op.create_index("ix_trials_site_id", "trials", ["site_id"])
    _create_table(
        "site_replanning",
        "site",
        sa.Column("planned_at", TIME, nullable=False),
        sa.Column("due_at", TIME, nullable=False),
        sa.Column("inputs", sa.Text(), nullable=False),
        sa.Column("nudge_seed", INT64, nullable=False),
    )
    _create_table(
        "zone_setpoints",
        "zone",
        sa.Column("trajectory", JSON, nullable=False),
        sa.Column("following", JSON),
        sa.Column("history", sa.LargeBinary(), nullable=False),
    )
    _create_table(
        "served_plans",
        "site",
        sa.Column("made_at", TIME, nullable=False),
        sa.Column("valid_until", TIME, nullable=False),
        sa.Column("peak_so_far_kw", sa.Double(), nullable=False),
        sa.Column("packed_plan", sa.LargeBinary(), nullable=False),
        numbered=True,
    )
    op.create_index("ix_served_plans_site_id_made_at", "served_plans", ["site_id", "made_at"])
    op.create_index("ix_served_plans_valid_until", "served_plans", ["valid_until"])


def _create_table(name: str, owner: str, *columns: sa.Column[Any], numbered: bool = False) -> None:
    """Rows are deleted with their zone or site. Unless `numbered`, each owner has one."""
    owner_id = f"{owner}_id"
    op.create_table(
        name,
        *([sa.Column("id", INT64, nullable=False)] if numbered else []),
        sa.Column(owner_id, INT64, nullable=False),
        *columns,
        sa.ForeignKeyConstraint(
            [owner_id], [f"{owner}s.id"], name=f"fk_{name}_{owner_id}", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id" if numbered else owner_id, name=f"pk_{name}"),
        sqlite_autoincrement=numbered,
    )
