"""What the demo does and tells. Every figure that it prints is the service's answer."""

import json
import textwrap
import time
from collections.abc import Callable
from datetime import datetime

from app.demo.campus import FAULT_DAYS, LAB, OFFICE, STEP_MINUTES
from app.demo.client import CampusClient, Json
from app.web.display import Display

Say = Callable[[str], None]

_HOURS_SHOWN = (1, 3, 6, 12, 18, 24)
_FEED_EVERY_S = 5


def tell(client: CampusClient, say: Say) -> None:
    campus = client.campus
    say("1. A simulated BMS posts three weeks of three zones. The scheduler trains them unasked.")
    client.create_zones()
    client.post_readings(campus.days_ago(FAULT_DAYS))
    for zone in campus.zones:
        say(_verdict(zone, client.scheduled_run(zone)))

    say("\n2. The office logs two more days, with a run after each.")
    for days in (2, 1):
        client.post_readings(campus.days_ago(days), OFFICE)
        say(_verdict(OFFICE, client.train(OFFICE)))
    say(_model(client.call("GET", f"zones/{OFFICE}/models/active")))

    say("\n3. A controller asks for the office's next day, giving the heat and weather to come.")
    say(_prediction_beside_truth(client))
    client.post_readings(campus.now)

    say(f"\n4. The lab's sensor has been stuck for {FAULT_DAYS} days.")
    say(_verdict(LAB, client.train(LAB)))
    say(f"   Version {client.call('GET', f'zones/{LAB}/models/active')['version']} stays active.")

    say("\n5. With a weather forecast and a tariff, the office gets a plan for the next 24 hours.")
    client.post_forecast()
    plan = client.call("POST", f"zones/{OFFICE}/plans", {"horizon_hours": 24, "step_minutes": 15})
    for name, score in (
        ("The plan", plan),
        ("A thermostat at the comfort limit", plan["baseline"]),
    ):
        say(
            f"   {name} costs {score['cost']:.2f}, "
            f"with {score['discomfort_kelvin_hours']:.1f} K·h of discomfort."
        )


def invitation(url: str, key: str) -> str:
    body = json.dumps({"hvac_kw": 2, "horizon_hours": 6, "step_minutes": 60})
    return (
        "\nAsk for a prediction yourself:\n\n"
        f"  curl {url}/v1/zones/{OFFICE}/predictions -H 'Authorization: Bearer {key}' -d '{body}'\n"
        "\nThe dashboard, already signed in:\n\n"
        f"  {url}/sign-in#key={key}\n"
        "\nReadings keep arriving. Ctrl-C ends the demo and deletes its data."
    )


def keep_feeding(client: CampusClient) -> None:
    """Post each reading when its time comes, until the process is interrupted."""
    times_s = client.campus.zones[OFFICE].times_s
    while True:
        time.sleep(_FEED_EVERY_S)
        newest = int(times_s.searchsorted(time.time(), side="right")) - 1
        if newest >= client.posted[OFFICE]:
            client.post_readings(newest)
            client.post_forecast()


def _verdict(zone: str, run: Json) -> str:
    if run["status"] == "accepted":
        return f"   {zone}: accepted as version {run['version']}."
    why = next(each["message"] for each in run["findings"] if each["severity"] == "refusal")
    text = f"{zone}: {run['status']}. {why}"
    return textwrap.fill(text, 96, initial_indent=" " * 3, subsequent_indent=" " * 5)


def _model(model: Json) -> str:
    summary = model["summary"]
    rise = summary["response_k_per_kw"]["4"]
    time_constants = " and ".join(f"{hours:.2g}" for hours in summary["time_constants_h"])
    return (
        f"   Version {model['version']} ({model['method']}) has time constants of "
        f"{time_constants} h "
        f"and a heat loss of {summary['heat_loss_kw_per_k']['value']:.2f} kW/K.\n"
        f"   One more kW warms the office by {rise['value']:.2f} K in 4 h "
        f"(likely {rise['lower']:.2f} to {rise['upper']:.2f})."
    )


def _prediction_beside_truth(client: CampusClient) -> str:
    campus = client.campus
    day = campus.zones[OFFICE].part(campus.days_ago(1), campus.now + 1)
    inputs = {
        name: getattr(day, name)[:-1].tolist()
        for name in ("hvac_kw", "outdoor_temp_c", "solar_w_m2")
    }
    answer = client.call(
        "POST", f"zones/{OFFICE}/predictions", {"step_minutes": STEP_MINUTES, **inputs}
    )
    lines = ["   ahead  local time  predicted       90% band  then measured"]
    for hours in _HOURS_SHOWN:
        step = day.steps_in(hours) - 1
        local = Display(day.timezone).local(datetime.fromisoformat(answer["times"][step]))
        lines.append(
            f"   {hours:3} h   {local:%a %H:%M}    {answer['zone_temp_c'][step]:4.1f} °C   "
            f"{answer['lower_c'][step]:4.1f} to {answer['upper_c'][step]:4.1f}        "
            f"{day.zone_temp_c[step + 1]:4.1f} °C"
        )
    return "\n".join(lines)
