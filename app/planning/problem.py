"""What a plan is asked to do, and how any course of heat measures up to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import BaseModel, Field

from app.thermal.forecast import Responses
from app.thermal.series import FloatArray


class Score(BaseModel):
    """The figures of a plan, or of another way to run."""

    cost: float = Field(description="Of the energy, plus any demand charge.")
    energy_kwh: float = Field(description="Electricity and gas bought.")
    peak_kw: float = Field(description="The highest electric power in any step.")
    discomfort_kelvin_hours: float = Field(
        description="Time × distance outside the comfort limits, summed over zones."
    )


@dataclass(frozen=True, eq=False)
class PlanProblem:
    """Heat and price i cover step i. Comfort limits i are for its end.

    The plan keeps `band_margin` times the forecast's half width inside the comfort limits. The
    demand charge is paid on the part of the peak above `peak_so_far_kw`.
    """

    forecast: Responses
    step_h: float
    comfort_min_c: FloatArray
    comfort_max_c: FloatArray
    price_per_kwh: FloatArray
    hvac_min_kw: float
    hvac_max_kw: float
    heating_cop: float = 1.0
    cooling_cop: float = 1.0
    demand_charge_per_kw: float = 0.0
    peak_so_far_kw: float = 0.0
    max_ramp_kw_per_hour: float | None = None
    hvac_now_kw: float | None = None
    band_margin: float = 0.0

    @cached_property
    def pulse_response_k_per_kw(self) -> FloatArray:
        return np.diff(self.forecast.step_response_k_per_kw, prepend=0.0)

    @cached_property
    def target_range_c(self) -> tuple[FloatArray, FloatArray]:
        """The comfort limits less the margin. Where it leaves no room, they meet in the middle."""
        half_range_k = (self.comfort_max_c - self.comfort_min_c) / 2
        margin_k = np.minimum(self.band_margin * self.forecast.half_width_k, half_range_k)
        lowest_c = self.comfort_min_c + margin_k
        return lowest_c, np.maximum(self.comfort_max_c - margin_k, lowest_c)

    def score(self, hvac_kw: FloatArray, zone_temp_c: FloatArray) -> Score:
        drawn_kw = np.where(hvac_kw > 0, hvac_kw / self.heating_cop, -hvac_kw / self.cooling_cop)
        peak_kw = abs(float(drawn_kw.max()))
        demand_cost = self.demand_charge_per_kw * max(peak_kw - self.peak_so_far_kw, 0)
        outside_k = distance_outside(zone_temp_c, self.comfort_min_c, self.comfort_max_c)
        return Score(
            cost=float(self.price_per_kwh @ drawn_kw) * self.step_h + demand_cost,
            energy_kwh=float(drawn_kw.sum()) * self.step_h,
            peak_kw=peak_kw,
            discomfort_kelvin_hours=float(outside_k.sum()) * self.step_h,
        )

    def heat_holding_the_limit(self) -> FloatArray:
        """The heat of an ideal thermostat on the comfort limits, which does not look ahead."""
        pulse = self.pulse_response_k_per_kw
        first_k_per_kw = max(float(pulse[0]), 1e-12)
        zone_temp_c = self.forecast.free_response_c.copy()
        hvac_kw = np.zeros(len(pulse))
        limits = zip(self.comfort_min_c.tolist(), self.comfort_max_c.tolist(), strict=True)
        for step, (lowest_c, highest_c) in enumerate(limits):
            drift_c = zone_temp_c.item(step)
            needed_kw = (min(max(drift_c, lowest_c), highest_c) - drift_c) / first_k_per_kw
            if heat_kw := min(max(needed_kw, self.hvac_min_kw), self.hvac_max_kw):
                hvac_kw[step] = heat_kw
                zone_temp_c[step:] += heat_kw * pulse[: len(pulse) - step]
        return hvac_kw

    def thermostat_setpoints_c(
        self, hvac_kw: FloatArray, zone_temp_c: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Heating and cooling setpoints that follow a plan.

        A mode that the plan does not use rests at its comfort limit. So a forecast's error costs
        no energy while the zone drifts, and the thermostat still guards comfort.
        """
        within_c = zone_temp_c.clip(self.comfort_min_c, self.comfort_max_c)
        return (
            np.where(hvac_kw > 0, within_c, self.comfort_min_c),
            np.where(hvac_kw < 0, within_c, self.comfort_max_c),
        )


def distance_outside(values: FloatArray, lowest: FloatArray, highest: FloatArray) -> FloatArray:
    return np.maximum(np.maximum(lowest - values, values - highest), 0.0)
