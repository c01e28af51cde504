"""Merges the small blocks that release 0.1.0 made of readings that came out of order."""

import sqlalchemy as sa
from alembic import op

# Every release reads what an earlier one packed, so the current code is safe to use here.
from app.measurements.storage import blocks

revision = "0006"
down_revision = "0005"

_ROWS_AT_A_TIME = 5000
_UNPACKED = ("signal", "first_us", "last_us", "packed_times", "packed_values")
_OTHERS = ("start_us", "stop_us", "place_id", "count")


def upgrade() -> None:
    connection = op.get_bind()
    for name in ("zone_readings", "site_readings"):
        table = sa.table(name, *map(sa.column, _UNPACKED + _OTHERS))
        full_blocks = sa.func.sum(table.c["count"]) / blocks.BLOCK_SAMPLES
        signals = sa.select(table.c.place_id, table.c.signal).group_by("place_id", "signal")
        fragmented = signals.having(sa.func.count() > full_blocks * 1.25 + 2)
        for place_id, signal in connection.execute(fragmented).all():
            _repack(connection, table, place_id, signal)


def _repack(connection: sa.Connection, table: sa.TableClause, place_id: int, signal: str) -> None:
    done_us = blocks.BEGINNING_US
    while True:
        ahead = table.c.place_id == place_id, table.c.signal == signal, table.c.stop_us > done_us
        in_order = sa.select(table).where(*ahead).order_by(table.c.stop_us)
        rows = connection.execute(in_order.limit(_ROWS_AT_A_TIME)).all()
        if not rows:
            return
        done_us = rows[-1].stop_us
        merged = blocks.pack(place_id, signal, blocks.unpack(rows), rows[0].start_us, done_us)
        connection.execute(sa.delete(table).where(*ahead, table.c.stop_us <= done_us))
        connection.execute(sa.insert(table), merged)
