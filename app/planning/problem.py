"""What a plan is asked to do, and the one formula for what any way of running costs.

Heat and prices i cover step i. Temperatures and comfort limits i are for its end. A zone's
*output* is what its plant adds to the passive heat: heating positive, cooling negative.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import BaseModel, Field

from app.thermal.forecast import Responses
from app.thermal.series import FloatArray

Limits = tuple[FloatArray, FloatArray]
"""The lower and the upper one at each step's end."""

# A model is sure of the first hours of its response, and far less sure of what is left after them.
_TRUSTED_H = 3
_MOST_EARLY_H = 8


class Score(BaseModel):
    """The figures of a plan, or of another way to run."""

    cost: float = Field(description="Of the energy, plus any demand charge.")
    energy_kwh: float = Field(description="Electricity and gas bought.")
    peak_kw: float = Field(description="The highest electric power in any step.")
    discomfort_kelvin_hours: float = Field(
        description="Time × distance outside the comfort limits, summed over zones."
    )


@dataclass(frozen=True)
class Plant:
    """Limits on a zone's net heat. `running_minutes` is how long it has had its present sign."""

    hvac_min_kw: float
    hvac_max_kw: float
    max_ramp_kw_per_hour: float | None = None
    min_running_kw: float = 0.0
    min_run_minutes: float = 0.0
    hvac_now_kw: float | None = None
    running_minutes: float = math.inf

    @property
    def present_kw(self) -> float | None:
        """The logged heat, moved to the nearest that the plant can deliver."""
        if self.hvac_now_kw is None:
            return None
        heat_kw = self.hvac_now_kw
        if abs(heat_kw) < self.min_running_kw:
            running = abs(heat_kw) >= self.min_running_kw / 2
            heat_kw = math.copysign(self.min_running_kw, heat_kw) * running
        heat_kw = min(max(heat_kw, self.hvac_min_kw), self.hvac_max_kw)
        return heat_kw if abs(heat_kw) >= self.min_running_kw else 0.0

    def run_steps(self, step_h: float, already_minutes: float = 0.0) -> int:
        """The steps for which a started plant must stay on."""
        return math.ceil(max(self.min_run_minutes - already_minutes, 0) / (60 * step_h) - 1e-9)


@dataclass(frozen=True, eq=False)
class Rates:
    """What one mode buys for each further kW of output, from each knee up to the next.

    The first knee is 0. The rates have a row for each knee, and never fall from row to row.
    """

    knees_kw: FloatArray
    electric: FloatArray
    gas: FloatArray

    @classmethod
    def at_cop(cls, cop: float, steps: int, *, gas: bool = False) -> "Rates":
        bought, none = np.full((1, steps), 1 / cop), np.zeros((1, steps))
        return cls(np.zeros(1), none if gas else bought, bought if gas else none)

    def segments_kw(self, output_kw: FloatArray) -> FloatArray:
        """The part of the output between each knee and the next."""
        widths_kw = np.append(np.diff(self.knees_kw), np.inf)
        return np.clip(output_kw - self.knees_kw[:, None], 0, widths_kw[:, None])

    def bought_kw(self, output_kw: FloatArray) -> FloatArray:
        """A row of electricity and a row of gas."""
        segments_kw = self.segments_kw(output_kw)
        return np.array([(segments_kw * rate).sum(axis=0) for rate in (self.electric, self.gas)])


@dataclass(frozen=True, eq=False)
class ZoneProblem:
    """`passive_kw` comes with the plant idle, as from a VAV box at its minimum flow.

    The plan aims within `target_c`, by default the comfort limits, and keeps `band_margin` times
    the forecast's half width inside. `price_per_kwh` replaces the site's for this zone's heat.
    """

    forecast: Responses
    comfort_c: Limits
    plant: Plant
    heating: Rates
    cooling: Rates
    band_margin: float = 0.0
    target_c: Limits | None = None
    passive_kw: FloatArray | float = 0.0
    price_per_kwh: FloatArray | None = None

    @cached_property
    def pulse_response_k_per_kw(self) -> FloatArray:
        return np.diff(self.forecast.step_response_k_per_kw, prepend=0.0)

    @cached_property
    def idle_c(self) -> FloatArray:
        return self.temperatures_c(np.zeros(len(self.comfort_c[0])))

    @cached_property
    def output_range_kw(self) -> Limits:
        passive_kw = np.broadcast_to(self.passive_kw, len(self.comfort_c[0]))
        return self.plant.hvac_min_kw - passive_kw, self.plant.hvac_max_kw - passive_kw

    @cached_property
    def aim_c(self) -> Limits:
        """The target less the margin. Where it leaves no room, the limits meet in the middle."""
        lowest_c, highest_c = self.target_c or self.comfort_c
        margin_k = self.band_margin * self.forecast.half_width_k
        margin_k = np.minimum(margin_k, (highest_c - lowest_c) / 2)
        return lowest_c + margin_k, np.maximum(highest_c - margin_k, lowest_c + margin_k)

    def early_h(self, sign: int, step_h: float) -> FloatArray:
        """By how much each step is too far ahead of the mode's strictest limit to trust storage."""
        limit_k = sign * self.comfort_c[sign < 0]
        steps = np.arange(len(limit_k))
        strictest = np.where(limit_k == limit_k.max(), steps, np.inf)
        until_h = (np.minimum.accumulate(strictest[::-1])[::-1] - steps) * step_h
        return np.asarray(np.clip(until_h - _TRUSTED_H, 0, _MOST_EARLY_H))

    def temperatures_c(self, output_kw: FloatArray) -> FloatArray:
        return self.forecast.temperatures_c(output_kw + self.passive_kw)

    def bought_kw(self, output_kw: FloatArray) -> FloatArray:
        """A row of electricity and a row of gas."""
        return np.asarray(self.heating.bought_kw(output_kw) + self.cooling.bought_kw(-output_kw))


@dataclass(frozen=True)
class Caution:
    """Allowances for the models' errors. They steer a plan, and are not part of its cost.

    `on_heating` and `on_cooling` are surcharges on all output, as shares of its highest price, so
    that storing heat has to pay well. `on_load`, a share of its mean price, is reached at a plant's
    capacity, and spreads heat over zones and hours. `on_early_per_h`, a share of the highest price,
    is added for each of a step's `early_h`.

    The others bear on the demand charge. `on_peak` is the share by which the plants' power may
    exceed the plan's. `busy_day_chance` weighs the peak of a day with extra load.
    """

    on_heating: float = 0.0
    on_cooling: float = 0.0
    on_load: float = 0.0
    on_early_per_h: float = 0.0
    on_peak: float = 0.0
    busy_day_chance: float = 0.0


@dataclass(frozen=True, eq=False)
class SiteProblem:
    """Zones on one bill. `other_kw` is the rest of the load: a row of electricity and one of gas.

    The demand charge is paid on the peak above `peak_so_far_kw`. The plan spends nothing to stay
    below `expected_peak_kw`, which the billing period will reach anyway.
    """

    zones: Sequence[ZoneProblem]
    step_h: float
    price_per_kwh: FloatArray
    gas_price_per_kwh: float = 0.0
    other_kw: FloatArray | float = 0.0
    demand_charge_per_kw: float = 0.0
    peak_so_far_kw: float = 0.0
    expected_peak_kw: float = 0.0
    busy_day_extra_kw: FloatArray | float = 0.0
    max_electric_kw: float | None = None
    caution: Caution = Caution()

    @property
    def steps(self) -> int:
        return len(self.price_per_kwh)

    @property
    def rest_kw(self) -> FloatArray:
        return np.broadcast_to(np.asarray(self.other_kw, float), (2, self.steps))

    @property
    def free_peak_kw(self) -> float:
        return max(self.peak_so_far_kw, self.expected_peak_kw)

    @property
    def kinds_of_day(self) -> list[tuple[float, FloatArray | float]]:
        """The chance of an ordinary day and of a busy one, each with its extra electric load."""
        chance = self.caution.busy_day_chance if np.any(self.busy_day_extra_kw) else 0.0
        busy = (chance, self.busy_day_extra_kw)
        return [(1 - chance, 0.0), busy] if chance else [(1.0, 0.0)]

    def cost_of(
        self, electric_kw: FloatArray, gas_kw: FloatArray, zone: ZoneProblem | None = None
    ) -> FloatArray:
        """What these powers cost in each step."""
        own = zone.price_per_kwh if zone else None
        price = self.price_per_kwh if own is None else own
        return (price * electric_kw + self.gas_price_per_kwh * gas_kw) * self.step_h

    def bought_kw(self, outputs_kw: Sequence[FloatArray]) -> FloatArray:
        """The building's electricity and its gas, a row each."""
        pairs = zip(self.zones, outputs_kw, strict=True)
        return self.rest_kw + sum(zone.bought_kw(output_kw) for zone, output_kw in pairs)

    def score(self, outputs_kw: Sequence[FloatArray]) -> Score:
        total_kw, outside_k = self.rest_kw.copy(), 0.0
        cost = self.cost_of(total_kw[0], total_kw[1]).sum()
        for zone, output_kw in zip(self.zones, outputs_kw, strict=True):
            bought_kw = zone.bought_kw(output_kw)
            total_kw += bought_kw
            cost += self.cost_of(bought_kw[0], bought_kw[1], zone).sum()
            outside_k += distance_outside(zone.temperatures_c(output_kw), *zone.comfort_c).sum()
        peak_kw = float(total_kw[0].max())
        return Score(
            cost=cost + self.demand_charge_per_kw * max(peak_kw - self.peak_so_far_kw, 0),
            energy_kwh=total_kw.sum() * self.step_h,
            peak_kw=peak_kw,
            discomfort_kelvin_hours=outside_k * self.step_h,
        )


def distance_outside(values: FloatArray, lowest: FloatArray, highest: FloatArray) -> FloatArray:
    return np.maximum(np.maximum(lowest - values, values - highest), 0.0)
