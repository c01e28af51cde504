"""What a time zone abbreviation means where it is not the zone's own."""

from collections import defaultdict
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from babel.dates import get_timezone_name

from app.errors import InvalidInput

_TRANSLATED = {
    "MEZ": "CET", "MESZ": "CEST", "HNEC": "CET", "HAEC": "CEST",
    "OEZ": "EET", "OESZ": "EEST", "WEZ": "WET", "WESZ": "WEST", "HNE": "EST", "HAE": "EDT",
    "HNC": "CST", "HAC": "CDT", "HNR": "MST", "HAR": "MDT", "HNP": "PST", "HAP": "PDT",
}  # fmt: skip
# Cuba's CST and CDT are an hour off Chicago's, which is what anyone outside Cuba means.
_OUTLIERS = ("America/Havana", "Cuba")
_NEARBY_MIN = 4 * 60


def offset_min(abbreviation: str, zone: ZoneInfo, local: datetime) -> int | None:
    """The offset meant around a time. None if the name can only be a local one for the zone."""
    meanings = _meanings().get(_TRANSLATED.get(abbreviation, abbreviation), set())
    if not meanings or (not _has_letters(zone, local) and abbreviation in _initials(zone)):
        return None
    own_min = _offset_min(zone, local)
    nearby = {minutes for minutes in meanings if abs(minutes - own_min) <= _NEARBY_MIN}
    for candidates in (meanings, nearby):
        if len(candidates) == 1:
            return min(candidates)
    raise InvalidInput(
        "unclear_timezone",
        f"The times are marked {abbreviation}, which is ambiguous and is not used in {zone.key}. "
        "Give file_timezone, such as America/Chicago.",
        parameter="file_timezone",
    )


def _offset_min(zone: ZoneInfo, local: datetime) -> int:
    offset = zone.utcoffset(local)
    return round(offset.total_seconds() / 60) if offset else 0


def _has_letters(zone: ZoneInfo, local: datetime) -> bool:
    return (zone.tzname(local) or "").isalpha()


def _initials(zone: ZoneInfo) -> str:
    """Where IANA writes +03, Java writes AST for Arabian Standard Time."""
    name = get_timezone_name(zone, zone_variant="standard", locale="en")
    return "".join(word[0] for word in name.split())


@cache
def _meanings() -> dict[str, set[int]]:
    meanings = defaultdict(set)
    seasons = [datetime.fromisoformat(day) for day in ("2025-01-15", "2025-07-15")]
    for name in available_timezones().difference(_OUTLIERS):
        zone = ZoneInfo.no_cache(name)
        for local in seasons:
            meanings[(zone.tzname(local) or "").upper()].add(_offset_min(zone, local))
    return dict(meanings)
