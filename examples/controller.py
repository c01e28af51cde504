"""Polls a site's setpoints, and prints a command for each zone whenever its setpoints change.

    ZONELEARN_KEY=... python examples/controller.py http://127.0.0.1:8000 campus | your-bms-writer

    {"zone": "office-2", "follow": "plan", "heating_setpoint_c": 21.6, "cooling_setpoint_c": 24.0}
    {"zone": "office-2", "follow": "schedule", "reason": "stale_readings"}

The key needs the scope control. Let the BMS release its overrides by itself if this program stops.
"""

import json
import os
import sys
import time
from datetime import datetime
from urllib.parse import quote

import httpx

POLL_EVERY_S = 60


class Controller:
    def __init__(self, client: httpx.Client, site: str) -> None:
        self.client = client
        self.path = f"/v1/sites/{quote(site, safe='')}/setpoints"
        self.zones: dict[str, dict] = {}

    def commands(self) -> dict[str, dict]:
        """While the service is away, its last setpoints hold until they expire."""
        try:
            self.zones = self.client.get(self.path).raise_for_status().json()["zones"]
        except (httpx.HTTPError, ValueError) as error:
            print(f"No setpoints: {error}", file=sys.stderr)
        return {zone: command_for(setpoints) for zone, setpoints in self.zones.items()}


def command_for(setpoints: dict) -> dict:
    if datetime.fromisoformat(setpoints["valid_until"]).timestamp() < time.time():
        return {"follow": "schedule", "reason": "expired"}
    # A zone with no model yet can be nudged while it is on its schedule.
    if setpoints["source"] == "schedule" and not setpoints["nudge_k"]:
        return {"follow": "schedule", "reason": setpoints["reason"]}
    names = "heating_setpoint_c", "cooling_setpoint_c"
    return {"follow": "plan", **{name: setpoints[name] for name in names}}


if __name__ == "__main__":
    if len(sys.argv) != 3 or "ZONELEARN_KEY" not in os.environ:
        sys.exit(__doc__)
    headers = {"Authorization": f"Bearer {os.environ['ZONELEARN_KEY']}"}
    controller = Controller(httpx.Client(base_url=sys.argv[1], headers=headers), sys.argv[2])
    sent: dict[str, dict] = {}
    while True:
        for zone, command in controller.commands().items():
            if command != sent.get(zone):
                sent[zone] = command
                print(json.dumps({"zone": zone, **command}), flush=True)
        time.sleep(POLL_EVERY_S)
