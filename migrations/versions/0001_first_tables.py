"""Create the first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

INT64 = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "audit_entries",
        sa.Column("id", INT64, nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("key_id", sa.Text(), nullable=True),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("zone", sa.Text(), nullable=True),
        sa.Column("site", sa.Text(), nullable=True),
        sa.Column("details", sa.JSON(none_as_null=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_audit_entries"),
    )
    op.create_index("ix_audit_entries_site", "audit_entries", ["site"])
    op.create_index("ix_audit_entries_zone", "audit_entries", ["zone"])

    op.create_table(
        "counter_totals",
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("total", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("series", name="pk_counter_totals"),
    )
    op.create_table(
        "keys",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("scopes", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("site", sa.Text(), nullable=True),
        sa.Column("from_environment", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_keys"),
        sa.UniqueConstraint("digest", name="uq_keys_digest"),
    )
    op.create_table(
        "sites",
        sa.Column("id", INT64, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("forecast_max_age_hours", INT64, nullable=False),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("logged_on_change", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("points", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_sites"),
        sa.UniqueConstraint("name", name="uq_sites_name"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "unrouted_lines",
        sa.Column("key_site", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("description", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("count", INT64, nullable=False),
        sa.Column("first_seen_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("last_seen_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("key_site", "digest", name="pk_unrouted_lines"),
    )
    op.create_table(
        "sign_ins",
        sa.Column("token_digest", sa.Text(), nullable=False),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["key_id"], ["keys.id"], name="fk_sign_ins_key_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("token_digest", name="pk_sign_ins"),
    )
    op.create_table(
        "site_forecasts",
        sa.Column("site_id", INT64, nullable=False),
        sa.Column("issued_us", INT64, nullable=False),
        sa.Column("signals", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_site_forecasts_site_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("site_id", "issued_us", name="pk_site_forecasts"),
    )
    op.create_table(
        "site_readings",
        sa.Column("place_id", INT64, nullable=False),
        sa.Column("stop_us", INT64, nullable=False),
        sa.Column("signal", sa.Text(), nullable=False),
        sa.Column("start_us", INT64, nullable=False),
        sa.Column("first_us", INT64, nullable=False),
        sa.Column("last_us", INT64, nullable=False),
        sa.Column("count", INT64, nullable=False),
        sa.Column("packed_times", sa.LargeBinary(), nullable=True),
        sa.Column("packed_values", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["place_id"], ["sites.id"], name="fk_site_readings_place_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("place_id", "stop_us", "signal", name="pk_site_readings"),
    )
    op.create_table(
        "zones",
        sa.Column("id", INT64, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("site_id", INT64, nullable=True),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("step_minutes", INT64, nullable=True),
        sa.Column("window_days", INT64, nullable=False),
        sa.Column("retrain_every_minutes", INT64, nullable=True),
        sa.Column("heat", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("exclusions", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("plan_settings", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("newest_temperature_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("revision", INT64, nullable=False),
        sa.Column("history_changed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("logged_on_change", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("points", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_zones_site_id"),
        sa.PrimaryKeyConstraint("id", name="pk_zones"),
        sa.UniqueConstraint("name", name="uq_zones_name"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_zones_site_id", "zones", ["site_id"])

    op.create_table(
        "active_versions",
        sa.Column("zone_id", INT64, nullable=False),
        sa.Column("number", INT64, nullable=False),
        sa.Column("pinned", sa.Boolean(), nullable=False),
        sa.Column("activated_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("last_number", INT64, nullable=False),
        sa.ForeignKeyConstraint(
            ["zone_id"], ["zones.id"], name="fk_active_versions_zone_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("zone_id", name="pk_active_versions"),
    )
    op.create_table(
        "health_checks",
        sa.Column("zone_id", INT64, nullable=False),
        sa.Column("version", INT64, nullable=False),
        sa.Column("zone_revision", INT64, nullable=False),
        sa.Column("checked_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("outdated_from", sa.DateTime(timezone=True), nullable=False),
        sa.Column("live_errors", sa.JSON(none_as_null=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["zone_id"], ["zones.id"], name="fk_health_checks_zone_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("zone_id", name="pk_health_checks"),
    )
    op.create_table(
        "training_runs",
        sa.Column("id", INT64, nullable=False),
        sa.Column("zone_id", INT64, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("trigger", sa.Text(), nullable=False),
        sa.Column("requested_by", sa.Text(), nullable=True),
        sa.Column("method", sa.Text(), nullable=True),
        sa.Column("until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("attempt", INT64, nullable=False),
        sa.Column("lease_until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("interruptions", INT64, nullable=False),
        sa.Column("earlier_failures", INT64, nullable=False),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=True),
        sa.Column("version", INT64, nullable=True),
        sa.Column("activated", sa.Boolean(), nullable=False),
        sa.Column("cpu_seconds", sa.Double(), nullable=True),
        sa.Column("settings", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("findings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("report", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("diagnostics", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["zone_id"], ["zones.id"], name="fk_training_runs_zone_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_training_runs"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_training_runs_status_zone_id", "training_runs", ["status", "zone_id"])
    op.create_index("ix_training_runs_zone_id_id", "training_runs", ["zone_id", "id"])
    op.create_index(
        "uq_training_runs_one_running_per_zone",
        "training_runs",
        ["zone_id"],
        unique=True,
        sqlite_where=sa.text("status = 'running'"),
        postgresql_where=sa.text("status = 'running'"),
    )

    op.create_table(
        "training_schedules",
        sa.Column("zone_id", INT64, nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("interval_minutes", INT64, nullable=True),
        sa.Column("last_run_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("trained_revision", INT64, nullable=False),
        sa.Column("brought_forward_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["zone_id"], ["zones.id"], name="fk_training_schedules_zone_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("zone_id", name="pk_training_schedules"),
    )
    op.create_table(
        "versions",
        sa.Column("zone_id", INT64, nullable=False),
        sa.Column("number", INT64, nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("training_id", INT64, nullable=True),
        sa.Column("window_end", sa.DateTime(timezone=True), nullable=False),
        sa.Column("package_version", sa.Text(), nullable=False),
        sa.Column("settings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("findings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("report", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("model", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("diagnostics", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["zone_id"], ["zones.id"], name="fk_versions_zone_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("zone_id", "number", name="pk_versions"),
    )
    op.create_table(
        "zone_readings",
        sa.Column("place_id", INT64, nullable=False),
        sa.Column("stop_us", INT64, nullable=False),
        sa.Column("signal", sa.Text(), nullable=False),
        sa.Column("start_us", INT64, nullable=False),
        sa.Column("first_us", INT64, nullable=False),
        sa.Column("last_us", INT64, nullable=False),
        sa.Column("count", INT64, nullable=False),
        sa.Column("packed_times", sa.LargeBinary(), nullable=True),
        sa.Column("packed_values", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["place_id"], ["zones.id"], name="fk_zone_readings_place_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("place_id", "stop_us", "signal", name="pk_zone_readings"),
    )
