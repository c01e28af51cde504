"""IANA time zone names."""

from difflib import get_close_matches
from functools import cache
from zoneinfo import available_timezones


def check_timezone(name: str) -> str:
    """The name, or a `ValueError` that suggests the nearest one."""
    if name in known_timezones():
        return name
    by_spelling = {
        spelling: zone for zone in sorted(known_timezones()) for spelling in _spellings(zone)
    }
    nearest = get_close_matches(name[:64].lower().replace(" ", "_"), by_spelling, n=1, cutoff=0.8)
    example = by_spelling[nearest[0]] if nearest else "Europe/Berlin"
    raise ValueError(f"Unknown time zone. Give an IANA name, such as {example}.")


def _spellings(zone: str) -> tuple[str, str]:
    return zone.lower(), zone.lower().rpartition("/")[2]


@cache
def known_timezones() -> set[str]:
    # These two would mean something else on another machine.
    return available_timezones() - {"localtime", "Factory"}
