import json
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner

from app.cli import main
from app.measurements.files import ImportOptions
from app.simulation.zone import simulate
from app.versions.schemas import Model


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Twelve days as a BMS would give them: in °F, with a valve in place of heat."""
    series = simulate(days=12, step_minutes=15).series
    rows = [
        f"{datetime.fromtimestamp(time_s, UTC):%m/%d/%Y %I:%M %p},{1.8 * zone + 32:.2f},"
        f"{10 * heat:.1f},{1.8 * outdoor + 32:.1f},{sun:.0f}"
        for time_s, zone, heat, outdoor, sun in zip(
            series.times_s,
            series.zone_temp_c,
            series.hvac_kw,
            series.outdoor_temp_c,
            series.solar_w_m2,
            strict=True,
        )
    ]
    path = tmp_path_factory.mktemp("fit") / "trend.csv"
    path.write_text("\n".join(["Time,Room (°F),Valve (%),OAT,solar_w_m2", *rows]), "cp1252")
    return path


def fit(path, *more, rated_kw="10"):
    points = ["--zone-temp", "Room (°F)", "--valve", "Valve (%)", "--outdoor_temp", "OAT"]
    heat = ["--outdoor-temp-unit", "degF", "--heat", "valve", "--rated-kw", rated_kw]
    arguments = ["fit", str(path), "--timezone", "UTC", *points, *heat, *more]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_an_accepted_fit_is_told_in_words(export):
    result = fit(export)
    assert result.exit_code == 0
    for words in ("Verdict: accepted", "Time constants", "Heat loss", "After 4 h", "Over 24 h"):
        assert words in result.stdout
    assert "from 'OAT' in degF" in result.stderr


def test_json_has_the_run_and_the_model_and_follows_the_rating(export):
    ten, twenty = (json.loads(fit(export, "--json", rated_kw=kw).stdout) for kw in ("10", "20"))
    assert (ten["run"]["status"], ten["run"]["version"]) == ("accepted", 1)
    rises = [Model(**each["model"]).summary.response_k_per_kw["4"].value for each in (ten, twenty)]
    assert rises[0] == pytest.approx(2 * rises[1], rel=0.05)


def test_a_rejected_fit_exits_1_with_its_reasons_and_still_gets_a_report(export, tmp_path):
    report = tmp_path / "report.html"
    result = fit(export, "--until", "2025-01-08", "--json", "--report", str(report))
    document = json.loads(result.stdout)
    assert (result.exit_code, document["run"]["status"], document["model"]) == (1, "rejected", None)
    finding = next(f for f in document["run"]["findings"] if f["code"] == "too_little_data")
    assert finding["message"] in report.read_text("utf-8")
    assert "Verdict: rejected" in fit(export, "--until", "2025-01-08").stdout


def test_a_refused_file_names_the_option_that_settles_it(export):
    result = fit(export, "--json", "--date-order", "dmy")
    assert (result.exit_code, json.loads(result.stdout)["error"]["code"]) == (
        1,
        "unclear_date_order",
    )
    assert "--date-order" in result.stderr


def test_a_dry_run_lists_the_points_of_standard_input(export):
    arguments = ["fit", "-", "--timezone", "UTC", "--dry-run"]
    result = CliRunner().invoke(main, arguments, input=export.read_bytes())
    assert (result.exit_code, "Not used: 'Valve (%)' in %" in result.stdout) == (0, True)


@pytest.mark.parametrize(
    ("more", "named"),
    [
        (["--timezone", "Berlin"], "Europe/Berlin"),
        (["--hvac-unit", "horses"], "--hvac-unit"),
        (["--heat", "stage", "--stage-kw", "2,x"], "--stage-kw"),
        (["--cop", "3"], "cop"),
        (["--logged-on-change", "humidity"], "zone_temp_c"),
        (["--until", "yesterday"], "--until"),
    ],
)
def test_a_wrong_option_is_named(export, more, named):
    result = fit(export, *more)
    assert (result.exit_code, named in result.stderr) == (2, True)


def test_every_parameter_of_the_query_is_an_option():
    options = {option.name for option in main.get_command(None, "fit").params}
    assert options >= {*ImportOptions.model_fields, "dry_run"}
