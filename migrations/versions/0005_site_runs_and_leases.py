"""Leases for jobs and imports, runs of a whole site, and versions that are not served."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

INT64 = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    _create_leases()
    _add_site_runs()
    _move_version_counters()
    op.add_column("training_schedules", sa.Column("reading_settings", sa.Text(), nullable=True))
    op.execute(
        "UPDATE training_schedules SET reading_settings = (SELECT timezone || CAST(heat AS TEXT) "
        "|| CAST(interval_means AS TEXT) FROM zones WHERE zones.id = zone_id)"
    )


def _create_leases() -> None:
    op.create_table(
        "job_leases",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("holder", sa.Text(), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("lease_until", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_job_leases"),
    )
    op.create_table(
        "training_holds",
        sa.Column("holder", sa.Text(), nullable=False),
        sa.Column("site_id", INT64, nullable=True),
        sa.Column("zone_id", INT64, nullable=True),
        sa.Column("lease_until", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_training_holds_site_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["zone_id"], ["zones.id"], name="fk_training_holds_zone_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("holder", name="pk_training_holds"),
    )


def _add_site_runs() -> None:
    connection = op.get_bind()
    # SQLite rebuilds the table, and would forget the ids of cancelled runs.
    numbering = sa.table("sqlite_sequence", sa.column("name"), sa.column("seq"))
    of_runs = numbering.c.name == "training_runs"
    is_sqlite = connection.dialect.name == "sqlite"
    last_id = connection.scalar(sa.select(numbering.c.seq).where(of_runs)) if is_sqlite else None
    with op.batch_alter_table("training_runs", table_kwargs={"sqlite_autoincrement": True}) as runs:
        runs.alter_column("zone_id", existing_type=INT64, nullable=True)
        runs.add_column(sa.Column("site_id", INT64, nullable=True))
        runs.add_column(sa.Column("site_run_id", INT64, nullable=True))
        runs.add_column(
            sa.Column("activate", sa.Boolean(), nullable=False, server_default=sa.true())
        )
        runs.create_foreign_key(
            "fk_training_runs_site_id", "sites", ["site_id"], ["id"], ondelete="CASCADE"
        )
    op.create_index("ix_training_runs_site_id_id", "training_runs", ["site_id", "id"])
    op.create_index("ix_training_runs_site_run_id", "training_runs", ["site_run_id"])
    if last_id:
        connection.execute(numbering.delete().where(of_runs))
        connection.execute(numbering.insert().values(name="training_runs", seq=last_id))


def _move_version_counters() -> None:
    op.create_table(
        "version_counters",
        sa.Column("zone_id", INT64, nullable=False),
        sa.Column("last_number", INT64, nullable=False),
        sa.ForeignKeyConstraint(
            ["zone_id"], ["zones.id"], name="fk_version_counters_zone_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("zone_id", name="pk_version_counters"),
    )
    op.execute("INSERT INTO version_counters SELECT zone_id, last_number FROM active_versions")
    with op.batch_alter_table("active_versions") as active:
        active.drop_column("last_number")
