"""A zone controller that follows zonelearn's plans, and lets go when it gets none.

It reads one measurement a line on standard input, and writes one command a line:

    your-bms-reader | python examples/controller.py http://127.0.0.1:8000 office-2 | your-bms-writer

    in   {"time": "2026-01-15T08:00:00Z", "zone_temp_c": 20.4, "hvac_kw": 2.1, "outdoor_temp_c": 3}
    out  {"follow": "plan", "heating_setpoint_c": 21.6, "cooling_setpoint_c": 24.0}
    out  {"follow": "thermostat", "reason": "readings_too_old"}

ZONELEARN_KEY needs the scopes ingest and control. The zone needs saved plan settings, and a site
with a weather forecast for the next two days.
"""

import json
import os
import sys
from collections import deque
from urllib.parse import quote

import httpx

PLAN_REQUEST = {"horizon_hours": 48, "step_minutes": 15, "max_age_minutes": 20}


class Controller:
    def __init__(self, client: httpx.Client, zone: str) -> None:
        self.client = client
        self.path = f"/v1/zones/{quote(zone, safe='')}"
        # Readings wait here while the service is away, so that an outage leaves no gap.
        self.unsent: deque[dict] = deque(maxlen=10_000)

    def command_for(self, reading: dict) -> dict:
        self.unsent.append(reading)
        try:
            self._post_readings()
            answer = self.client.post(f"{self.path}/plans", json=PLAN_REQUEST)
            plan = answer.raise_for_status().json()
        except httpx.HTTPError as error:
            return {"follow": "thermostat", "reason": _reason(error)}
        for warning in plan["warnings"]:
            print(warning["message"], file=sys.stderr)
        return {
            "follow": "plan",
            "heating_setpoint_c": round(plan["heating_setpoint_c"][0], 1),
            "cooling_setpoint_c": round(plan["cooling_setpoint_c"][0], 1),
        }

    def _post_readings(self) -> None:
        # Unlike httpx, json.dumps passes a sensor's NaN on; the service then drops that one value.
        body = json.dumps({"measurements": list(self.unsent)})
        answer = self.client.post(f"{self.path}/measurements", content=body)
        if answer.is_success:
            self.unsent.clear()
        elif answer.status_code == 422:
            self.unsent.pop()  # A malformed reading must not block those after it.
        answer.raise_for_status()


def _reason(error: httpx.HTTPError) -> str:
    answer = error.response if isinstance(error, httpx.HTTPStatusError) else None
    if answer is None or answer.headers.get("Content-Type") != "application/problem+json":
        return "service_away"
    print(answer.json()["detail"], file=sys.stderr)
    return answer.json()["code"]


if __name__ == "__main__":
    if len(sys.argv) != 3 or "ZONELEARN_KEY" not in os.environ:
        sys.exit(__doc__)
    headers = {"Authorization": f"Bearer {os.environ['ZONELEARN_KEY']}"}
    controller = Controller(httpx.Client(base_url=sys.argv[1], headers=headers), sys.argv[2])
    for line in sys.stdin:
        print(json.dumps(controller.command_for(json.loads(line))), flush=True)
