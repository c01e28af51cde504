"""Reads one zone's file, recognising its points by their names where the user has chosen none."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import IO

from app.errors import InvalidInput
from app.measurements.files import FileContents, ImportOptions, SavedPoint, read_file
from app.measurements.files.reader import first_rows
from app.measurements.files.report import FoundPoint
from app.measurements.readings import Readings
from app.measurements.site_import.reading import KnownSite, SiteContents, read_site
from app.zones.heat_source import METERED, HeatSource
from app.zones.signals import WEATHER_SIGNALS


def read_zone(
    file: IO[bytes],
    timezone: str,
    options: ImportOptions,
    *,
    saved: Mapping[str, SavedPoint] | None = None,
    preview: bool = False,
    heat: HeatSource | None = None,
    logged: Collection[str] = (),
) -> tuple[FileContents, HeatSource | None]:
    """The file's contents, and the zone's heat if its points were recognised.

    They are only if the file has one whole zone, and the zone would else lack its temperature or
    its `heat`. That is None if it is not known yet. `logged` are the signals that the zone has.
    """
    needed = {"zone_temp_c", *(heat or METERED).signals}
    refusal = None
    try:
        contents = read_file(file, timezone, options, saved=saved, preview=preview)
    except InvalidInput as error:
        if error.code != "no_point_chosen" or len(error.members["points"]) < 2:
            raise
        refusal, contents = error, read_file(file, timezone, options, saved=saved, preview=True)
    unchosen = any(point.signal is None for point in contents.report.points)
    # What the zone has from elsewhere is not sought. Summed runtimes have no saved name.
    elsewhere = set(logged if contents.readings else ()) - {"stage", "hvac_mode"}
    lacking = needed - contents.readings.keys() - elsewhere
    if lacking and unchosen and not options.names_points:
        found = _recognised(file, timezone, options, heat)
        if found and (guessed := found.report.zones[0].heat):
            recognised = _as_file_contents(found, contents)
            if recognised.readings.keys() >= {*guessed.signals, *contents.readings}:
                return recognised, guessed
    if refusal:
        raise refusal
    return contents, None


def _recognised(
    file: IO[bytes], timezone: str, options: ImportOptions, heat: HeatSource | None
) -> SiteContents | None:
    site = KnownSite("zone", timezone, every_heat=heat)
    try:
        found = read_site(file, site, options)
    except InvalidInput:
        return None
    return found if len(found.zones) == 1 else None


def _as_file_contents(found: SiteContents, plain: FileContents) -> FileContents:
    (zone,), (report,) = found.zones.values(), found.report.zones
    weather = {name: s for name, s in found.site.readings.items() if name in WEATHER_SIGNALS}
    readings = Readings(zone.readings | weather)
    used = [*report.points, *(p for p in found.report.site_points if p.signal in weather)]
    points = [FoundPoint(name=p.name, unit=p.unit, signal=p.signal, values=p.values) for p in used]
    points += [FoundPoint(name=point.name, unit=point.unit) for point in found.report.unused]
    guesses = [f"'{point.name}': {point.guess}" for point in used if point.guess]
    notice = "The points were recognised by their names. Name them if that is wrong."
    summary = found.report.model_dump(include={"start", "end"}) | {
        "values": readings.value_count,
        "points": points[: len(plain.report.points)],
        "first_rows": first_rows(readings),
        "skipped": found.report.skipped,
        "warnings": [notice, *guesses, *report.notes, *found.report.warnings],
    }
    # Several runtimes add up to one signal, so their names cannot be saved one by one.
    summed = sum(point.signal == "on_off" for point in used) > 1
    names = zone.saved | {s: point for s, point in found.site.saved.items() if s in weather}
    return replace(
        plain,
        readings=readings,
        report=plain.report.model_copy(update=summary),
        saved=plain.saved | ({} if summed else names),
        outages=Readings(zone.outages | found.site.outages),
        logged_on_change=[
            *zone.logged_on_change,
            *set(found.site.logged_on_change) & weather.keys(),
        ],
    )
