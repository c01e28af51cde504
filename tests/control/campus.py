"""A site of simulated offices, with meters that follow their heat by a known rule."""

from datetime import UTC, datetime

import numpy as np

from app.access.caller import Caller
from app.control.plan_schemas import SitePlan
from app.meters.training import fit_meter_model, store_meter_model
from app.versions.store import store_version
from app.zones.lookup import find_site, find_zone
from tests.control.office import DAY, NOW, SERIES, START, model, weather

SITE = "/v1/sites/campus"
LOGS = SERIES.part(NOW - 15 * DAY, NOW + 1)
KW_PER_KW = 0.4
SETTINGS = {
    "comfort_schedule": [
        {"min_c": 16, "max_c": 28},
        {"start": "08:00", "end": "18:00", "min_c": 21, "max_c": 24},
    ],
    "tariff": [{"price_per_kwh": 0.08}, {"start": "07:00", "end": "21:00", "price_per_kwh": 0.3}],
}
_CALLER = Caller.system("test")


def lights_kw(hour_of_week):
    return np.where((hour_of_week % 24 >= 8) & (hour_of_week % 24 < 18), 3.0, 1.0)


class Campus:
    def __init__(self, client, database) -> None:
        self.client, self.database = client, database
        client.put(SITE, json={"timezone": "UTC"}).raise_for_status()
        self.post(SITE, outdoor_temp_c=LOGS.outdoor_temp_c, solar_w_m2=LOGS.solar_w_m2)
        self.save(**SETTINGS)

    def post(self, path: str, **columns) -> None:
        """Columns shorter than the logs end early."""
        rows = [
            {"time": datetime.fromtimestamp(time_s, UTC).isoformat()}
            | dict(zip(columns, values, strict=True))
            for time_s, *values in zip(LOGS.times_s, *columns.values(), strict=False)
        ]
        self.client.post(f"{path}/measurements", json={"measurements": rows}).raise_for_status()

    def add_zone(self, name: str, *, modelled: bool = True, heat=None, **columns) -> None:
        settings = {"site": "campus", "retrain_every_minutes": None}
        settings |= {"heat": heat} if heat else {}
        self.client.put(f"/v1/zones/{name}", json=settings).raise_for_status()
        logged = {"zone_temp_c": LOGS.zone_temp_c} | ({} if heat else {"hvac_kw": LOGS.hvac_kw})
        self.post(f"/v1/zones/{name}", **logged | columns)
        if modelled:
            with self.database.write() as session:
                zone_id = find_zone(session, _CALLER, name).id
                store_version(session, zone_id, model(), window_end=START, settings={})

    def add_meter(self, zones: int) -> None:
        drawn_kw = lights_kw(LOGS.hour_of_week) + KW_PER_KW * zones * LOGS.hvac_kw.clip(0)
        self.post(SITE, building_electric_kw=drawn_kw)

    def train_meters(self):
        with self.database.read() as session:
            site_id = find_site(session, _CALLER, "campus").id
        fit = fit_meter_model(self.database, site_id)
        if fit and fit.accepted:
            with self.database.write() as session:
                store_meter_model(session, site_id, fit)
        return fit

    def save(self, path: str = SITE, **settings) -> dict:
        return self.client.put(f"{path}/plan-settings", json=settings).raise_for_status().json()

    def ask(self, **fields):
        return self.client.post(f"{SITE}/plans", json=weather() | fields)

    def plan(self, **fields) -> SitePlan:
        answer = self.ask(**fields)
        assert answer.status_code == 200, answer.text
        return SitePlan.model_validate(answer.json())
