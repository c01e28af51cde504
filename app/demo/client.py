"""Plays the campus's BMS and its controller, over HTTP like any other."""

import time
from typing import Any

import httpx

from app.demo.campus import OFFICE, PLAN_SETTINGS, SITE, TIMEZONE, Campus
from app.errors import Unavailable
from app.identification.report import utc
from app.thermal.series import ZoneSeries
from app.training.tables import PENDING
from app.zones.signals import WEATHER_SIGNALS

Json = dict[str, Any]

_ZONE_SIGNALS = ("zone_temp_c", "hvac_kw", "setpoint_c")
_FORECAST_H = 48
_PATIENCE_S = 300


class CampusClient:
    def __init__(self, http: httpx.Client, campus: Campus) -> None:
        self.http = http
        self.campus = campus
        self.posted = dict.fromkeys(campus.zones, 0)

    def call(self, method: str, path: str, body: Json | None = None) -> Json:
        answer = self.http.request(method, f"/v1/{path}", json=body)
        if answer.is_error:
            raise Unavailable("demo_failed", f"{method} /v1/{path}: {answer.json()['detail']}")
        document: Json = answer.json()
        return document

    def create_zones(self) -> None:
        self.call("PUT", f"sites/{SITE}", {"timezone": TIMEZONE})
        for zone in self.campus.zones:
            self.call("PUT", f"zones/{zone}", {"site": SITE})
        self.call("PUT", f"zones/{OFFICE}/plan-settings", PLAN_SETTINGS)

    def post_readings(self, last: int, *zones: str) -> None:
        """Those not yet posted, up to and including a sample. The office brings the weather."""
        rows = []
        for zone in zones or self.campus.zones:
            new = self.campus.zones[zone].part(self.posted[zone], last + 1)
            rows += _rows(new, _ZONE_SIGNALS, zone=zone)
            rows += _rows(new, WEATHER_SIGNALS, site=SITE) if zone == OFFICE else []
            self.posted[zone] = last + 1
        self.call("POST", "measurements", {"measurements": rows})

    def post_forecast(self) -> None:
        """The simulated weather to come."""
        weather, now = self.campus.zones[OFFICE], self.posted[OFFICE] - 1
        coming = weather.part(now, now + weather.steps_in(_FORECAST_H))
        self.call("POST", f"sites/{SITE}/forecast", {"forecast": _rows(coming, WEATHER_SIGNALS)})

    def train(self, zone: str) -> Json:
        return self.call("POST", f"zones/{zone}/trainings?wait=true")

    def scheduled_run(self, zone: str) -> Json:
        """The zone's first run, once it has ended."""
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            runs: list[Json] = self.call("GET", f"zones/{zone}/trainings")["trainings"]
            if runs and runs[-1]["status"] not in PENDING:
                return runs[-1]
            time.sleep(0.2)
        raise Unavailable("demo_failed", f"No run of {zone} ended within {_PATIENCE_S} s.")


def _rows(series: ZoneSeries, signals: tuple[str, ...], **place: str) -> list[Json]:
    return [
        {"time": utc(time_s).isoformat(), **place}
        | {name: round(float(getattr(series, name)[index]), 3) for name in signals}
        for index, time_s in enumerate(series.times_s)
    ]
