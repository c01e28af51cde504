"""Takes JSON measurements, for one zone or site or for many."""

from collections import defaultdict
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.database.base import utc_now
from app.database.connection import Database, count
from app.measurements.points import signals_of
from app.measurements.readings import Readings, to_us
from app.measurements.rows import Rows
from app.measurements.schemas import AddressedBatch, MeasurementBatch, Stored
from app.measurements.storage.storing import store
from app.zones.lookup import Address, find, find_all
from app.zones.tables import Site, Zone


def ingest(database: Database, caller: Caller, address: Address, batch: MeasurementBatch) -> Stored:
    rows = Rows(batch.measurements, to_us(utc_now()))
    readings = rows.take(np.arange(len(batch.measurements)), signals_of(address.kind))
    with database.write() as session:
        return _store(session, {find(session, caller, address): readings}, rows)


def ingest_addressed(database: Database, caller: Caller, batch: AddressedBatch) -> Stored:
    """A row for an unknown zone is rejected alone, so that it cannot silence the other zones."""
    rows = Rows(batch.measurements, to_us(utc_now()))
    named = defaultdict(list)
    row: Any
    for index, row in enumerate(batch.measurements):
        named[row.get("zone"), row.get("site")].append(index)
    indices = {}
    for (zone, site), listed in named.items():
        if (zone is None) == (site is None):
            rows.reject_rows(np.array(listed), "zone", "Give either `zone` or `site`.")
        else:
            indices[Address(Site, site) if zone is None else Address(Zone, zone)] = np.array(listed)

    with database.write() as session:
        places = find_all(session, caller, indices)
        readings = {}
        for address, own in indices.items():
            if address in places:
                readings[places[address]] = rows.take(own, signals_of(address.kind))
            else:
                reason = f"This key knows no such {address.word}. Check the id, or create it."
                rows.reject_rows(own, address.word, reason)
        return _store(session, readings, rows)


def _store(session: Session, readings: dict[Zone | Site, Readings], rows: Rows) -> Stored:
    store(session, readings)
    count(session, "readings_rejected", len(rows.rejected))
    return rows.outcome()
