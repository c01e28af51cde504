import json
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner

from app.cli import main
from app.simulation.zone import simulate
from tests.measurements.site_import.exports import one_table, table, zipped


def fit(*arguments):
    return CliRunner().invoke(
        main, ["fit", "--timezone", "UTC", *map(str, arguments)], catch_exceptions=False
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A room with a valve of 10 kW, a room with too short a log, and the weather."""
    series, folder = simulate(days=12, step_minutes=15).series, tmp_path_factory.mktemp("building")
    times = [datetime.fromtimestamp(time_s, UTC).isoformat() for time_s in series.times_s]
    room = [["time", "Room Temp (°C)", "Heating Valve (%)"]]
    room += zip(times, series.zone_temp_c.round(2), (10 * series.hvac_kw).round(1), strict=True)
    weather = [["time", "outdoor_temp_c", "solar_w_m2"]]
    weather += zip(times, series.outdoor_temp_c, series.solar_w_m2, strict=True)
    for name, rows in {"Office": room, "Lab": room[:100], "weather": weather}.items():
        (folder / f"{name}.csv").write_text(table(rows), "utf-8")
    return folder


def test_a_folder_gives_a_verdict_for_each_zone_and_one_report(folder, tmp_path):
    result = fit(folder, "--report", tmp_path / "report.html")
    verdicts = [line.split()[:2] for line in result.stdout.splitlines() if line[:1].isalpha()]
    assert (result.exit_code, verdicts) == (0, [["Lab", "rejected"], ["Office", "accepted"]])
    assert ("per full output" in result.stdout, "per kW" in result.stdout) == (True, False)
    assert all(name in (tmp_path / "report.html").read_text("utf-8") for name in ("Lab", "Office"))


def test_a_rating_turns_shares_of_full_output_into_kw(folder):
    files = folder / "Office.csv", folder / "weather.csv", "--json"
    shares, kw = (
        json.loads(fit(*files, *more).stdout)["zones"]["Office"]["model"]["summary"]
        for more in ((), ("--rated-kw", 10))
    )
    assert shares["solar_aperture_m2"] is None
    rises = [each["response_k_per_kw"]["4"]["value"] for each in (shares, kw)]
    assert rises[0] == pytest.approx(10 * rises[1], rel=0.05)


@pytest.mark.parametrize("pack", [str.encode, lambda text: zipped({"a.csv": text, "b.md": "x"})])
def test_a_dry_runs_json_can_be_corrected_and_given_back(tmp_path, pack):
    export, mapping = tmp_path / "export", tmp_path / "mapping.json"
    export.write_bytes(pack(one_table()))
    mapping.write_text(
        fit(export, "--dry-run", "--json").stdout.replace('"VAV-2"', '"lab"'), "utf-8"
    )
    assert "lab: heat from air" in fit(export, "--dry-run", "--mapping", mapping).stdout
    assert fit(export, "--zones", "{zone}").exit_code == 2


def test_the_vav_building_gives_ten_air_side_zones(shared_folder):
    export = shared_folder / "data" / "field" / "vav_building.zip"
    zones = json.loads(fit(export, "--dry-run", "--json", "--timezone", "America/Chicago").stdout)[
        "zones"
    ]
    assert [(zone["id"], zone["heat"]["kind"]) for zone in zones] == [
        (f"VAV-{number}", "air") for number in range(1, 11)
    ]
