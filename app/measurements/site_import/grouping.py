"""Groups points into zones by the parts of their names, and finds each box's air handler."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

from app.measurements.files.options import FileOptions
from app.measurements.files.vocabulary import folded, identifies
from app.measurements.site_import.collecting import SitePoint
from app.measurements.site_import.names import Name, read_name, read_place
from app.measurements.site_import.roles import BARE_OUTPUT, FAN, UNKNOWN, Role, read_point
from app.zones.signals import SIGNALS, SITE_SIGNALS

HEAT_SIGNALS = frozenset({
    "hvac_kw", "heating_kw", "cooling_kw", "energy_kwh", "electric_kw", "airflow_m3_s",
    "water_flow_l_s", "valve_percent", "cooling_valve_percent", "stage", "on_off",
})  # fmt: skip
_SETPOINTS = ("setpoint_c", "heating_setpoint_c", "cooling_setpoint_c")
_LONGEST_ID = 150


@dataclass(eq=False)
class Candidate:
    """A point as its name describes it. `zone` is the id that a pattern gives it."""

    point: SitePoint
    name: Name
    role: Role
    zone: str | None = None


@dataclass(eq=False)
class Group:
    """The points of one place: a zone, an air handler or anything else."""

    name: Name
    zone: str | None = None
    members: list[Candidate] = field(default_factory=list)

    def having(self, *signals: str) -> list[Candidate]:
        return [member for member in self.members if member.role.signal in signals]

    @property
    def has_heat(self) -> bool:
        return bool(self.having(*HEAT_SIGNALS))

    @property
    def surely_a_room(self) -> bool:
        return any(not member.role.doubt for member in self.having("zone_temp_c"))


@dataclass(frozen=True)
class Grouping:
    zones: list[Group]
    handlers: list[Group]
    site: list[Candidate]
    water_supplies: list[Candidate]


def describe(point: SitePoint, pattern: str, options: FileOptions) -> Candidate:
    """An option such as `zone_temp=RT` gives its role to every point whose name ends that way."""
    splits = list(_splits(point.name, pattern)) if pattern != "auto" else []
    for signal in SIGNALS.values():
        ending = folded(options.point_of(signal) or "")
        rest = folded(point.name).removesuffix(ending)
        if rest != folded(point.name) and not (rest and (rest[-1] + ending[0]).isalpha()):
            zones = [zone for zone, part in splits if folded(part) == ending]
            name = read_name(point.name[: len(rest)])
            return Candidate(point, name, Role(signal.name, rank=9), next(iter(zones), None))
    given = any(options.unit_of(SIGNALS[name]) for name in ("hvac_kw", "heating_kw", "cooling_kw"))
    values = replace(point.values, power_unit_given=given)
    name, role = read_point(point.name, values)
    if point.where:
        words, role = read_point(point.name.removeprefix(point.where), values)
        name = read_place(f"{point.where}/{' '.join(words.labels())}")
    if not identifies(point.name):
        role = UNKNOWN
    zone = None
    if splits:
        read = [(zone, *read_point(part, values)) for zone, part in splits]
        # The shortest zone that leaves a point made of known words only.
        zone, _, own = min(read, key=lambda each: len(each[1].place))
        role = role if role.signal in SITE_SIGNALS or own == UNKNOWN else own
        name = read_place(zone)
    if role.signal and options.point_of(SIGNALS[role.signal]) == "":
        role = Role(None, f"The option {SIGNALS[role.signal].parameter} leaves it out.")
    return Candidate(point, name, role, zone)


def _splits(name: str, pattern: str) -> Iterator[tuple[str, str]]:
    """Each way to read the name, or its end after a folder, as the pattern's zone and point."""
    template = re.escape(pattern).replace(r"\*", ".*?").replace(r"\{point\}", "(?P<point>.+)")
    for start in [0, *(match.end() for match in re.finditer("/", name))][::-1]:
        shortest, found = 1, False
        while match := re.fullmatch(
            template.replace(r"\{zone\}", f"(?P<zone>.{{{shortest},}}?)"), name[start:]
        ):
            found, shortest = True, len(match["zone"]) + 1
            if match["zone"].strip(" ."):
                yield match["zone"].strip()[:_LONGEST_ID], match["point"]
        if found:
            return


def group(candidates: list[Candidate], *, by_pattern: bool) -> Grouping:
    _find_ambient_outdoors(candidates)
    site = [each for each in candidates if each.role.signal in SITE_SIGNALS]
    places: dict[object, Group] = {}
    for each in candidates:
        if (each.role.signal or each.role is FAN) and each.role.signal not in SITE_SIGNALS:
            key = each.zone or each.name.place
            places.setdefault(key, Group(each.name, each.zone)).members.append(each)
    plant = [p for p in places.values() if p.name.equipment == "plant" and not p.surely_a_room]
    groups = [each for each in places.values() if each not in plant]
    rooms: list[Group] = []
    others: list[Group] = []
    for place in groups:
        is_room = place.having("zone_temp_c") and (place.zone or not by_pattern)
        (rooms if is_room else others).append(place)
    if not by_pattern:
        others = _join_to_rooms(others, rooms)

    boxes = [each for each in rooms if each.name.equipment != "handler"]
    handlers = [
        each
        for each in (*others, *(room for room in rooms if room.name.equipment == "handler"))
        if each.having("supply_air_temp_c") and each.name.equipment != "terminal"
    ]
    fed = [box for box in boxes if box.having("airflow_m3_s")]
    serving = {handler_of(box, handlers) for box in fed}
    # An air handler with a room sensor is a zone only if it has heat of its own, and no boxes.
    units = [
        room
        for room in rooms
        if room.name.equipment == "handler" and room.has_heat and room not in serving
    ]
    heated = {room.name.place for room in (*boxes, *units) if room.has_heat}
    zones = [
        room
        for room in boxes
        if room.has_heat or room.zone or not heated or _is_an_unheated_zone(room, heated)
    ]
    for leftover in others:
        site += _site_meters(leftover)
    water = [each for place in (*plant, *others) for each in place.having("supply_water_temp_c")]
    return Grouping(zones + units, handlers, site, water)


def _is_an_unheated_zone(room: Group, heated: Collection[tuple[str, ...]]) -> bool:
    """Any device may have a temperature. A room's is called that, or has a setpoint beside it."""
    is_room = room.surely_a_room or room.having(*_SETPOINTS)
    return bool(is_room) and not _is_part_of_another(room, heated)


def _find_ambient_outdoors(candidates: list[Candidate]) -> None:
    """`Ambient` is the room in some systems. Beside a room's temperature, it is the outdoors."""
    rooms = [each for each in candidates if each.role.signal == "zone_temp_c"]
    ambient = [
        each for each in rooms if "ambient" in each.name.tags and "zone" not in each.name.tags
    ]
    indoors = {each.name.place for each in set(rooms) - set(ambient)}
    for each in ambient:
        if indoors and ((len(ambient) == 1 and not each.name.place) or each.name.place in indoors):
            each.role = Role("outdoor_temp_c", "Ambient is taken to mean outdoors.")


def _site_meters(leftover: Group) -> list[Candidate]:
    """HVAC power that belongs to no zone and to no piece of equipment is the site's."""
    meters = [] if leftover.name.equipment else leftover.having("hvac_kw")
    meters = [each for each in meters if "hvac" in each.name.tags and not each.role.unit]
    for each in meters:
        each.role = Role("hvac_electric_kw", "It is taken for the electric power of all HVAC.")
    return [each for each in meters if not any(word.isdigit() for word in each.name.place)]


def _join_to_rooms(others: list[Group], rooms: list[Group]) -> list[Group]:
    """Join each group without a temperature to the one room that its name points to.

    Gives the groups that are left.
    """
    by_word: dict[str, list[Group]] = defaultdict(list)
    for room in rooms:
        for word in set(room.name.place):
            by_word[word].append(room)
    left = []
    for other in others:
        words = [word for word in other.name.place if word in by_word]
        near = min((by_word[word] for word in words), key=len, default=[])
        found = [room for room in near if _same_place(other.name, room.name)]
        unplaced = len(rooms) == 1 and not (other.name.place and rooms[0].name.place)
        if unplaced:
            rivals = sum(each.has_heat for each in {*others, *rooms} - {other})
            found = [] if other.has_heat and rivals else rooms
        found = [room for room in found if room.surely_a_room] or found
        if len(found) != 1 or (other.name.equipment == "handler") != (
            found[0].name.equipment == "handler"
        ):
            left.append(other)
            continue
        for member in other.members:
            if member.role.doubt == BARE_OUTPUT:
                member.role = UNKNOWN  # One guess on top of another.
            if member.role.signal:
                doubt = member.role.doubt or "Its name only resembles those of the zone's points."
                member.role = replace(member.role, doubt=doubt, rank=member.role.rank - 5)
        found[0].members += other.members
    return left


def _same_place(one: Name, other: Name) -> bool:
    """Whether the names have the same numbers, and words that do not contradict each other."""
    numbers = [[word for word in name.place if word.isdigit()] for name in (one, other)]
    words = [{word for word in name.place if not word.isdigit()} for name in (one, other)]
    if numbers[0] == numbers[1] and (words[0] <= words[1] or words[1] <= words[0]):
        return True
    # R014_MW_Temp and R014_ST_Valve: unknown words after the number say what, and not where.
    if numbers[0] and _up_to_last_number(one.place) == _up_to_last_number(other.place):
        return all(len(word) > 1 for word in words[0] ^ words[1])
    # Room 101 and VAV-101, or AHU-2/VAV-101.
    shorter, longer = sorted(numbers, key=len)
    return (
        bool(shorter)
        and longer[-len(shorter) :] == shorter
        and (len(shorter) == len(longer) or len(shorter[-1]) > 2)
        and (one.equipment == "terminal") != (other.equipment == "terminal")
    )


def _up_to_last_number(place: tuple[str, ...]) -> tuple[str, ...]:
    return place[: max((at + 1 for at, word in enumerate(place) if word.isdigit()), default=0)]


def _is_part_of_another(room: Group, heated: Collection[tuple[str, ...]]) -> bool:
    """`Study Room Temp Trim` is no zone beside a heated `Study`, whatever `Trim` means."""
    place = room.name.place
    return any(
        place[:length] in heated
        and all(len(word) > 1 and word.isalpha() for word in place[length:])
        for length in range(1, len(place))
    )


def handler_of(box: Group, handlers: list[Group]) -> Group | None:
    """The air handler that the box's name includes or starts its number with, or the only one."""
    handlers = [each for each in handlers if each is not box]
    handlers = [each for each in handlers if each.name.equipment == "handler"] or handlers
    if len(handlers) == 1:
        return handlers[0]
    place = box.name.place
    within = [each for each in handlers if _contains(place, each.name.place)]
    if within:
        return max(within, key=lambda each: len(each.name.place))
    numbers = [word for word in place if word.isdigit()]
    numbered = [
        each
        for each in handlers
        if (own := [word for word in each.name.place if word.isdigit()]) == numbers[:-1] and own
    ]
    return numbered[0] if len(numbered) == 1 else None


def _contains(place: tuple[str, ...], part: tuple[str, ...]) -> bool:
    return any(place[at : at + len(part)] == part for at in range(len(place))) and bool(part)


def made_up_ids(zones: list[Group], site: str, taken: Collection[str]) -> list[str]:
    """The last levels of each place's name: as few as tell all zones apart.

    An id that is `taken` gets the site's in front.
    """
    site = site.replace("/", "-")
    labels = [zone.name.labels() or [site] for zone in zones]
    ids: list[str] = []
    for depth in range(1, max(map(len, labels), default=0) + 1):
        ids = [".".join(levels[-depth - levels[-1].isdigit() :]) for levels in labels]
        if len(set(ids)) == len(ids):
            break
    used: Counter[str] = Counter()
    for number, (zone, text) in enumerate(zip(zones, ids, strict=True)):
        text = "".join(c for c in text.replace("/", "-") if c.isprintable())[-_LONGEST_ID:]
        text = zone.zone or text.strip(" .") or "zone"
        stem = f"{site[:40]}.{text}" if text in taken and not zone.zone else text
        text = stem
        while used[text] or (text in taken and not zone.zone):
            used[stem] += 1
            text = f"{stem}-{used[stem]}"
        used[text] += 1
        ids[number] = text
    return ids
