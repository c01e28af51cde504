"""The service's spdir method against the published form: `python -m benchmarks.spdir_zones DIR`."""

from pathlib import Path

import click
import pandas as pd
from scipy.stats import gmean

from app.identification.backtest import HORIZON_H, Fold, pooled_rmse_k, walk_forward
from app.thermal.evaluation.baselines import Arx
from app.thermal.evaluation.validation import ForecastErrors
from app.thermal.series import ZoneSeries
from app.thermal.spdir import HEAT, POLES, SUN, identify_spdir
from app.thermal.spdir_service import fit_spdir
from benchmarks.datasets import load_zones


def day_ahead_rmse_k(series: ZoneSeries) -> dict[str, float]:
    """Over the walk-forward folds, for each form."""
    folds = walk_forward(series)
    service = [fold.errors_of(fit_spdir(fold.training).model) for fold in folds]
    return {
        "published": pooled_rmse_k([_published_errors(fold) for fold in folds], HORIZON_H),
        "service": pooled_rmse_k(service, HORIZON_H),
    }


def _published_errors(fold: Fold) -> ForecastErrors:
    """Nothing in the paper forecasts w̄, so it is taken as zero."""
    theta = identify_spdir(fold.training).theta
    last_input = SUN.start if fold.training.solar_w_m2 is None else SUN.stop
    model = Arx(theta[POLES], theta[HEAT.start : last_input])
    return model.forecast_errors(fold.recorded, fold.origins_s, HORIZON_H)


@click.command()
@click.argument("data_folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data_folder: Path) -> None:
    """Print the RMSE over 24 h, in K, of each zone that is not held at a constant setpoint."""
    zones = [zone for zone in load_zones(data_folder) if not zone.constant_setpoint]
    table = pd.DataFrame({zone.name: day_ahead_rmse_k(zone.series) for zone in zones}).T
    table.loc["geometric mean"] = gmean(table, nan_policy="omit")
    table["ratio"] = table["service"] / table["published"]
    click.echo(table.to_string(float_format="%.3f"))


if __name__ == "__main__":
    main()
