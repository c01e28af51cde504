import re
import shlex
import socket
from pathlib import Path

import httpx
import numpy as np

from app.demo.export import sample_export
from app.demo.library import Library
from tests.support.commands import run_command
from tests.support.processes import Command, bearer, wait_until

SAMPLE = Path(__file__).parents[2] / "samples" / "building.csv"


def test_the_demo_measures_a_trial_and_stays_up_serving_plans(tmp_path):
    real_database = tmp_path / "real.db"
    ignored = {"database_url": f"sqlite:///{real_database}", "fit_processes": "none"}
    with Command(["demo", "--port", "0", "--trial-days", "14"], tmp_path, **ignored) as demo:
        wait_until(lambda: "Ctrl-C" in demo.log or demo.process.poll() is not None, "the tour", 400)
        _, url, _, header = shlex.split(re.search("curl .*", demo.log)[0])
        key = re.search("/sign-in.*#key=(.*)", demo.log)[1]
        assert header == f"Authorization: Bearer {key}"
        with httpx.Client(headers=bearer(key), trust_env=False, timeout=60) as http:

            def planned():
                zones = http.get(url).json()["zones"]
                return {name for name, zone in zones.items() if zone["source"] == "plan"}

            assert wait_until(planned, "a served plan") >= {"Hall", "Lounge", "Study", "Gallery"}
            trial = http.get(httpx.URL(url).join("trials/1")).json()
            http.post(
                httpx.URL(url).join("/sign-in"), json={"key": key}, headers={"X-CSRF-Token": "none"}
            )
            site = url.replace("/v1", "").removesuffix("/setpoints")
            pages = ("panels/saving", "trials", "report", "panels/plan")
            *savings, plan = (http.get(f"{site}/{page}").text for page in pages)
        assert demo.stop() == 0

    assert (trial["days_used"], trial["meters"]) == (14, ["building_electric_kw"])
    assert trial["summary"] in " ".join(demo.log.split())
    assert all(f"{abs(trial['saving_percent']['value']):.1f}% " in page for page in savings)
    assert "Being served" in plan
    assert "Archive: no model" in demo.log
    assert not real_database.exists()


def test_the_librarys_meter_follows_its_setpoints_alone():
    def energy_kwh(*held_c):
        library, until_s = Library(0, 2, ["Hall"]), 86_400
        setpoints = {"Hall": (np.zeros(1), np.array(held_c))} if held_c else None
        library.run_until(until_s, setpoints)
        return library.site_logs()["building_electric_kw"][: library.logged].sum() / 4

    assert energy_kwh(16) < energy_kwh() < energy_kwh(21)


def test_the_repositorys_sample_is_what_the_demo_writes():
    kept, written = SAMPLE.read_text().splitlines(), sample_export().splitlines()
    assert kept[0] == written[0]
    numbers = [
        np.loadtxt(each[1:], delimiter=",", usecols=range(1, 13)) for each in (kept, written)
    ]
    # Another platform's rounding may differ in the last digit.
    assert np.mean(numbers[0] == numbers[1]) > 0.99, "Run zonelearn demo --write-sample."


def test_a_port_that_is_in_use_is_refused_in_words(database_url, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run_command(database_url, "demo", "--port", str(taken.getsockname()[1]))
    assert result.exit_code == 1
    assert "Choose another" in result.output
