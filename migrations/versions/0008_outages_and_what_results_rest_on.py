"""Note a sensor's outage, the heat that a meter model saw, and who applies a trial's plans."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("zones", sa.Column("temperature_lost_at", sa.DateTime(timezone=True)))
    op.add_column("meter_versions", sa.Column("zone_heat", sa.JSON(none_as_null=True)))
    op.add_column(
        "trials",
        sa.Column("own_controller", sa.Boolean(), nullable=False, server_default=sa.false()),
    )
