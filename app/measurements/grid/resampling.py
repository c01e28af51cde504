"""From readings at uneven times to a series on a regular grid."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from app.identification import limits
from app.identification.screening.false_readings import without_false_readings
from app.measurements.grid.derived_heat import coarse_count, heat_kw, heat_signals
from app.measurements.grid.traces import Trace
from app.measurements.readings import DAY_US, MINUTE_US, NO_SAMPLES, SECOND_US, Readings, Samples
from app.thermal.series import FloatArray, IntArray, SetAside, ZoneSeries
from app.zones.heat_source import METERED, HeatSource
from app.zones.signals import SIGNALS, WEATHER_SIGNALS, IntervalMeans

_STEPS_MINUTES = (5, 10, 15, 20, 30, 60)
_STEPS_OF_EXACT_LOGS_MINUTES = (6, 12)
_SETPOINTS = ("setpoint_c", "heating_setpoint_c", "cooling_setpoint_c", "nudge_k")
_LONGEST_STEP_ON_CHANGE_US = 15 * MINUTE_US


def signals_used(heat: HeatSource) -> list[str]:
    """The signals that go into a zone's series."""
    names = ["zone_temp_c", *heat_signals(heat, SIGNALS), *WEATHER_SIGNALS, *_SETPOINTS]
    return list(dict.fromkeys([*names, "reheat_kw"]))


def to_series(
    readings: Readings,
    timezone: str,
    *,
    until_us: int | None = None,
    days: float | None = None,
    step_minutes: float | None = None,
    heat: HeatSource = METERED,
    logged_on_change: Collection[str] = (),
    interval_means: IntervalMeans | None = None,
    site_readings: Readings | None = None,
    site_logged_on_change: Collection[str] = (),
    site_interval_means: IntervalMeans | None = None,
    excluded_us: Iterable[tuple[int, int]] = (),
    end_exactly: bool = False,
    screened: bool = True,
) -> ZoneSeries:
    """The series whose last sample is at `until_us`, by default the newest zone temperature.

    No later reading is used. It reaches back `days`, or to the zone's first temperature or heat if
    that is nearer, and always has one sample at least. The site's weather stands in wherever the
    zone has none of its own. Excluded periods are half-open, and become gaps. Glitches and
    placeholders are set aside if it is `screened`.

    Where the zone temperature is a mean over intervals, the samples stand at their middles, so the
    series ends up to a step early, unless it has to `end_exactly`.
    """
    if until_us is None:
        until_us = _newest_us(readings)
    interval_means = _with_heat_signals(interval_means or {}, heat_signals(heat, readings))
    own_log = _Log(readings, until_us, logged_on_change, interval_means, screened)
    site_log = _Log(
        site_readings or Readings(), until_us, site_logged_on_change, site_interval_means, screened
    )
    traces = {
        name: own_log.trace(name)
        for name in signals_used(heat)
        if name in readings or name == "zone_temp_c" or name in heat.signals
    }
    temperature = traces["zone_temp_c"]
    drivers = {name: traces[name] for name in heat.signals}
    step_us = round((step_minutes or _step_minutes(temperature, drivers)) * MINUTE_US)
    end_us = until_us
    mean_temperature = "zone_temp_c" in interval_means
    if mean_temperature and len(temperature.samples) and not end_exactly:
        end_us -= (until_us - int(temperature.samples.times_us[-1])) % step_us
    grid_us = _grid_us([temperature, *drivers.values()], end_us, step_us, days)

    def optional(name: str) -> FloatArray | None:
        own = _on_grid(name, traces[name], grid_us) if name in traces else None
        if name in site_log.readings and (own is None or np.isnan(own).any()):
            shared = _on_grid(name, site_log.trace(name), grid_us)
            own = shared if own is None else np.where(np.isnan(own), shared, own)
        return None if own is None or np.isnan(own).all() else own

    ends_false = any(
        each.signal == "zone_temp_c" and each.times_s[-1] * SECOND_US > until_us - step_us
        for each in own_log.set_aside
    )
    outdoor_temp_c, solar_w_m2 = optional("outdoor_temp_c"), optional("solar_w_m2")
    controls = {name: optional(name) for name in (*_SETPOINTS, "reheat_kw")}
    series = ZoneSeries(
        start_s=int(grid_us[0]) / SECOND_US,
        step_s=step_us / SECOND_US,
        timezone=timezone,
        zone_temp_c=_zone_temp_c(
            temperature, grid_us, 0 if mean_temperature or ends_false else step_us
        ),
        hvac_kw=heat_kw(heat, traces).means(grid_us),
        outdoor_temp_c=np.full(len(grid_us), np.nan) if outdoor_temp_c is None else outdoor_temp_c,
        solar_w_m2=None if solar_w_m2 is None else np.maximum(solar_w_m2, 0),
        **controls,
        set_aside=(*own_log.set_aside, *site_log.set_aside),
    )
    return _without_periods(series, grid_us, step_us, list(excluded_us))


@dataclass(frozen=True, eq=False)
class _Log:
    """A zone's or a site's readings, and what its settings say of them."""

    readings: Readings
    until_us: int
    logged_on_change: Collection[str]
    interval_means: IntervalMeans | None
    screened: bool
    set_aside: list[SetAside] = field(default_factory=list)

    def trace(self, name: str) -> Trace:
        samples = self.readings.get(name, NO_SAMPLES).between(None, self.until_us + 1)
        if self.screened:
            times_s = samples.times_us / SECOND_US
            values, false = without_false_readings(name, times_s, samples.values)
            if false:
                self.set_aside.append(false)
                samples = Samples(samples.times_us, values)
        trace = Trace.of(samples, self.until_us, on_change=name in self.logged_on_change)
        stamp = (self.interval_means or {}).get(name)
        held = SIGNALS[name].held or name == "energy_kwh"
        return trace.of_means(stamp, held=held) if stamp else trace


def _with_heat_signals(interval_means: IntervalMeans, names: Iterable[str]) -> IntervalMeans:
    """What is said of `hvac_kw` holds for the signals that it is derived from."""
    if "hvac_kw" not in interval_means:
        return interval_means
    inherited = {name: interval_means["hvac_kw"] for name in names if name != "zone_temp_c"}
    return {**inherited, **interval_means}


def _newest_us(readings: Readings) -> int:
    if temperatures := readings.get("zone_temp_c", NO_SAMPLES).known():
        return int(temperatures.times_us[-1])
    return (readings.span_us or (0, 0))[1]


def _step_minutes(temperature: Trace, drivers: dict[str, Trace]) -> int:
    """The step nearest to the slower of the temperature's log and the heat's."""
    interval_us = temperature.usual_us
    if temperature.on_change:
        interval_us = min(interval_us, _LONGEST_STEP_ON_CHANGE_US)
    if all(driver.by_the_clock for driver in drivers.values()):
        interval_us = max(interval_us, min(driver.usual_us for driver in drivers.values()))
    if "energy_kwh" in drivers:
        # A step should hold a few counts of a coarse meter.
        minutes = min(4 * coarse_count(drivers["energy_kwh"])[1], limits.SMOOTHED_STEP_MINUTES)
        interval_us = max(interval_us, round(minutes * MINUTE_US))
    minutes = interval_us / MINUTE_US
    if minutes in _STEPS_OF_EXACT_LOGS_MINUTES:
        return int(minutes)
    return min(_STEPS_MINUTES, key=lambda step: abs(math.log(step / minutes)))


def _grid_us(traces: list[Trace], until_us: int, step_us: int, days: float | None) -> IntArray:
    firsts_us = [int(trace.samples.times_us[0]) for trace in traces if len(trace.samples)]
    length_us = until_us - min(firsts_us, default=until_us)
    if days is not None:
        length_us = min(length_us, round(days * DAY_US))
    return until_us + step_us * np.arange(-(length_us // step_us), 1, dtype=np.int64)


def _on_grid(name: str, trace: Trace, grid_us: IntArray) -> FloatArray:
    if name in _SETPOINTS:
        return trace.held().at(grid_us)
    return trace.held().means(grid_us) if SIGNALS[name].held else trace.sampled(grid_us)


def _zone_temp_c(trace: Trace, grid_us: IntArray, holds_us: int) -> FloatArray:
    """Later than `holds_us` after the last reading, a model knows better than that reading."""
    zone_temp_c = trace.sampled(grid_us)
    if len(trace.samples) and not trace.on_change:
        stale = grid_us.searchsorted(trace.samples.times_us[-1] + holds_us, side="right")
        zone_temp_c[stale:] = np.nan
    return zone_temp_c


def _without_periods(
    series: ZoneSeries, grid_us: IntArray, step_us: int, periods_us: list[tuple[int, int]]
) -> ZoneSeries:
    if not periods_us:
        return series
    left_out = np.zeros(len(grid_us), dtype=np.bool_)
    # A sample's heat is the mean over its step, but the last sample's step has not begun.
    reach_us = np.append(grid_us[:-1] + step_us - 1, grid_us[-1])
    for start_us, stop_us in periods_us:
        left_out[reach_us.searchsorted(start_us) : grid_us.searchsorted(stop_us)] = True
    return series.without(left_out)
