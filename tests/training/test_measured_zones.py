"""Real buildings' files, over HTTP."""

import json

import pytest

from tests.training.examples import FORECAST, train


def test_each_measured_file_gives_a_prediction_or_a_refusal_with_a_remedy(client, shared_folder):
    folder, accepted = shared_folder / "data" / "measured", 0
    for name, facts in json.loads((folder / "zones.json").read_text()).items():
        zone = f"/v1/zones/{name}"
        client.put(zone, json={"timezone": facts["timezone"]})
        content = (folder / f"{name}.csv").read_bytes()
        client.post(f"{zone}/imports", content=content).raise_for_status()
        run = train(client, name)
        answer = client.post(f"{zone}/predictions", json=FORECAST)
        if run["status"] == "accepted":
            accepted += 1
            rows = client.get(f"{zone}/measurements", params={"start": answer.json()["start"]})
            last_c = rows.json()["measurements"][0]["zone_temp_c"]
            assert answer.json()["zone_temp_c"][0] == pytest.approx(last_c, abs=2)
        else:
            assert (run["status"], answer.status_code) == ("rejected", 409)
            assert any(each["severity"] == "refusal" and each["remedy"] for each in run["findings"])
    assert accepted >= 2
