"""Keeps count of lines that were not stored, or only in part, since their sender is not told."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from hashlib import sha256
from typing import Literal, NamedTuple

import orjson
from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, delete, select, true
from sqlalchemy.orm import Session

from app.access import audit
from app.access.caller import Caller
from app.database.base import upsert, utc_now
from app.database.connection import count
from app.measurements.influx.line_protocol import Line
from app.measurements.tables import Unrouted

Reason = Literal[
    "no_zone_or_site",
    "unknown_zone",
    "unknown_site",
    "no_known_field",
    "fields_ignored",
    "impossible_time",
    "impossible_value",
    "malformed",
]
MAX_GROUPS = 1000
_MAX_FIELDS = 10
_MAX_CHARACTERS = 200
_USE_KNOWN_NAMES = "Use the standard names, or save these as the zone's or site's points."
_MESSAGES: dict[Reason, str] = {
    "no_zone_or_site": "The line has no tag `zone` or `site`. Add one.",
    "unknown_zone": "The sender's key knows no such zone. Check the tag, or create the zone.",
    "unknown_site": "The sender's key knows no such site. Check the tag, or create the site.",
    "no_known_field": f"No field of the line is known. {_USE_KNOWN_NAMES}",
    "fields_ignored": f"The line was stored without these fields. {_USE_KNOWN_NAMES}",
    "impossible_time": "The time is before 1971 or over a day ahead. Check `precision` and clock.",
    "impossible_value": "The value is out of range, or is text that is no state of the signal.",
    "malformed": "The line is not line protocol. The answer to the write said why.",
}


class UnroutedLines(BaseModel):
    reason: Reason
    message: str = Field(description="The cause and the remedy.")
    zone: str | None = Field(description="The tag as it was sent.")
    site: str | None = Field(description="The tag as it was sent.")
    measurement: str | None
    fields: list[str] = Field(description="The first ten that were not stored.")
    count: int = Field(description="How many such lines have come.")
    first_seen_at: datetime
    last_seen_at: datetime


class UnroutedList(BaseModel):
    unrouted_lines: list[UnroutedLines]


class _Group(NamedTuple):
    reason: Reason
    zone: str | None = None
    site: str | None = None
    measurement: str | None = None
    fields: tuple[str, ...] = ()


class UnroutedCounts:
    """The lines of one write that were not stored, grouped by what a user must correct."""

    def __init__(self) -> None:
        self._counts: Counter[_Group] = Counter()

    def add(self, reason: Reason, line: Line, lines: int, fields: Iterable[str] = ()) -> None:
        """Count so many `lines` that are like this one."""
        if not lines:
            return
        zone, site = (line.tags.get(tag, "")[:_MAX_CHARACTERS] or None for tag in ("zone", "site"))
        names = tuple(n[:_MAX_CHARACTERS] for n in sorted(fields or line.fields)[:_MAX_FIELDS])
        group = _Group(reason, zone, site, line.measurement[:_MAX_CHARACTERS], names)
        has_room = group in self._counts or len(self._counts) < MAX_GROUPS - len(_MESSAGES)
        self._counts[group if has_room else _Group(reason)] += lines

    def add_malformed(self, lines: int) -> None:
        if lines:
            self._counts[_Group("malformed")] += lines

    def save(self, session: Session, caller: Caller) -> None:
        if not self._counts:
            return
        now, key_site = utc_now(), caller.site or ""
        rows = {
            sha256(orjson.dumps(tuple(group))).hexdigest(): {
                "description": group._asdict(),
                "count": lines,
            }
            for group, lines in self._counts.items()
        }
        insert = upsert(session, Unrouted).values(
            key_site=key_site, first_seen_at=now, last_seen_at=now
        )
        added = {"count": Unrouted.count + insert.excluded["count"], "last_seen_at": now}
        session.connection().execute(
            insert.on_conflict_do_update(index_elements=["key_site", "digest"], set_=added),
            # One order of locking everywhere, so that two writes cannot deadlock.
            [{"digest": digest, **rows[digest]} for digest in sorted(rows)],
        )
        _delete_oldest_groups(session, key_site)
        for group, lines in self._counts.items():
            if group.reason == "impossible_value":
                count(session, "readings_rejected", lines)
            elif group.reason != "fields_ignored":
                count(session, "lines_unrouted", lines)


def list_unrouted(session: Session, caller: Caller) -> list[UnroutedLines]:
    """Those seen last come first. A site's key sees what that site's keys have sent."""
    newest = select(Unrouted).where(_visible_to(caller)).order_by(Unrouted.last_seen_at.desc())
    return [
        UnroutedLines(
            **row.description,
            message=_MESSAGES[row.description["reason"]],
            count=row.count,
            first_seen_at=row.first_seen_at,
            last_seen_at=row.last_seen_at,
        )
        for row in session.scalars(newest.limit(MAX_GROUPS))
    ]


def clear_unrouted(session: Session, caller: Caller) -> None:
    session.execute(delete(Unrouted).where(_visible_to(caller)))
    audit.record(session, caller, "unrouted_lines.cleared", site=caller.site)


def _visible_to(caller: Caller) -> ColumnElement[bool]:
    return true() if caller.site is None else Unrouted.key_site == caller.site


def _delete_oldest_groups(session: Session, key_site: str) -> None:
    own = Unrouted.key_site == key_site
    newest = select(Unrouted.digest).where(own).order_by(Unrouted.last_seen_at.desc())
    surplus = select(Unrouted.digest).where(own, Unrouted.digest.in_(newest.offset(MAX_GROUPS)))
    unlocked = surplus.with_for_update(skip_locked=True)
    session.connection().execute(delete(Unrouted).where(own, Unrouted.digest.in_(unlocked)))
