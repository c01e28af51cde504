"""`zonelearn backtest`: how the service would have done on a recording."""

from zoneinfo import ZoneInfo

import click
import orjson
from tqdm import tqdm

from app.cli.file_input import FileInput, file_input
from app.cli.model_options import COMMAND_SETTINGS, method_option
from app.errors import InvalidInput
from app.identification.backtest import Backtest, FoldVerdict, run_folds, score, walk_forward
from app.identification.report import SCORED_HOURS

_FORECASTERS = {
    "model": "zonelearn",
    "hourly_arx": "Hourly ARX",
    "last_value": "Last value",
    "least_squares": "Least squares",
}


@click.command(context_settings=COMMAND_SETTINGS)
@method_option
@click.option(
    "--window-days",
    type=click.IntRange(7, 366),
    default=14,
    show_default=True,
    help="Days that each fold is trained on.",
)
@click.option(
    "--test-days",
    type=click.IntRange(1, 366),
    default=7,
    show_default=True,
    help="Days that each fold forecasts through, and by which the next one moves on.",
)
@click.option("--folds", type=click.IntRange(1), help="Stop after this many. Default: all.")
@click.option("--json", "as_json", is_flag=True, help="Print the folds and scores as JSON.")
@file_input
def backtest(
    source: FileInput,
    method: str,
    window_days: int,
    test_days: int,
    folds: int | None,
    as_json: bool,
) -> None:
    """Walk through FILE: train, forecast the next days, move on. Exits 1 if no fold is accepted."""
    series = source.series()
    walk = walk_forward(series, train_days=window_days, test_days=test_days, most_folds=folds)
    if not walk:
        raise InvalidInput(
            "too_little_data",
            f"The file spans {len(series) * series.step_h / 24:.1f} days, and a backtest needs "
            f"more than {window_days + 1}: {window_days} to train on and one to forecast. "
            "Export more, or lower --window-days.",
        )
    progress = tqdm(walk, desc="Backtest", unit="fold")
    result = score(run_folds(progress, method, keep_step=source.step_minutes is not None))
    text = _describe(result, source.timezone, source.zone.heat.unit)
    document = result.model_dump(mode="json") | {"heat_unit": source.zone.heat.unit}
    click.echo(orjson.dumps(document, option=orjson.OPT_INDENT_2).decode() if as_json else text)
    if not any(fold.accepted for fold in result.folds):
        raise SystemExit(1)


def _describe(result: Backtest, timezone: str, heat_unit: str) -> str:
    accepted = sum(fold.accepted for fold in result.folds)
    lines = ["", f"{accepted} of {len(result.folds)} folds accepted.", ""]
    lines.append(f"Trained until  Verdict, with the rise per {heat_unit} after 1, 4, 12 and 24 h")
    lines += [
        f"{fold.trained_until.astimezone(ZoneInfo(timezone)):%Y-%m-%d}     {_verdict(fold)}"
        for fold in result.folds
    ]
    if accepted:
        hours = "".join(f"{f'{each} h':>9}" for each in SCORED_HOURS)
        lines += ["", f"{'RMSE in K over the first':<26}{hours}"]
        lines += [_row(label, result.rmse_k[name], ".3f") for name, label in _FORECASTERS.items()]
        lines += ["", _row("Inside the 90% band after", result.band_coverage, ".0%")]
        lines += [
            "",
            "Forecasts were given the recorded heat and weather. Refused folds are not scored.",
        ]
    return "\n".join(lines)


def _verdict(fold: FoldVerdict) -> str:
    if fold.response_k_per_kw:
        rises = " / ".join(f"{rise:.3g}" for rise in fold.response_k_per_kw.values())
        return f"accepted ({fold.method}): {rises} K"
    refusals = (finding for finding in fold.findings if finding.severity == "refusal")
    return "refused: " + " ".join(f"{finding.message} ({finding.code})" for finding in refusals)


def _row(label: str, figures: dict[str, float | None], form: str) -> str:
    cells = ("-" if figure is None else format(figure, form) for figure in figures.values())
    return f"{label:<26}" + "".join(f"{cell:>9}" for cell in cells)
