"""A simulated office with a fitted model, put into a service without a training run."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from app.access.caller import Caller
from app.identification.candidates import fit_candidates
from app.simulation.zone import simulate
from app.versions.store import store_version
from app.zones.lookup import find_zone

PATH = "/v1/zones/office"
DAY = 96
NOW = 16 * DAY + 40  # A Wednesday at 10:00, with the heat on.
SERIES = simulate(days=30, step_minutes=15).series
PAST = SERIES.part(NOW - 4 * DAY, NOW + 1)
START = datetime.fromtimestamp(PAST.end_s, UTC)
SIGNALS = ("zone_temp_c", "hvac_kw", "outdoor_temp_c", "solar_w_m2")


def iso(hours_after_start: float = 0) -> str:
    return (START + timedelta(hours=hours_after_start)).isoformat().replace("+00:00", "Z")


@cache
def model(method: str = "multilag", sun: bool = True):
    series = SERIES.part(0, 14 * DAY)
    series = series if sun else replace(series, solar_w_m2=None)
    return fit_candidates(series, method).candidates[0].fit.model


def weather(first: int = NOW, steps: int = DAY) -> dict:
    """The true weather from a sample on, as a request."""
    ahead = SERIES.part(first, first + steps)
    return {
        "start": iso((first - NOW) / 4),
        "step_minutes": 15,
        "outdoor_temp_c": ahead.outdoor_temp_c.tolist(),
        "solar_w_m2": ahead.solar_w_m2.tolist(),
    }


def inputs(first: int = NOW, steps: int = DAY) -> dict:
    return {**weather(first, steps), "hvac_kw": SERIES.hvac_kw[first : first + steps].tolist()}


def warning_codes(answer: dict) -> list[str]:
    return [warning["code"] for warning in answer["warnings"]]


class Office:
    def __init__(self, client, database) -> None:
        self.client, self.database = client, database
        client.put(PATH, json={"timezone": "UTC"}).raise_for_status()

    def post_readings(self, series, signals=SIGNALS) -> None:
        rows = [
            {"time": datetime.fromtimestamp(time_s, UTC).isoformat()}
            | {name: getattr(series, name)[k] for name in signals}
            for k, time_s in enumerate(series.times_s)
        ]
        self.ask("measurements", measurements=rows)

    def add_version(self, *fit_options) -> None:
        with self.database.write() as session:
            zone = find_zone(session, Caller.system("test"), "office")
            settings = {"timezone": zone.timezone}
            store_version(
                session, zone.id, model(*fit_options), window_end=START, settings=settings
            )

    def join_site_with_forecast(self, issued: datetime, hours: int) -> None:
        """The forecast is 2 °C and no sun."""
        self.client.put("/v1/sites/campus", json={"timezone": "UTC"}).raise_for_status()
        self.client.put(PATH, json={"site": "campus"}).raise_for_status()
        times = [(issued + timedelta(hours=hour)).isoformat() for hour in range(hours + 1)]
        points = [{"time": time, "outdoor_temp_c": 2, "solar_w_m2": 0} for time in times]
        forecast = {"issued_at": times[0], "forecast": points}
        self.client.post("/v1/sites/campus/forecast", json=forecast).raise_for_status()

    def save(self, **settings):
        return self.client.put(f"{PATH}/plan-settings", json=settings)

    def post(self, route: str, **body):
        return self.client.post(f"{PATH}/{route}", json=body)

    def ask(self, route: str, **body) -> dict:
        """The answer, with its lists of numbers as arrays."""
        answer = self.post(route, **body)
        assert answer.status_code == 200, answer.text
        return {
            name: np.array(value) if name.endswith(("_c", "_kw", "_kwh", "_k")) else value
            for name, value in answer.json().items()
        }
