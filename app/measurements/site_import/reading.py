"""Reads a whole export into the readings of a site and its zones. It needs no database."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np

from app.errors import InvalidInput
from app.measurements.files.isolation import Progress
from app.measurements.files.options import FileOptions, SavedPoint
from app.measurements.files.report import Notes, Refusals
from app.measurements.files.vocabulary import folded
from app.measurements.readings import Readings, from_us
from app.measurements.site_import import heat as heating
from app.measurements.site_import.collecting import Export, SitePoint, collect
from app.measurements.site_import.grouping import (
    Candidate,
    Group,
    Grouping,
    describe,
    group,
    handler_of,
    made_up_ids,
)
from app.measurements.site_import.roles import Role
from app.measurements.site_import.sampling import PointReader, Reading, as_written, preview_of
from app.measurements.site_import.schemas import (
    ImportedZone,
    MappedPoint,
    MappedZone,
    Missing,
    SiteMapping,
    SiteReport,
    UnusedPoint,
    UsedPoint,
)
from app.measurements.units import units_of
from app.zones.heat_source import HeatSource
from app.zones.signals import SIGNALS, SITE_SIGNALS, WEATHER_SIGNALS

_MOST_WARNINGS = 50


@dataclass(frozen=True)
class KnownSite:
    """What the site has already. `zones` gives each zone's heat, or None if it has none yet.

    `taken` are the ids of zones outside the site. `every_heat` is that of zones with no other.
    """

    name: str
    timezone: str
    mapping: SiteMapping = field(default_factory=SiteMapping)
    zones: Mapping[str, HeatSource | None] = field(default_factory=dict)
    taken: Collection[str] = frozenset()
    every_heat: HeatSource | None = None


@dataclass(frozen=True)
class PlaceContents:
    """`saved` names the points as a file of this zone or site alone would."""

    readings: Readings
    outages: Readings
    saved: dict[str, SavedPoint]
    logged_on_change: list[str]


@dataclass(frozen=True)
class SiteContents:
    zones: dict[str, PlaceContents]
    site: PlaceContents
    report: SiteReport


def read_site(
    source: IO[bytes] | Sequence[Path],
    site: KnownSite,
    options: FileOptions,
    *,
    filename: str = "",
    preview: bool = False,
    progress: Progress = lambda _stage, _share: None,
) -> SiteContents:
    """All zones' readings, or one refusal that names every option that the export needs.

    A `preview` lists those options in its report instead, and has a small series of each point.
    """
    refusals = Refusals()
    order = site.mapping.date_order
    export = collect(source, filename, site.timezone, options, order, refusals, progress)
    if not export.points:
        refusals.raise_any()
        reason = export.skipped_files[0].reason if export.skipped_files else "It holds no file."
        raise InvalidInput("no_readings", f"Nothing in the export can be read. {reason}")
    plan = _Plan(export, site, options, preview)
    plan.assign(progress)
    contents = plan.contents(refusals)
    if not preview:
        _summarised(refusals).raise_any()
    return contents


class _Plan:
    """Where each point goes: as the mapping says, or else as its name suggests."""

    def __init__(
        self, export: Export, site: KnownSite, options: FileOptions, preview: bool
    ) -> None:
        self.export, self.site, self.preview = export, site, preview
        self.reader = PointReader(options, _temperature_scale(export, site.mapping, options))
        exact = {entry.name: entry for entry in site.mapping.points}
        # Another export may differ in letter case or spacing.
        present = {point.name for point in export.points}
        loose = {folded(name): entry for name, entry in exact.items() if name not in present}
        entries = {name: exact.get(name) or loose.get(folded(name)) for name in present}
        self.mapped = {name: entry for name, entry in entries.items() if entry}
        self.heats = {**site.zones, **{zone.id: zone.heat for zone in site.mapping.zones}}
        self.candidates = {p: describe(p, site.mapping.pattern, options) for p in export.points}
        self.zones: dict[str, list[Reading]] = defaultdict(list)
        self.shared: list[Reading] = []
        self._weather: dict[tuple[str, ...], list[Candidate]] = defaultdict(list)

    def assign(self, progress: Progress) -> None:
        listed = [point for point in self.export.points if point.name in self.mapped]
        for point in listed:
            self._recast(self.candidates[point], self.mapped[point.name])
        grouping = group(
            list(self.candidates.values()), by_pattern=self.site.mapping.pattern != "auto"
        )
        for number, point in enumerate(listed):
            progress("converting", number / len(self.export.points))
            if (entry := self.mapped[point.name]).signal:
                reading = self.reader.read(point, entry.signal, entry, entry.mode)
                for readings in [self.zones[zone] for zone in entry.zones] or [self.shared]:
                    readings.append(reading)
                self._release([point])
        for signal in set(SITE_SIGNALS) - {reading.signal for reading in self.shared}:
            rivals = [c for c in self._free(grouping.site) if c.role.signal == signal]
            self.shared += filter(None, [heating.best_of(rivals, self.reader)])
        for each in self._free(grouping.site):
            if each.role.signal in WEATHER_SIGNALS and (each.point.where or each.role.unit):
                self._weather[each.name.place].append(each)
        done = len(listed)
        for zone, id_ in zip(grouping.zones, self._ids(grouping.zones), strict=True):
            progress("converting", done / len(self.export.points))
            done += len(self._free(zone.members))
            self._add_guesses(zone, id_, grouping)

    def _recast(self, candidate: Candidate, entry: MappedPoint) -> None:
        """A mapped point still shows which zone the new points beside it belong to."""
        if entry.signal and entry.signal != candidate.role.signal:
            candidate.role = Role(entry.signal, mode=entry.mode)
        elif not entry.signal:
            candidate.role = Role(None, "The mapping leaves it out.")

    def _heat(self, id_: str) -> HeatSource | None:
        return self.heats.get(id_) or self.site.every_heat

    def _free(self, candidates: list[Candidate]) -> list[Candidate]:
        return [each for each in candidates if each.point.name not in self.mapped]

    def _ids(self, zones: list[Group]) -> list[str]:
        """A zone keeps the id that its points are mapped to. No new one takes that id."""
        kept: dict[Group, str] = {}
        for zone in zones:
            entries = (self.mapped.get(each.point.name) for each in zone.having("zone_temp_c"))
            if ids := [entry.zones[0] for entry in entries if entry and entry.zones]:
                kept[zone] = ids[0]
        taken = {*self.site.taken, *kept.values()}
        new = made_up_ids(zones, self.site.name, taken)
        # The site may have the zone already, as vav_1 for VAV-1.
        claimed = {*taken, *new}
        spelt = {_letters(id_): id_ for id_ in self.site.zones if id_ not in claimed}
        return [
            kept.get(zone) or (id_ if zone.zone else spelt.pop(_letters(id_), id_))
            for zone, id_ in zip(zones, new, strict=True)
        ]

    def _add_guesses(self, zone: Group, id_: str, grouping: Grouping) -> None:
        have = {reading.signal for reading in self.zones.get(id_, ())}
        handler = handler_of(zone, grouping.handlers) if zone.having("airflow_m3_s") else None
        supplies = handler.having("supply_air_temp_c") if handler else []
        if len(grouping.water_supplies) == 1 and not zone.having("supply_water_temp_c"):
            supplies += grouping.water_supplies
        free = Group(zone.name, zone.zone, self._free(zone.members))
        chosen = heating.choose_points(free, supplies, self.reader, self._heat(id_))
        chosen += self._own_weather(zone)
        # A further stage adds to those that are mapped. Any other signal has its point already.
        chosen = [r for r in chosen if r.signal not in have or (r.signal == "on_off" and r.mode)]
        if "zone_temp_c" in have | {reading.signal for reading in chosen}:
            self.zones[id_] += chosen
        if zone not in grouping.handlers:
            self._release([each.point for each in free.members])

    def _own_weather(self, zone: Group) -> list[Reading]:
        """Weather in a zone's own file stays with it, unless it is just what the site has."""
        site = {reading.signal: reading for reading in self.shared}
        own = []
        for each in self._weather.get(zone.name.place, ()):
            reading = heating.best_of([each], self.reader)
            if reading and reading.works and not _same(reading, site.get(reading.signal)):
                own.append(reading)
        return own

    def _release(self, points: list[SitePoint]) -> None:
        """Free the cells of points that have been read."""
        for point in points if not self.preview else ():
            for _, part in point.parts:
                part.numbers, part.voided = [], []

    def contents(self, refusals: Refusals) -> SiteContents:
        users: dict[Reading, list[str]] = defaultdict(list)
        for id_, chosen in self.zones.items():
            for reading in chosen:
                users[reading].append(id_)
        notes = _file_notes(self.export)
        zones, reported = {}, []
        for id_, chosen in self.zones.items():
            heat = self._heat(id_) or heating.heat_of([r for r in chosen if r.usable])
            needed = {"zone_temp_c", *(heat.signals if heat else ())}
            needed |= {"on_off"} if "stage" in needed else set()
            chosen[:] = self._settled(chosen, needed, refusals, notes)
            if any(reading.usable for reading in chosen):
                zones[id_] = _place_contents(chosen)
                reported.append(self._zone_report(id_, heat, zones[id_], users))
        self.shared = self._settled(self.shared, {"outdoor_temp_c"}, refusals, notes)
        site = _place_contents(self.shared)
        used = dict.fromkeys([*(r for id_ in zones for r in self.zones[id_]), *self.shared])
        used_points = {reading.point for reading in used}
        unused = [self._unused(point) for point in self.export.points if point not in used_points]
        if not used:
            refusals.append(_nothing_recognised(unused))
        places = [*zones.values(), site]
        spans_us = [span for place in places if (span := place.readings.span_us)]
        mapping = SiteMapping.model_construct(
            pattern=self.site.mapping.pattern,
            date_order=self.export.date_order,
            points=[_mapped(reading, users[reading]) for reading in used]
            + [MappedPoint(name=point.name) for point in unused],
            zones=[MappedZone(id=zone.id, heat=zone.heat) for zone in reported if zone.heat],
        )
        report = SiteReport(
            zones=sorted(reported, key=lambda zone: natural_order(zone.id)),
            site_points=[self._used(reading) for reading in self.shared],
            unused=unused,
            missing=[
                Missing(code=each.code, parameter=each.members.get("parameter"), detail=each.detail)
                for each in _summarised(refusals)
            ],
            mapping=mapping,
            files=len(self.export.sources),
            skipped_files=self.export.skipped_files,
            rows=sum(source.parsed.rows for source in self.export.sources),
            values=sum(place.readings.value_count for place in places),
            start=from_us(min(first for first, _ in spans_us)) if spans_us else None,
            end=from_us(max(last for _, last in spans_us)) if spans_us else None,
            skipped=list(notes.skipped.values()),
            warnings=notes.warnings[:_MOST_WARNINGS],
        )
        return SiteContents(zones, site, report)

    def _settled(
        self, chosen: list[Reading], needed: set[str], refusals: Refusals, notes: Notes
    ) -> list[Reading]:
        """A point that lacks an option stops the import if a model needs it, and else is left."""
        _check_one_point_a_signal(chosen, refusals)
        kept = []
        for reading in chosen:
            wanted = reading.signal in needed or reading.point.name in self.mapped
            if reading.refusal and reading.needs_an_option and wanted:
                refusals.append(reading.refusal)
                kept.append(reading)
            elif reading.refusal:
                parameter = reading.refusal.members.get("parameter") or "their values"
                notes.warn(f"Some points were left out: see `unused`, and check {parameter}.")
            elif len(reading.samples):
                kept.append(reading)
        return kept

    def _zone_report(
        self,
        id_: str,
        heat: HeatSource | None,
        contents: PlaceContents,
        users: Mapping[Reading, list[str]],
    ) -> ImportedZone:
        chosen = self.zones[id_]
        supplies = (reading for reading in chosen if reading.signal == "supply_air_temp_c")
        room = next((r for r in chosen if r.signal == "zone_temp_c"), chosen[0])
        place = self.candidates[room.point].name.place
        shared = next(
            (
                reading
                for reading in supplies
                if len(users[reading]) > 1
                or (
                    self.candidates[reading.point].name.equipment == "handler"
                    and self.candidates[reading.point].name.place != place
                )
            ),
            None,
        )
        notes = heating.notes_on(heat, chosen, shared)
        found = heating.heat_of(chosen)
        lacking = set(heat.signals if heat else ()) - {
            *contents.readings,
            *(r.signal for r in chosen),
        }
        if found and heat and found.kind != heat.kind and (lacking or found.kind == "stage"):
            notes.append(
                f"The zone's heat is of the kind {heat.kind}, but these points suggest "
                f"{found.kind}. Its setting was left as it is."
            )
        return ImportedZone(
            id=id_,
            created=id_ not in self.site.zones,
            heat=heat,
            heat_in_kw=bool(heat and heat.in_kw),
            points=[self._used(reading) for reading in chosen],
            logged_on_change=contents.logged_on_change,
            notes=notes,
        )

    def _used(self, reading: Reading) -> UsedPoint:
        point = reading.point
        return UsedPoint(
            name=point.name,
            signal=reading.signal,
            unit=reading.spelling.unit or reading.spelling.runtime_unit or point.values.unit,
            values=len(reading.samples),
            guess=" ".join(reading.guesses) or None,
            preview=preview_of(reading.samples or as_written(point)) if self.preview else None,
        )

    def _unused(self, point: SitePoint) -> UnusedPoint:
        role = self.candidates[point].role
        reason = role.doubt or ""
        if role.signal:
            reading = self.reader.earlier(point, role.signal)
            if reading is None:
                reason = f"It may be {role.signal}, but it belongs to no zone that was found."
            elif reading.refusal:
                reason = reading.refusal.detail
            elif not len(reading.samples):
                reason = f"It has no possible value for {role.signal}."
            else:
                reason = f"It may be {role.signal}, but another point serves better."
        preview = preview_of(as_written(point)) if self.preview else None
        return UnusedPoint(name=point.name, unit=point.values.unit, reason=reason, preview=preview)


def _letters(id_: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W\d_]+|\d+", id_.casefold()))


def _check_one_point_a_signal(chosen: list[Reading], refusals: Refusals) -> None:
    """A point may take over from another, but two must not run side by side. Runtimes add up."""
    spans = sorted(
        (each.signal, each.samples.times_us[0], each.samples.times_us[-1], each.point.name)
        for each in chosen
        if len(each.samples) and each.signal != "on_off"
    )
    for (signal, _, stop_us, name), (other_signal, start_us, _, other) in pairwise(spans):
        if signal == other_signal and start_us < stop_us:
            detail = (
                f"The mapping gives {signal} two points in one place: '{name}' and '{other}'. "
                "Set the signal of one of them to null."
            )
            refusals.append(InvalidInput("mapped_twice", detail))


def _same(one: Reading, other: Reading | None) -> bool:
    return other is not None and all(
        np.array_equal(getattr(one.samples, name), getattr(other.samples, name))
        for name in ("times_us", "values")
    )


def natural_order(text: str) -> list[tuple[int, str]]:
    """A key by which VAV-2 comes before VAV-10."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", text.casefold())]


def _temperature_scale(export: Export, mapping: SiteMapping, options: FileOptions) -> str | None:
    given = {options.unit_of(signal) for signal in SIGNALS.values()}
    stated = {point.values.unit for point in export.points} | {p.unit for p in mapping.points}
    scales = [[u for u in units_of("temperature") if u in units] for units in (given, stated)]
    return next((units[0] for units in scales if len(units) == 1), None)


def _place_contents(chosen: list[Reading]) -> PlaceContents:
    readings = heating.combined(chosen)
    signals = [reading.signal for reading in chosen]
    alone = [reading for reading in chosen if signals.count(reading.signal) == 1]
    saved = {}
    for reading in alone:
        part = reading.point.parts[0][1]
        if part.identified_by(part.names[0]):
            saved[reading.signal] = SavedPoint(**dict(reading.spelling), name=part.names[0][:1000])
    outages = Readings({reading.signal: reading.outages for reading in alone})
    return PlaceContents(readings, outages, saved, heating.logged_on_change(readings))


def _mapped(reading: Reading, zones: list[str]) -> MappedPoint:
    return MappedPoint.model_construct(
        **dict(reading.spelling),
        name=reading.point.name,
        signal=reading.signal,
        zones=zones,
        mode=reading.mode,
    )


def _file_notes(export: Export) -> Notes:
    """All files' skips and warnings together, each example with its file's name."""
    notes = Notes()
    for source in export.sources:
        prefix = f"{source.name}: " * (len(export.sources) > 1)
        for each in source.parsed.notes.skipped.values():
            rows = ((row.row, prefix + row.text) for row in each.examples)
            notes.skip(each.reason, each.signal, each.count, rows)
        for warning in source.parsed.notes.warnings:
            notes.warn(warning)
    return notes


def _summarised(refusals: Refusals) -> Refusals:
    """One refusal for each option, however many points or files lack it."""
    alike = defaultdict(list)
    for refusal in dict.fromkeys(refusals):
        alike[refusal.code, refusal.members.get("parameter")].append(refusal)
    return Refusals(
        InvalidInput(
            first.code,
            first.detail + f" The same goes for {len(others):,} more." * bool(others),
            **first.members,
        )
        for first, *others in alike.values()
    )


def _nothing_recognised(unused: list[UnusedPoint]) -> InvalidInput:
    faults = [point for point in unused if point.name in point.reason]
    shown = " ".join(f"'{point.name}': {point.reason}" for point in (faults or unused)[:3])
    return InvalidInput(
        "no_zones_found",
        f"No zone's temperature was recognised among {len(unused):,} points. {shown} Say how "
        "such names end, as in zone_temp=RT, give zones a pattern, or correct a dry run's mapping.",
        parameter="zone_temp",
    )
