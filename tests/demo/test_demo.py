import re
import shlex
import socket

import httpx

from tests.support.commands import run_command
from tests.support.processes import Command, bearer, wait_until


def test_the_demo_tells_its_story_and_stays_up_until_it_is_ended(tmp_path):
    real_database = tmp_path / "real.db"
    ignored = {"database_url": f"sqlite:///{real_database}", "fit_processes": "none"}
    with Command(["demo", "--port", "0"], tmp_path, **ignored) as demo:
        wait_until(lambda: "Ctrl-C" in demo.log or demo.process.poll() is not None, "the tour", 300)
        _, url, _, header, _, body = shlex.split(re.search("curl .*", demo.log)[0])
        key = re.search("/sign-in#key=(.*)", demo.log)[1]
        assert header == f"Authorization: Bearer {key}"
        with httpx.Client(headers=bearer(key), trust_env=False, timeout=60) as http:
            prediction = http.post(url, content=body).json()
            zones = http.get(httpx.URL(url).join("/v1/zone-health")).json()["zones"]
        assert demo.stop() == 0

    assert (prediction["version"], len(prediction["zone_temp_c"])) == (3, 6)
    assert {z["zone"]: (z["active_version"], z["last_training"]["status"]) for z in zones} == {
        "simulated-office": (3, "accepted"),
        "simulated-lab": (1, "rejected"),
        "simulated-archive": (None, "rejected"),
    }
    assert zones[0]["status"] == "healthy"
    rows = re.findall(r"([\d.]+) °C .* ([\d.]+) °C", demo.log)
    assert len(rows) == 6
    assert all(abs(float(predicted) - float(measured)) < 1.5 for predicted, measured in rows)
    assert not real_database.exists()


def test_a_port_that_is_in_use_is_refused_in_words(database_url, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run_command(database_url, "demo", "--port", str(taken.getsockname()[1]))
    assert result.exit_code == 1
    assert "Choose another" in result.output
