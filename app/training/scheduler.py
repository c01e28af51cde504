"""The look at the due times that the clock takes every few seconds."""

from dataclasses import dataclass, field

from app.database.base import utc_now
from app.database.connection import Database
from app.training import schedule
from app.zones.tables import Zone

LOOK_EVERY_S = 2
_MOST_LOOKS_WHILE_READINGS_ARRIVE = 10
_ZONES_A_TRANSACTION = 200


@dataclass
class Scheduler:
    """Any number can share a database.

    A due zone is queued once its readings have not changed between two looks, so that an upload
    in several parts is not fitted on its first part. Forgetting that only costs another look.
    """

    database: Database
    _revisions: dict[int, int] = field(default_factory=dict)
    _looks: dict[int, int] = field(default_factory=dict)

    def look(self) -> None:
        with self.database.read() as session:
            intervals_changed = session.execute(schedule.changed_intervals().limit(1)).first()
        if intervals_changed:
            with self.database.write() as session:
                schedule.follow_changed_intervals(session)
        settled = self._settled_due_zones()
        for first in range(0, len(settled), _ZONES_A_TRANSACTION):
            with self.database.write() as session:
                schedule.queue_due(session, settled[first : first + _ZONES_A_TRANSACTION])

    def _settled_due_zones(self) -> list[int]:
        due = schedule.due_zones(utc_now()).with_only_columns(Zone.id, Zone.revision)
        with self.database.read() as session:
            revisions = {row.id: row.revision for row in session.execute(due)}
        before, self._revisions = self._revisions, revisions
        self._looks = {zone_id: self._looks.get(zone_id, 0) + 1 for zone_id in revisions}
        return [
            zone_id
            for zone_id, revision in revisions.items()
            if revision == before.get(zone_id)
            or self._looks[zone_id] > _MOST_LOOKS_WHILE_READINGS_ARRIVE
        ]
