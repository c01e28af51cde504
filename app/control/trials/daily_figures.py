"""A site's bill, energy, peak, weather and comfort for each local day, from its readings."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import reduce

import numpy as np

from app.control.horizon import Horizon
from app.control.plan_schemas import SitePlanSettings
from app.control.plan_settings import saved_settings, saved_site_settings
from app.control.trials.quarter_hours import (
    QUARTER_HOUR_US,
    electric_meter,
    site_means,
    zone_series,
)
from app.control.weekly import comfort_limits_c, prices_per_kwh
from app.database.connection import Database
from app.feeds.prices import dated_prices_per_kwh
from app.findings import Finding
from app.measurements.readings import from_us, to_us
from app.planning.problem import distance_outside
from app.thermal.series import FloatArray, IntArray
from app.zones.closed_periods import closed_share, local_midnight
from app.zones.closures import site_closed_periods
from app.zones.past_weather import filled, site_past_weather
from app.zones.profile import profiles_of_site
from app.zones.signals import WEATHER_SIGNALS
from app.zones.tables import Site

_STEP_H = 0.25
_LEAST_SHARE_OF_A_DAY = 0.75


@dataclass(frozen=True, eq=False)
class DailyFigures:
    """NaN marks a day with a gap. Unless `priced`, every kWh costs 1."""

    meters: list[str]
    priced: bool
    cost: FloatArray
    hvac_cost: FloatArray
    energy_kwh: FloatArray
    peak_kw: FloatArray
    discomfort_kh: FloatArray
    outdoor_temp_c: FloatArray
    solar_w_m2: FloatArray
    closed_share: FloatArray
    findings: list[Finding]


class _Days:
    """Quarter hours, grouped into local days. Those of a clock change have more or fewer."""

    def __init__(self, start: date, count: int, timezone: str) -> None:
        midnights = (local_midnight(start + timedelta(day), timezone) for day in range(count + 1))
        self.midnights_us: IntArray = np.array([to_us(each) for each in midnights])
        self.edges_us = np.arange(self.midnights_us[0], self.midnights_us[-1] + 1, QUARTER_HOUR_US)
        self.horizon = Horizon(from_us(self.edges_us[0]), 60 * _STEP_H, len(self.edges_us) - 1)
        self.firsts = self.edges_us.searchsorted(self.midnights_us[:-1])

    def reduced(self, operation: np.ufunc, values: FloatArray) -> FloatArray:
        return np.asarray(operation.reduceat(values, self.firsts), np.float64)

    def totals(self, rates_per_h: FloatArray) -> FloatArray:
        return self.reduced(np.add, rates_per_h) * _STEP_H

    def means(self, values: FloatArray) -> FloatArray:
        """Short gaps are passed over."""
        known_h = self.totals(np.isfinite(values) * 1.0)
        known_h[known_h < 24 * _LEAST_SHARE_OF_A_DAY] = np.nan
        return self.totals(np.nan_to_num(values)) / known_h


def daily_figures(database: Database, site: Site, start: date, count: int) -> DailyFigures:
    if not count:
        none = np.empty(0)
        return DailyFigures([], False, none, none, none, none, none, none, none, none, [])
    days, settings = _Days(start, count, site.timezone), saved_site_settings(database, site.id)
    signals = site_means(database, site, days.edges_us)
    electric = electric_meter(signals)
    meters = [name for name in (electric, "gas_kw") if name and name in signals]
    prices, findings = _prices(database, site, settings, days, meters)
    unknown, no_use = np.full(days.horizon.steps, np.nan), np.zeros(days.horizon.steps)
    electric_kw, gas_kw = signals.get(electric or "", no_use), signals.get("gas_kw", no_use)
    if electric == "building_electric_kw":
        electric_kw = _without_standstills(electric_kw, days)
    electricity_price, gas_price = prices or (1.0, 1.0)

    def cost(kw: FloatArray) -> FloatArray:
        return days.totals(kw * electricity_price + gas_kw * gas_price if meters else unknown)

    has_both = electric == "building_electric_kw" and "hvac_electric_kw" in signals
    discomfort_kh, zone_weather = _from_zones(database, site, settings, days)
    fetched = site_past_weather(database, site, days.edges_us)
    weather = {
        name: days.means(
            reduce(filled, (each.get(name, unknown) for each in (signals, zone_weather, fetched)))
        )
        for name in WEATHER_SIGNALS
    }
    return DailyFigures(
        meters=meters,
        priced=prices is not None,
        cost=cost(electric_kw),
        hvac_cost=cost(signals["hvac_electric_kw"] if has_both else unknown),
        energy_kwh=days.totals(electric_kw + gas_kw if meters else unknown),
        peak_kw=days.reduced(np.maximum, electric_kw if electric else unknown),
        discomfort_kh=discomfort_kh,
        closed_share=closed_share(site_closed_periods(site), days.midnights_us),
        findings=findings,
        **weather,
    )


def _without_standstills(building_kw: FloatArray, days: _Days) -> FloatArray:
    """A dead meter shows zero all day, or repeats one value where a live one keeps changing."""
    highest, lowest = (days.reduced(each, building_kw) for each in (np.maximum, np.minimum))
    changes = days.reduced(np.add, np.sign(np.abs(np.diff(building_kw, prepend=0))))
    changes_hourly = np.quantile(np.nan_to_num(changes), 0.75) >= 20
    still = (highest == lowest) & ((highest == 0) | changes_hourly)
    return np.where(
        still.repeat(np.diff(days.firsts, append=len(building_kw))), np.nan, building_kw
    )


def _prices(
    database: Database, site: Site, settings: SitePlanSettings, days: _Days, meters: list[str]
) -> tuple[tuple[FloatArray | float, float] | None, list[Finding]]:
    """Of electricity for each step, and of gas. None unless every meter has its price."""
    electricity = dated_prices_per_kwh(database, site.id, days.edges_us)
    if settings.tariff:
        by_tariff = prices_per_kwh(settings.tariff, days.horizon, site.timezone)
        electricity = filled(electricity, by_tariff)
    gas = settings.gas_price_per_kwh
    if meters == ["gas_kw"] and gas is not None:
        return (0.0, gas), []
    if np.isnan(electricity).any():
        return None, [_NO_TARIFF]
    if gas is None:
        return (electricity, float(electricity.mean())), [_NO_GAS_PRICE] * ("gas_kw" in meters)
    return (electricity, gas), []


def _from_zones(
    database: Database, site: Site, settings: SitePlanSettings, days: _Days
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """The mean zone's kelvin-hours outside its limits each day, and the weather that zones log."""
    weather: dict[str, FloatArray] = {}
    total_kh, zones = np.zeros((2, len(days.firsts)))
    for zone in profiles_of_site(database, site.id):
        signals = zone_series(database, zone, days.edges_us)
        for name in signals.keys() & WEATHER_SIGNALS:
            weather[name] = filled(weather.get(name, signals[name]), signals[name])
        if schedule := saved_settings(zone).comfort_schedule or settings.comfort_schedule:
            closed = zone.closed_periods.between(days.horizon.start, from_us(days.edges_us[-1]))
            limits_c = comfort_limits_c(schedule, days.horizon, zone.timezone, closed)
            kelvin_hours = 24 * days.means(distance_outside(signals["zone_temp_c"], *limits_c))
            total_kh += np.nan_to_num(kelvin_hours)
            zones += np.isfinite(kelvin_hours)
    return total_kh / np.where(zones > 0, zones, np.nan), weather


_NO_TARIFF = Finding(
    code="no_tariff",
    severity="warning",
    message="The site has no price for some or all of the trial, so every kWh counts the same.",
    remedy="Save a `tariff` with PUT /v1/sites/{site}/plan-settings.",
)
_NO_GAS_PRICE = Finding(
    code="no_gas_price",
    severity="warning",
    message="The site has no price for gas, so it is priced at the mean price of electricity.",
    remedy="Save `gas_price_per_kwh` with PUT /v1/sites/{site}/plan-settings.",
)
