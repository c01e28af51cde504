"""Add the mapping of a site's imports."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    site_id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "import_mappings",
        sa.Column("site_id", site_id, nullable=False, autoincrement=False),
        sa.Column("mapping", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_import_mappings_site_id_sites", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("site_id", name="pk_import_mappings"),
    )
