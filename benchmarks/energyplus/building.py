"""A zone as an EnergyPlus input file."""

from datetime import timedelta

from benchmarks.energyplus.zones import STEPS_PER_HOUR, Zone

_HEIGHT_M = 3.0
# Thickness in m, conductivity in W/(m K), density in kg/m³, specific heat in J/(kg K).
_MATERIALS = {
    "brick": (0.10, 0.8, 1800, 850),
    "block": (0.14, 0.9, 1700, 900),
    "concrete": (0.18, 1.7, 2250, 900),
    "insulation": (0.08, 0.04, 30, 1200),
    "boards": (0.022, 0.13, 550, 1500),
    "plasterboard": (0.0125, 0.22, 850, 1000),
    "carpet": (0.006, 0.07, 200, 1300),
    "furniture": (0.03, 0.14, 600, 1600),
}
# Layers from the outside in.
_HEAVY = {
    "wall": ["brick", "insulation", "block"],
    "partition": ["block"],
    "roof": ["boards", "insulation", "insulation", "concrete"],
    "floor": ["concrete", "carpet"],
    "ceiling": ["carpet", "concrete"],
}
_LIGHT = {
    "wall": ["boards", "insulation", "plasterboard"],
    "partition": ["plasterboard", "insulation", "plasterboard"],
    "roof": ["boards", "insulation", "insulation", "plasterboard"],
    "floor": ["plasterboard", "insulation", "boards", "carpet"],
    "ceiling": ["carpet", "boards", "insulation", "plasterboard"],
}

Point = tuple[float, float, float]


def input_file(zone: Zone, days: int) -> str:
    """HVAC heat and internal gains are `OtherEquipment`, whose power the run overrides."""
    first, last = zone.first_monday, zone.first_monday + timedelta(days - 1)
    layers = _HEAVY if zone.heavy else _LIGHT
    objects = [
        f"Timestep, {STEPS_PER_HOUR}",
        "Building, building, 0, Suburbs, 0.04, 0.4, FullExterior, 25, 6",
        "ZoneAirHeatBalanceAlgorithm, AnalyticalSolution",
        "GlobalGeometryRules, LowerLeftCorner, Counterclockwise, World",
        f"RunPeriod, run, {first.month}, {first.day}, {first.year}, "
        f"{last.month}, {last.day}, {last.year}, , No, No, No, Yes, Yes",
        "Schedule:Constant, always, , 1",
        "Zone, room",
        # Light furnishings and ductwork follow the air, and add to its capacity.
        "ZoneCapacitanceMultiplier:ResearchSpecial, contents, room, 6",
        *(f"Material, {name}, MediumRough, {_listed(of)}" for name, of in _MATERIALS.items()),
        *(f"Construction, {name}, {_listed(of)}" for name, of in layers.items()),
        "Construction, furnishings, furniture",
        "WindowMaterial:SimpleGlazingSystem, glass, 2.0, 0.45",
        "Construction, window, glass",
        f"InternalMass, furnishings, furnishings, room, , {zone.width_m * zone.depth_m}",
        "ZoneInfiltration:DesignFlowRate, leaks, room, always, AirChanges/Hour, , , , "
        f"{zone.air_changes_per_h}, 0.6, 0.008, 0.06, 0",
        "OtherEquipment, hvac, None, room, always, EquipmentLevel, 0, , , 0, 0, 0",
        "OtherEquipment, gains, None, room, always, EquipmentLevel, 0, , , 0, 0.4, 0",
        *_surfaces(zone),
    ]
    return "".join(f"{each};\n" for each in objects)


def _surfaces(zone: Zone) -> list[str]:
    corners = [(0, 0), (zone.width_m, 0), (zone.width_m, zone.depth_m), (0, zone.depth_m)]
    top = [(x, y, _HEIGHT_M) for x, y in corners]
    surfaces = [
        _surface("floor", "Floor", "floor", False, [(x, y, 0) for x, y in reversed(corners)]),
        _surface("top", "Roof", "roof" if zone.top_floor else "ceiling", zone.top_floor, top),
    ]
    for index, side in enumerate(["south", "east", "north", "west"]):
        ends = corners[index], corners[(index + 1) % 4]
        outside = side in zone.glazing
        construction = "wall" if outside else "partition"
        surfaces.append(_surface(side, "Wall", construction, outside, _panel(*ends, 1, 1)))
        if outside:
            pane = _panel(*ends, width_share=0.9, height_share=zone.glazing[side] / 0.9)
            surfaces.append(
                f"FenestrationSurface:Detailed, {side} window, Window, window, {side}, , , , 1, "
                f"4, {_listed(map(_listed, pane))}"
            )
    return surfaces


def _surface(name: str, kind: str, construction: str, outside: bool, points: list[Point]) -> str:
    boundary = "Outdoors, , SunExposed, WindExposed" if outside else "Adiabatic, , NoSun, NoWind"
    return (
        f"BuildingSurface:Detailed, {name}, {kind}, {construction}, room, , {boundary}, , "
        f"4, {_listed(map(_listed, points))}"
    )


def _panel(left, right, width_share: float, height_share: float) -> list[Point]:
    """A rectangle in the middle of the wall between two corners of the floor."""
    return [
        (
            left[0] + (right[0] - left[0]) * (1 + across * width_share) / 2,
            left[1] + (right[1] - left[1]) * (1 + across * width_share) / 2,
            _HEIGHT_M * (1 + up * height_share) / 2,
        )
        for across, up in [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    ]


def _listed(values) -> str:
    return ", ".join(map(str, values))
