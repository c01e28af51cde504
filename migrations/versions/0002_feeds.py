"""Add interval means, closures, a site's location, dated prices and the weather feed."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

JSON = sa.JSON(none_as_null=True)


def upgrade() -> None:
    for table in ("sites", "zones"):
        op.add_column(table, sa.Column("interval_means", JSON, nullable=False, server_default="{}"))
