"""The simulated office as a site that replans, under a clock that the test moves."""

from datetime import UTC, datetime, timedelta

from app.control.setpoints.jobs import replan_due_sites
from tests.control.office import PATH, START, Office

SITE = "/v1/sites/campus"
SETTINGS = {
    "comfort_schedule": [
        {"min_c": 16, "max_c": 28},
        {"start": "08:00", "end": "18:00", "min_c": 21, "max_c": 24},
    ],
    "tariff": [{"price_per_kwh": 0.2}],
    "replan_every_minutes": 60,
}


class Campus:
    def __init__(self, office: Office, clock) -> None:
        self.office, self.client, self.clock = office, office.client, clock
        office.join_site_with_forecast(START, hours=100)
        self.client.put(SITE, json={"forecast_max_age_hours": 72}).raise_for_status()
        self.save(**SETTINGS)

    def save(self, **settings) -> None:
        self.client.put(f"{SITE}/plan-settings", json=settings).raise_for_status()

    def tick(self) -> None:
        replan_due_sites(self.office.database)

    def wait(self, minutes: float) -> None:
        self.clock.shift(timedelta(minutes=minutes))

    def read(self, zone_temp_c: float = 21, **signals) -> None:
        row = {"time": datetime.now(UTC).isoformat(), "zone_temp_c": zone_temp_c, "hvac_kw": 1.5}
        weather = {"outdoor_temp_c": 2, "solar_w_m2": 0}
        self.office.ask("measurements", measurements=[row | weather | signals])

    def run(self, hours: float, *, follows: bool = True) -> list[dict]:
        """Poll each half hour, and log setpoints as a BMS that applies them, or ignores them."""
        served = []
        for _ in range(round(2 * hours)):
            self.wait(30)
            self.read(21 + 0.1 * (len(served) % 3))
            self.tick()
            served.append(self.setpoints())
            applied_c = served[-1]["heating_setpoint_c"] if follows else 21
            self.office.ask(
                "measurements",
                measurements=[{"time": datetime.now(UTC).isoformat(), "setpoint_c": applied_c}],
            )
        return served

    def setpoints(self) -> dict:
        return self.client.get(f"{PATH}/setpoints").raise_for_status().json()

    def plans(self, **query) -> list[dict]:
        return self.client.get(f"{SITE}/served-plans", params=query).json()["plans"]

    def recorded_nudges(self) -> dict[str, float]:
        rows = self.client.get(f"{PATH}/measurements", params={"start": START.isoformat()}).json()
        return {row["time"]: row["nudge_k"] for row in rows["measurements"] if "nudge_k" in row}
