import json
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from examples.controller import Controller
from tests.control.office import PAST, PATH, Office
from tests.support.processes import ADMIN_KEY, ROOT, environment


def reading(minutes_ago: float, **signals) -> dict:
    time = datetime.now(UTC) - timedelta(minutes=minutes_ago)
    return {"time": time.isoformat(), "zone_temp_c": 20.5, "hvac_kw": 2, **signals}


def test_the_example_follows_plans_and_falls_back_to_the_thermostat(start_server, database):
    server = start_server(scheduler_enabled=False)
    office = Office(server.client, database)
    an_hour_ago = datetime.now(UTC) - timedelta(hours=1)
    office.post_readings(replace(PAST, start_s=PAST.start_s - PAST.end_s + an_hour_ago.timestamp()))
    office.add_version()
    office.join_site_with_forecast(an_hour_ago, hours=54)
    schedule, tariff = [{"min_c": 21, "max_c": 24}], [{"price_per_kwh": 0.2}]
    office.save(hvac_min_kw=0, hvac_max_kw=5, comfort_schedule=schedule, tariff=tariff)

    lines = [reading(45), reading(40, typo=1), reading(10, outdoor_temp_c=float("nan"))]
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples/controller.py", server.url, "office"],
        input="\n".join(map(json.dumps, lines)),
        env=environment(key=ADMIN_KEY) | {"NO_PROXY": "127.0.0.1"},
        text=True,
    )
    assert list(map(json.loads, printed.splitlines())) == [
        {"follow": "thermostat", "reason": "readings_too_old"},
        {"follow": "thermostat", "reason": "invalid_request"},
        {"follow": "plan", "heating_setpoint_c": 21, "cooling_setpoint_c": 24},
    ]

    controller, missed = Controller(server.client, "office"), reading(5)
    server.stop()
    assert controller.command_for(missed) == {"follow": "thermostat", "reason": "service_away"}
    server.start()
    assert controller.command_for(reading(0))["follow"] == "plan"
    stored = server.client.get(f"{PATH}/measurements", params={"start": missed["time"]}).json()
    assert len(stored["measurements"]) == 2
