"""What the demo does and tells. Every figure that it prints is the service's answer."""

import textwrap
import time
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta

from app.control.trials.trials import local_date
from app.demo.client import SITE, Bms, Json
from app.demo.library import LOG_STEP_S, TIMEZONE, Library
from app.errors import Unavailable
from app.zones.closed_periods import local_midnight

Say = Callable[[str], None]

_EXPORTED_DAYS = 21
_LIVE_DAYS = 14
_FORECAST_DAYS = 4
_POLL_EVERY_S = 20
_PATIENCE_S = 600
_PLAN_SETTINGS = {
    "comfort_schedule": [
        {"min_c": 16, "max_c": 25},
        {"start": "09:00", "end": "19:00", "min_c": 21, "max_c": 24},
    ],
    "tariff": [
        {"price_per_kwh": 0.14},
        {"start": "07:00", "end": "21:00", "price_per_kwh": 0.30},
    ],
}
# The archive is kept at its own temperature, by day and by night.
_ARCHIVE_SETTINGS = {"comfort_schedule": [{"min_c": 18, "max_c": 24}]}


def library_before_its_trial(trial_days: int) -> Library:
    """It has run on its own schedule until the start of a trial that ends today."""
    trial_start = local_date(datetime.now(UTC), TIMEZONE) - timedelta(trial_days)
    days = _EXPORTED_DAYS + trial_days + _LIVE_DAYS + _FORECAST_DAYS
    library = Library(_midnight_s(trial_start - timedelta(_EXPORTED_DAYS)), days)
    library.run_until(_midnight_s(trial_start))
    return library


def tell(bms: Bms, trial_days: int, say: Say) -> None:
    say(f"1. A simulated library's BMS exports {_EXPORTED_DAYS} days, and the site imports them.")
    imported = bms.import_export()
    say(_indented(f"Found the zones {', '.join(zone['id'] for zone in imported['zones'])}."))

    say("\n2. All zones are trained, and then a model of the building's meter.")
    training = _finished_training(bms)
    for zone, run in training["zones"].items():
        say(_verdict(zone, run))
        # The past is replayed in seconds. A scheduled run on each new reading would slow that.
        bms.call("PUT", f"/v1/zones/{zone}", {"retrain_every_minutes": None})
    say(_verdict("The meter", training["meter_model"]))

    say(f"\n3. With comfort hours and a tariff, a trial runs over the last {trial_days} days.")
    say(
        _indented(
            "On days drawn at random, the simulated thermostats follow a plan that the demo asks "
            "for at midnight. So the demo tells the trial that it is its own controller."
        )
    )
    bms.call("PUT", "/plan-settings", _PLAN_SETTINGS)
    bms.call("PUT", "/v1/zones/Archive/plan-settings", _ARCHIVE_SETTINGS)
    result = _run_trial(bms, trial_days)
    say(_indented(f"From the simulated meter: {result['summary']}"))
    if energy := result["energy_saving_percent"]:
        change, least, most = (-energy[name] for name in ("value", "upper", "lower"))
        interval = f"90% interval {least:+.1f} to {most:+.1f}%"
        say(_indented(f"The energy used changed by {change:+.1f}% ({interval})."))

    say("\n4. Replanning and nudges are turned on. The BMS now fetches its setpoints.")
    bms.library.run_until(time.time())
    bms.send_readings()
    bms.send_forecast()
    bms.call("PUT", "/plan-settings", {"replan_every_minutes": 30, "max_nudge_k": 0.5})


def invitation(url: str, key: str) -> str:
    return (
        "\nFetch the setpoints yourself:\n\n"
        f"  curl {url}/v1/sites/{SITE}/setpoints -H 'Authorization: Bearer {key}'\n"
        "\nOpen the building, already signed in:\n\n"
        f"  {url}/sign-in?next=/sites/{SITE}#key={key}\n"
        "\nThe library keeps running. Ctrl-C ends the demo and deletes its data."
    )


def keep_running(bms: Bms) -> None:
    """In real time, until the process is interrupted or the simulated weather runs out."""
    library = bms.library
    end_s = library.now_s + (_LIVE_DAYS - 1) * 86_400
    while time.time() + _POLL_EVERY_S < end_s:
        time.sleep(_POLL_EVERY_S)
        logged = library.logged
        bms.run_on_served_setpoints(min(time.time(), end_s))
        if library.logged > logged:
            bms.send_readings()
            if library.now_s % 3600 < LOG_STEP_S:
                bms.send_forecast()


def _finished_training(bms: Bms) -> Json:
    path = f"/trainings/{bms.call('POST', '/trainings')['id']}"
    deadline = time.monotonic() + _PATIENCE_S
    while (training := bms.call("GET", path))["status"] != "finished":
        if time.monotonic() > deadline:
            raise Unavailable("demo_failed", f"The training did not end within {_PATIENCE_S} s.")
        time.sleep(0.3)
    return training


def _run_trial(bms: Bms, days: int) -> Json:
    start = local_date(datetime.fromtimestamp(bms.library.now_s, UTC), TIMEZONE)
    request = {"start": start.isoformat(), "days": days, "own_controller": True}
    trial = bms.call("POST", "/trials", request)
    for day in trial["days"]:
        end_s = _midnight_s(date.fromisoformat(day["date"]) + timedelta(1))
        if day["control"] == "plans":
            bms.run_on_a_plan(end_s)
        else:
            bms.library.run_until(end_s)
    bms.send_readings()
    return bms.call("GET", f"/trials/{trial['id']}")


def _verdict(name: str, run: Json) -> str:
    if run["status"] == "accepted":
        return _indented(f"{name}: accepted.")
    why = (each["message"] for each in run["findings"] if each["severity"] == "refusal")
    return _indented(f"{name}: no model. {next(why, '')}")


def _indented(text: str) -> str:
    return textwrap.fill(text, 96, initial_indent=" " * 3, subsequent_indent=" " * 5)


def _midnight_s(day: date) -> float:
    return local_midnight(day, TIMEZONE).timestamp()
