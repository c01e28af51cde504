"""Imports an export into a site and its zones: all of it, or nothing."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import IO, Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.database.connection import Database, count
from app.errors import Conflict, Forbidden, InvalidInput
from app.jobs.holds import hold_training
from app.measurements.files.isolation import Progress, isolated
from app.measurements.files.limits import MAX_POINTS
from app.measurements.files.options import ImportOptions, Spelling
from app.measurements.files.reader import with_outages
from app.measurements.imports import ImportQuery, ImportResult, file_options, import_file
from app.measurements.points import save_points, saved_points
from app.measurements.site_import.merging import (
    continued,
    has_heat,
    replaced_values,
    replacement_warning,
)
from app.measurements.site_import.names import read_name
from app.measurements.site_import.reading import KnownSite, PlaceContents, SiteContents, read_site
from app.measurements.site_import.schemas import (
    ImportedZone,
    MappedPoint,
    SiteMapping,
    SiteReport,
    ZonePattern,
)
from app.measurements.site_import.tables import ImportMapping
from app.measurements.storage.retrieval import logged_signals
from app.measurements.storage.storing import store
from app.zones.heat_source import HeatSource
from app.zones.lookup import Address, find_site
from app.zones.schemas import ZoneSettings
from app.zones.tables import Site, Zone
from app.zones.zones import apply_changes, audit_change, lock_members, put_zone


class SiteImportQuery(ImportQuery):
    zones: ZonePattern | None = Field(
        default=None,
        description="Import the whole building: `auto` finds its zones by the points' names, and a "
        "pattern such as `{zone}.{point}` says where in a name the zone is. Once a site has a "
        "mapping, this can be left out.",
    )
    filename: str = Field(
        default="", max_length=500, description="The file's name, if that names its zone or point."
    )


class SiteImportResult(SiteReport):
    """The answer to an import with `zones`, and to later exports of those zones."""

    model_config = ConfigDict(json_schema_extra={"x-only-with": "zones"})

    stored: int = Field(description="Times at which a value was stored, over all zones.")
    dry_run: bool


class ImportProgress(BaseModel):
    stage: Literal["idle", "reading", "converting", "storing"]
    share: float = Field(description="How much of this stage is done, from 0 to 1.")


# By site. It is not stored, as SQLite takes no other write while an import is being stored.
_PROGRESS: dict[str, tuple[Any, float]] = {}


def import_progress(site: str) -> ImportProgress:
    """Of the import that this server is running for the site."""
    stage, share = _PROGRESS.get(site, ("idle", 0.0))
    return ImportProgress(stage=stage, share=share)


@contextmanager
def _showing_progress(site: str) -> Iterator[Progress]:
    def show(stage: str, share: float) -> None:
        _PROGRESS[site] = stage, round(share, 3)

    show("reading", 0)
    try:
        yield show
    finally:
        _PROGRESS.pop(site, None)


def import_at_site(
    database: Database, caller: Caller, name: str, file: IO[bytes], query: SiteImportQuery
) -> SiteImportResult | ImportResult:
    """A whole building's export, or a file of the site's own weather and meters."""
    if query.zones:
        return import_site(database, caller, name, file, query)
    with database.read() as session:
        mapped = session.get(ImportMapping, find_site(session, caller, name).id) is not None
    address = Address(Site, name)
    if not mapped or query.names_points:
        return import_file(database, caller, address, file, query)
    try:
        return import_site(database, caller, name, file, query, needs_a_zone=True)
    except _NoZone as unzoned:
        try:
            return import_file(database, caller, address, file, query)
        except InvalidInput:
            if unzoned.args[0] is None:
                return import_site(database, caller, name, file, query)
            raise unzoned.args[0] from None


class _NoZone(Exception):
    """The file feeds no zone. Its argument is the refusal that it met, if any."""


def import_site(
    database: Database,
    caller: Caller,
    name: str,
    file: IO[bytes],
    query: SiteImportQuery,
    mapping: SiteMapping | None = None,
    *,
    needs_a_zone: bool = False,
) -> SiteImportResult:
    """`mapping` takes the place of the site's own, and becomes that if the import is stored."""
    with database.read() as session:
        site = find_site(session, caller, name)
        mapping = mapping or stored_mapping(session, site)
        mapping = mapping.model_copy(update={"pattern": query.zones or mapping.pattern})
        known = _known(session, site, mapping)
    options: ImportOptions = file_options(query)
    held = nullcontext() if query.dry_run else hold_training(database, site_id=site.id)
    with held, _showing_progress(name) as progress:
        try:
            contents = isolated(
                read_site,
                file,
                known,
                options,
                filename=query.filename,
                preview=query.dry_run,
                progress=progress,
            )
        except InvalidInput as refusal:
            raise _NoZone(refusal) if needs_a_zone else refusal from None
        report = contents.report
        if needs_a_zone and not contents.zones:
            raise _NoZone(None)
        if foreign := sorted(set(contents.zones) & set(known.taken)):
            raise _taken(foreign[0])
        with database.read() as session:
            report.warnings += _replacements(session, site, contents)
        if query.dry_run:
            return SiteImportResult(**dict(report), stored=0, dry_run=True)
        with database.write() as session:
            _store(session, caller, name, contents, mapping, progress)
    places = (*contents.zones.values(), contents.site)
    stored = sum(len(place.readings.times_us()) for place in places)
    return SiteImportResult(**dict(report), stored=stored, dry_run=False)


def stored_mapping(session: Session, site: Site) -> SiteMapping:
    row = session.get(ImportMapping, site.id)
    return SiteMapping.model_validate(row.mapping) if row else SiteMapping()


def save_mapping(session: Session, caller: Caller, site: Site, mapping: SiteMapping) -> None:
    """Call with the site locked."""
    wanted = mapping.model_dump(mode="json", exclude_defaults=True)
    row = session.get(ImportMapping, site.id)
    if row is None or row.mapping != wanted:
        session.merge(ImportMapping(site_id=site.id, mapping=wanted))
        audit_change(session, caller, site, "import_mapping.updated", points=len(mapping.points))


def _known(session: Session, site: Site, mapping: SiteMapping) -> KnownSite:
    """A name that one zone, or the site, has saved from its own imports counts as mapped."""
    members = session.scalars(select(Zone).filter_by(site_id=site.id)).all()
    places: list[Zone | Site] = [site, *members]
    saved = [
        MappedPoint.model_construct(
            **dict(Spelling().over(point)),
            name=point.name,
            signal=signal,
            zones=[place.name] if place is not site else [],
        )
        for place in places
        for signal, point in saved_points(place).items()
        if point.name and (place is site or read_name(point.name).place)
    ]
    uses = Counter(point.name for point in (*saved, *mapping.points))
    points = [*mapping.points, *(point for point in saved if uses[point.name] == 1)]
    names = set(session.scalars(select(Zone.name)))
    heats = {z.name: HeatSource(**z.heat) if has_heat(session, z) else None for z in members}
    return KnownSite(
        name=site.name,
        timezone=site.timezone,
        mapping=mapping.model_copy(update={"points": points}),
        zones=heats,
        taken=names - heats.keys(),
    )


def _taken(zone: str) -> Conflict:
    return Conflict(
        "zone_outside_site",
        f"The zone '{zone}' is not in this site. Move it there, or map its points to another id.",
    )


def _replacements(session: Session, site: Site, contents: SiteContents) -> list[str]:
    members = session.scalars(select(Zone).filter_by(site_id=site.id))
    places: dict[Zone | Site, PlaceContents] = {site: contents.site}
    places |= {zone: contents.zones[zone.name] for zone in members if zone.name in contents.zones}
    replaced = {
        f"{signal} of '{place.name}'": number
        for place, new in places.items()
        for signal, number in replaced_values(session, place, new.readings, new.saved).items()
    }
    return replacement_warning(replaced)


def _store(
    session: Session,
    caller: Caller,
    name: str,
    contents: SiteContents,
    before: SiteMapping,
    progress: Progress,
) -> None:
    site = find_site(session, caller, name, lock=True)
    members = {zone.name: zone for zone in lock_members(session, site)}
    report = contents.report
    given = {zone.id for zone in before.zones}
    for number, found in enumerate(report.zones):
        progress("storing", number / len(report.zones))
        zone = _settled_zone(session, caller, site, members.get(found.id), found, found.id in given)
        _store_place(session, caller, zone, contents.zones[found.id])
    _store_place(session, caller, site, contents.site)

    # A point that fitted nowhere is looked at afresh next time, unless the user left it out.
    points = {point.name: point for point in before.points}
    points |= {point.name: point for point in report.mapping.points if point.signal}
    pending = [zone for zone in before.zones if zone.id not in contents.zones]
    learnt = {"points": list(points.values())[-MAX_POINTS:], "zones": pending}
    save_mapping(session, caller, site, report.mapping.model_copy(update=learnt))
    summary = report.model_dump(include={"start", "end", "values", "files"})
    audit_change(session, caller, site, "readings.imported", zones=len(report.zones), **summary)
    impossible = [each for each in report.skipped if each.reason.startswith("impossible")]
    count(session, "readings_rejected", sum(each.count for each in impossible))


def _settled_zone(
    session: Session,
    caller: Caller,
    site: Site,
    zone: Zone | None,
    found: ImportedZone,
    given: bool,
) -> Zone:
    """Make the zone, or set its heat: to one that a user has `given`, or if it has none yet."""
    settings: dict[str, Any] = {}
    if zone is None:
        if not caller.may("admin"):
            raise Forbidden(
                "scope_missing",
                f"The import would make the zone '{found.id}'. Use a key with the scope admin, "
                "or leave its points out in the site's import-mapping.",
            )
        if session.scalar(select(Zone.id).filter_by(name=found.id)):
            raise _taken(found.id)
        settings["site"] = site.name
    if found.heat and (
        zone is None or given or (caller.may("admin") and not has_heat(session, zone))
    ):
        settings["heat"] = found.heat
    return (
        put_zone(session, caller, found.id, ZoneSettings(**settings))
        if settings or not zone
        else zone
    )


def _store_place(session: Session, caller: Caller, place: Zone | Site, new: PlaceContents) -> None:
    logged = {each.signal for each in logged_signals(session, place)}
    on_change = [name for name in new.logged_on_change if name not in logged]
    if on_change and caller.may("admin"):
        wanted = list(dict.fromkeys([*place.logged_on_change, *on_change]))
        changes = apply_changes(place, {"logged_on_change": wanted})
        audit_change(session, caller, place, "updated", changes=changes)
    readings = continued(session, place, new.readings, new.saved)
    store(session, {place: with_outages(readings, new.outages)})
    names = {(point.name or "").casefold() for point in new.saved.values()}
    kept = {s: p for s, p in saved_points(place).items() if (p.name or "").casefold() not in names}
    if len(names) == len(new.saved):
        save_points(session, caller, place, kept | new.saved)
