"""The simulated library's BMS, which talks to the service over HTTP like any other."""

from datetime import datetime
from typing import Any

import httpx
import numpy as np

from app.demo.export import export_of
from app.demo.library import TIMEZONE, Library
from app.errors import Unavailable
from app.identification.report import utc
from app.thermal.series import FloatArray

Json = dict[str, Any]

SITE = "simulated-library"
_SAMPLED = ("zone_temp_c", "outdoor_temp_c")
_FORECAST_H = 54
_PLAN_H = 36


class Bms:
    def __init__(self, http: httpx.Client, library: Library) -> None:
        self.http = http
        self.library = library
        self._sent = 0

    def call(self, method: str, path: str = "", body: Json | None = None, **more: Any) -> Json:
        """`path` is below the site's address, unless it begins with /v1."""
        path = path if path.startswith("/v1") else f"/v1/sites/{SITE}{path}"
        answer = self.http.request(method, path, json=body, **more)
        if answer.is_error:
            raise Unavailable("demo_failed", f"{method} {path}: {answer.json()['detail']}")
        document: Json = answer.json()
        return document

    def import_export(self) -> Json:
        self.call("PUT", body={"timezone": TIMEZONE})
        self._sent = self.library.logged
        return self.call("POST", "/imports?zones=auto", content=export_of(self.library))

    def send_readings(self) -> None:
        """Those not sent yet. The newest row has temperatures only: its means are not known."""
        library, newest = self.library, self.library.logged
        places = [({"zone": zone}, logs) for zone, logs in library.zone_logs().items()]
        rows = [
            {"time": utc(library.times_s[row]).isoformat(), **place}
            | {name: logs[name][row] for name in logs if row < newest or name in _SAMPLED}
            for place, logs in (*places, ({"site": SITE}, library.site_logs()))
            for row in range(self._sent, newest + 1)
        ]
        self.call("POST", "/v1/measurements", {"measurements": rows})
        self._sent = newest

    def send_forecast(self) -> None:
        times_s, weather = self.library.forecast(_FORECAST_H)
        points = [
            {"time": utc(time_s).isoformat()} | {name: weather[name][hour] for name in weather}
            for hour, time_s in enumerate(times_s)
        ]
        self.call("POST", "/forecast", {"issued_at": points[0]["time"], "forecast": points})

    def run_on_a_plan(self, until_s: float) -> None:
        """For a past day, which the service's own replanning cannot serve."""
        self.send_readings()
        times_s, hourly = self.library.forecast(_PLAN_H)
        steps_s = times_s[0] + 1800 * np.arange(2 * _PLAN_H)
        request = {name: np.interp(steps_s, times_s, v).tolist() for name, v in hourly.items()}
        plan = self.call("POST", "/plans", {"start": utc(times_s[0]).isoformat(), **request})
        ends_s = np.array([datetime.fromisoformat(end).timestamp() for end in plan["times"]])
        zones = plan["zones"].items()
        self.library.run_until(
            until_s, {name: (ends_s, np.array(zone["heating_setpoint_c"])) for name, zone in zones}
        )

    def run_on_served_setpoints(self, until_s: float) -> None:
        held: dict[str, tuple[FloatArray, FloatArray]] = {
            name: (np.array([until_s]), np.array([zone["heating_setpoint_c"]]))
            for name, zone in self.call("GET", "/setpoints")["zones"].items()
            if zone["source"] == "plan" or zone["nudge_k"]
        }
        self.library.run_until(until_s, held)
