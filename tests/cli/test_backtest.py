import json

import pandas as pd
import pytest
from click.testing import CliRunner

from app.cli import main
from app.simulation.zone import simulate


@pytest.fixture(scope="module")
def table():
    series = simulate(days=23, step_minutes=30).series
    signals = ("zone_temp_c", "hvac_kw", "outdoor_temp_c", "solar_w_m2")
    times = pd.to_datetime(series.times_s, unit="s", utc=True).rename("time")
    return pd.DataFrame({name: getattr(series, name) for name in signals}, index=times)


def backtest(table, folder, *options):
    table.to_csv(folder / "zone.csv")
    arguments = ["backtest", str(folder / "zone.csv"), "--timezone", "UTC", *options]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_it_shows_each_fold_beside_the_baselines_with_progress(table, tmp_path):
    result = backtest(table, tmp_path)
    assert result.exit_code == 0
    for expected in ("2 of 2 folds accepted", "Last value", "Least squares", "90% band"):
        assert expected in result.stdout
    assert "2/2" in result.stderr


def test_json_is_all_that_standard_output_holds(table, tmp_path):
    document = json.loads(backtest(table, tmp_path, "--json", "--folds", "1").stdout)
    assert [fold["accepted"] for fold in document["folds"]] == [True]
    assert document["rmse_k"]["model"]["24"] < document["rmse_k"]["last_value"]["24"]


@pytest.mark.parametrize("heat_factor", [-1, 0, float("nan")])
def test_refused_folds_give_their_reason_and_no_score(table, tmp_path, heat_factor):
    result = backtest(table.assign(hvac_kw=heat_factor * table.hvac_kw), tmp_path)
    assert result.exit_code == 1
    assert "refused: " in result.stdout and "RMSE" not in result.stdout


def test_a_short_file_is_told_how_much_it_needs(table, tmp_path):
    result = backtest(table[:480], tmp_path)
    assert result.exit_code == 1
    assert "more than 15" in result.stderr


def test_heat_without_a_rating_is_not_given_in_kw(table, tmp_path):
    valve = table.assign(valve_percent=100 * table.hvac_kw / table.hvac_kw.max())
    arguments = valve.drop(columns="hvac_kw"), tmp_path, "--folds", "1"
    text = backtest(*arguments).stdout
    assert "per full output" in text and "kW" not in text
    assert json.loads(backtest(*arguments, "--json").stdout)["heat_unit"] == "full output"
