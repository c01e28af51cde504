"""`zonelearn fit`: one run on a file, with no server and no database."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click
import pydantic_core

from app import __version__
from app.cli.file_input import FileInput, file_input
from app.cli.fit_text import describe_fit
from app.cli.model_options import COMMAND_SETTINGS, method_option
from app.errors import AppError, InvalidInput
from app.identification.pipeline import Outcome, identify
from app.measurements.readings import to_us
from app.thermal.series import ZoneSeries


@click.command(context_settings=COMMAND_SETTINGS)
@method_option
@click.option(
    "--window-days",
    type=click.IntRange(7, 366),
    default=28,
    show_default=True,
    help="Fit this many of the file's newest days.",
)
@click.option("--until", metavar="TIME", help="Use no later reading, such as 2025-03-01T00:00.")
@click.option("--json", "as_json", is_flag=True, help="Print the run and the model as JSON.")
@click.option(
    "--report",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Write a self-contained HTML report here.",
)
@click.option("--dry-run", is_flag=True, help="Only show what is understood of the file.")
@file_input
def fit(
    source: FileInput,
    method: str,
    window_days: int,
    until: str | None,
    as_json: bool,
    report: Path | None,
    dry_run: bool,
) -> None:
    """Fit a model to FILE, a BMS export or CSV. Exits 0 only if the model is accepted."""
    if report and report.resolve() == source.path.resolve():
        raise click.BadParameter("It would overwrite FILE.", param_hint="--report")
    try:
        if dry_run:
            return _preview(source, as_json)
        series = source.series(window_days, _until_us(source, until))
        outcome = identify(series, method=method, keep_step=source.step_minutes is not None)
        outcome = replace(outcome, findings=source.findings() + outcome.findings)
        if report:
            _write_report(report, source.path.name, series, outcome)
    except AppError as error:
        if as_json:
            _print_json({"error": {"code": error.code, "detail": error.detail, **error.members}})
        raise
    if as_json:
        _print_json(_document(source, method, window_days, outcome))
    else:
        click.echo(f"\n{describe_fit(outcome)}")
    if not outcome.accepted:
        raise SystemExit(1)
    return None


def _preview(source: FileInput, as_json: bool) -> None:
    found = source.read(preview=True).report
    if as_json:
        _print_json(found)
        return
    click.echo(source.describe(found))
    for point in found.points:
        if not point.signal:
            click.echo(f"  Not used: {point.name!r}" + (f" in {point.unit}" if point.unit else ""))
    for row in found.first_rows:
        values = (f"{name}={value:g}" for name, value in row.items() if name != "time")
        click.echo(" ".join([f"{row['time']:%Y-%m-%dT%H:%M:%SZ}", *values]))


def _until_us(source: FileInput, text: str | None) -> int | None:
    """The newest zone temperature at or before a time, which is local unless it has an offset."""
    if text is None:
        return None
    try:
        until = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter("Write it like 2025-03-01T00:00.", param_hint="--until") from None
    until_us = to_us(until.replace(tzinfo=until.tzinfo or ZoneInfo(source.timezone)))
    earlier = source.contents.readings.between(None, until_us + 1).get("zone_temp_c")
    if not earlier:
        raise InvalidInput(
            "no_readings", f"No zone temperature is as old as {text}. Check --until."
        )
    return int(earlier.times_us[-1])


def _write_report(path: Path, title: str, series: ZoneSeries, outcome: Outcome) -> None:
    from app.web.report import render_report

    try:
        path.write_text(render_report(title, series, outcome), "utf-8", errors="replace")
    except OSError as error:
        raise InvalidInput("unwritable_report", f"Cannot write {path}: {error.strerror}.") from None
    click.echo(f"Wrote the report to {path}.", err=True)


def _document(source: FileInput, method: str, window_days: int, outcome: Outcome) -> dict[str, Any]:
    """The run and the model as a new zone's first would be."""
    from app.versions.schemas import Model

    settings = {
        "method": method,
        "timezone": source.timezone,
        "window_days": window_days,
        "step_minutes": source.step_minutes,
        "heat": source.heat.model_dump(mode="json", exclude_none=True),
    }
    shared = {"findings": outcome.findings, "settings": settings, "created_at": datetime.now(UTC)}
    run = {"id": 1, "status": "rejected", "version": None, **shared}
    model = None
    if outcome.accepted and outcome.report:
        run |= {"status": "accepted", "version": 1}
        head = {"version": 1, "active": True, "pinned": False, "training_id": 1, **shared}
        model = Model.model_validate(dict(outcome.report) | head | {"package_version": __version__})
    return {"run": run, "model": model, "file": source.contents.report}


def _print_json(document: object) -> None:
    click.echo(pydantic_core.to_json(document, indent=2, inf_nan_mode="null"))
