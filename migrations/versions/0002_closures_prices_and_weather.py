"""Add interval means, closures, a site's location, dated prices and the weather feed."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

INT64 = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
JSON = sa.JSON(none_as_null=True)


def upgrade() -> None:
    for table in ("sites", "zones"):
        op.add_column(table, sa.Column("interval_means", JSON, nullable=False, server_default="{}"))
        op.add_column(table, sa.Column("closures", JSON, nullable=False, server_default="[]"))
        op.add_column(
            table, sa.Column("weather_corrections", JSON, nullable=False, server_default="{}")
        )
    op.add_column(
        "zones", sa.Column("window_chosen", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.execute("UPDATE zones SET window_chosen = (window_days <> 28)")
    op.add_column("site_forecasts", sa.Column("source", sa.Text()))
    op.add_column("sites", sa.Column("weather_state", JSON, nullable=False, server_default="{}"))
    op.add_column("sites", sa.Column("latitude", sa.Double()))
    op.add_column("sites", sa.Column("longitude", sa.Double()))
    op.add_column("sites", sa.Column("weather_source", sa.Text()))
    op.add_column("sites", sa.Column("holidays", sa.Text()))
    _create_site_table(
        "site_prices",
        sa.Column("stop_us", INT64, nullable=False),
        sa.Column("start_us", INT64, nullable=False),
        sa.Column("price_per_kwh", sa.Double(), nullable=False),
        key=["stop_us"],
    )
    _create_site_table(
        "site_weather",
        sa.Column("day", INT64, nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("packed_values", sa.LargeBinary(), nullable=False),
        key=["day", "origin"],
    )


def _create_site_table(name: str, *columns: sa.Column[Any], key: list[str]) -> None:
    op.create_table(
        name,
        sa.Column("site_id", INT64, nullable=False),
        *columns,
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name=f"fk_{name}_site_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("site_id", *key, name=f"pk_{name}"),
    )
