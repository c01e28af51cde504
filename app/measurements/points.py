"""The names and units under which a zone's or site's BMS knows its signals."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.api.types import ApiModel, FreeText
from app.errors import InvalidInput
from app.measurements.files import SavedPoint
from app.measurements.units import readable_units, recognise, units_of
from app.zones.schemas import SignalName
from app.zones.signals import SIGNALS, SITE_SIGNALS, ZONE_SIGNALS, Signal, belongs_elsewhere
from app.zones.tables import Site, Zone
from app.zones.zones import apply_changes, audit_change


class Point(NamedTuple):
    signal: Signal
    unit: str | None


class NamedPoint(ApiModel, SavedPoint):
    """How a signal is named and written in files and in InfluxDB lines."""

    name: FreeText | None = Field(default=None, description="The column, point or field.")
    unit: FreeText | None = Field(default=None, description="As an import's unit parameters.")


class Points(ApiModel):
    points: dict[SignalName, NamedPoint] = Field(
        description="For each signal, its point.",
        examples=[{"outdoor_temp_c": {"name": "AHU1.OA-T", "unit": "degF"}}],
    )

    @model_validator(mode="after")
    def _units_suit_their_signals(self) -> Self:
        for name, point in self.points.items():
            units = readable_units(SIGNALS[name].quantity)
            point.unit = point.unit and (recognise(point.unit) or point.unit)
            if units and point.unit not in units:
                raise ValueError(f"Give {name} one of the units {', '.join(units)}")
            if point.unit and not units:
                raise ValueError(f"Leave out the unit of {name}, which has none")
        names = [point.name.casefold() for point in self.points.values() if point.name]
        if len(set(names)) < len(names):
            raise ValueError("Give each signal a point of its own")
        return self


def signals_of(kind: type[Zone | Site]) -> Collection[str]:
    return ZONE_SIGNALS if kind is Zone else SITE_SIGNALS


def saved_points(place: Zone | Site) -> dict[str, NamedPoint]:
    return {signal: NamedPoint.model_construct(**point) for signal, point in place.points.items()}


def save_points(
    session: Session, caller: Caller, place: Zone | Site, points: Mapping[str, SavedPoint]
) -> None:
    """Replace all saved points. Call with the row locked."""
    check_signals(place, points)
    wanted = {signal: point.model_dump(exclude_none=True) for signal, point in points.items()}
    if changes := apply_changes(place, {"points": wanted}):
        audit_change(session, caller, place, "updated", changes=changes)


def check_signals(place: Zone | Site, signals: Collection[str]) -> None:
    if others := sorted(set(signals) - set(signals_of(type(place)))):
        code = "not_weather" if isinstance(place, Site) else "not_a_zone_signal"
        raise InvalidInput(code, " ".join(map(belongs_elsewhere, others)))


def _needs_only_a_unit(signal: Signal, point: Mapping[str, Any]) -> bool:
    """A runtime, a scale or an amount for each interval is understood in files only."""
    units = units_of(signal.quantity)
    return SavedPoint.model_construct(**point).is_plain and point.get("unit") in (units or [None])


def points_by_name(place: Zone | Site) -> dict[str, Point]:
    """By names in lower case. A standard name always means its own signal and unit."""
    saved = {
        point["name"].casefold(): Point(SIGNALS[signal], point.get("unit"))
        for signal, point in place.points.items()
        if point.get("name") and _needs_only_a_unit(SIGNALS[signal], point)
    }
    return saved | {name: Point(SIGNALS[name], None) for name in signals_of(type(place))}
