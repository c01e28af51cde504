"""What a zone is to be served until its next plan: ramps of both setpoints, and nudges."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from app.control.plan_schemas import ZoneInPlan

Pair = tuple[float, float]
"""A heating and a cooling setpoint, or a lower and an upper limit, in °C."""


class Reason(NamedTuple):
    """Why a zone is on its own schedule."""

    code: str
    detail: str


@dataclass(frozen=True)
class Trajectory:
    """Times are Unix seconds. It has either `ramps` or a `reason`.

    It holds only while the zone's settings have the digest that it was made for. Each ramp is its
    start and end, then both setpoints at the start and both at the end. Each nudge is its start,
    its end and its offset in K.
    """

    settings_digest: str
    until_s: float
    plan_id: int | None = None
    ramps: list[list[float]] = field(default_factory=list)
    nudges: list[list[float]] = field(default_factory=list)
    reason: list[str] | None = None

    def planned_c(self, time_s: float) -> Pair | None:
        for start_s, end_s, heating, cooling, last_heating, last_cooling in self.ramps:
            if time_s < end_s:
                share = max(time_s - start_s, 0) / (end_s - start_s)
                heating += share * (last_heating - heating)
                return heating, cooling + share * (last_cooling - cooling)
        return None

    def nudge_k(self, time_s: float) -> float:
        return next((k for start_s, end_s, k in self.nudges if start_s <= time_s < end_s), 0.0)


def ramps_of(
    plan: ZoneInPlan, edges_s: list[float], now_c: float | None, served_c: Pair | None
) -> list[list[float]]:
    """A ramp for each step between the edges.

    A setpoint that asks for more moves from the zone's temperature, since a jump draws full power
    and a ramp from further away would do nothing at first. One that asks for less goes at once.
    `served_c` is what the plan before was serving, so that a new plan continues its ramp.
    """
    ramps = []
    begin_c = plan.zone_temp_c[0] if now_c is None else now_c
    heating, cooling = served_c or (begin_c, begin_c)
    for step, (start_s, end_s) in enumerate(pairwise(edges_s)):
        aims = plan.heating_setpoint_c[step], plan.cooling_setpoint_c[step]
        heating = min(max(begin_c, heating), aims[0])
        cooling = max(min(begin_c, cooling), aims[1])
        ramps.append([start_s, end_s, heating, cooling, *aims])
        begin_c, (heating, cooling) = plan.zone_temp_c[step], aims
    return ramps


def within_limits(setpoints_c: Pair, limits_c: Pair, nudge_k: float) -> tuple[float, float, float]:
    """Both setpoints with the nudge added, and the nudge as it was applied.

    Room is made for a nudge of either sign, whichever was drawn. Otherwise a zone at its limit
    would get only those of one sign, and they would no longer be random.
    """
    lowest, highest = limits_c
    size_k = min(abs(nudge_k), (highest - lowest) / 2)
    nudge_k = size_k if nudge_k >= 0 else -size_k
    centres = (min(max(each, lowest + size_k), highest - size_k) for each in sorted(setpoints_c))
    heating, cooling = (min(max(round(each + nudge_k, 2), lowest), highest) for each in centres)
    return heating, cooling, nudge_k + 0.0
