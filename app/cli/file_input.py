"""The file, and the options about it, that `fit` and `backtest` share."""

import io
from dataclasses import dataclass
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, get_args
from zoneinfo import ZoneInfo

import click

from app.cli.model_options import Command, flag, take_options, with_options
from app.errors import InvalidInput
from app.findings import Finding
from app.measurements.files import (
    MAX_FILE_BYTES,
    FileContents,
    FileReport,
    ImportOptions,
    read_file,
)
from app.measurements.grid.findings import reading_findings
from app.measurements.grid.resampling import to_series
from app.thermal.series import ZoneSeries
from app.zones.heat_source import SIGNALS_OF_KIND, HeatKind, HeatSource
from app.zones.signals import SIGNALS, SIGNALS_BY_PARAMETER
from app.zones.timezones import check_timezone


@dataclass(frozen=True)
class FileInput:
    path: Path
    timezone: str
    options: ImportOptions
    heat: HeatSource
    step_minutes: int | None
    logged_on_change: tuple[str, ...]

    def read(self, *, preview: bool = False) -> FileContents:
        try:
            with click.open_file(self.path, "rb") as file:
                whole = file if file.seekable() else io.BytesIO(file.read(MAX_FILE_BYTES + 1))
                return read_file(whole, self.timezone, self.options, preview=preview)
        except OSError as error:
            raise InvalidInput("unreadable_file", f"Cannot read {self.path}: {error}.") from None
        except InvalidInput as refusal:
            if parameter := refusal.members.get("parameter"):
                refusal.detail += f" Here, {parameter} is the option {flag(parameter)}."
            raise

    @cached_property
    def contents(self) -> FileContents:
        """Tells on standard error what was read and skipped."""
        contents = self.read()
        click.echo(self.describe(contents.report), err=True)
        return contents

    def series(self, days: float | None = None, until_us: int | None = None) -> ZoneSeries:
        return to_series(
            self.contents.readings,
            self.timezone,
            until_us=until_us,
            days=days,
            step_minutes=self.step_minutes,
            heat=self.heat,
            logged_on_change=self.logged_on_change,
        )

    def findings(self) -> list[Finding]:
        readings = self.contents.readings
        return reading_findings(readings, heat=self.heat, logged_on_change=self.logged_on_change)

    def describe(self, report: FileReport) -> str:
        start, end = (t.astimezone(ZoneInfo(self.timezone)) for t in (report.start, report.end))
        lines = [f"Read {report.rows:,} rows, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M %Z}."]
        lines += [
            f"  {point.signal}: {point.values:,} values from {point.name!r}"
            + (f" in {point.unit}" if point.unit else "")
            for point in report.points
            if point.signal
        ]
        lines += [f"  {skipped.sentence()}" for skipped in report.skipped]
        return "\n".join(lines + [f"  Warning: {warning}" for warning in report.warnings])


def file_input(command: Command) -> Command:
    """Give a command FILE and its options, which it receives together as `source`."""

    @wraps(command)
    def run(
        file: Path,
        timezone: str,
        step_minutes: int | None,
        logged_on_change: tuple[str, ...],
        **values: Any,
    ) -> None:
        options, heat = take_options(values, ImportOptions), take_options(values, HeatSource)
        source = FileInput(file, timezone, options, heat, step_minutes, logged_on_change)
        command(source=source, **values)

    kinds = "; ".join(
        f"{kind}: {', '.join(SIGNALS[name].parameter for name in names)}"
        for kind, names in SIGNALS_OF_KIND.items()
    )
    with_options(run, HeatSource, without=["kind"])
    click.option(
        "--heat",
        "kind",
        type=click.Choice(get_args(HeatKind)),
        metavar="KIND",
        help=f"How heat is known, and the points that each kind needs. {kinds}.",
    )(run)
    with_options(run, ImportOptions)
    click.option(
        "--logged-on-change",
        metavar="SIGNAL",
        multiple=True,
        callback=_signal_names,
        help="A signal, such as zone_temp_c, whose silence means no change. Repeat for several.",
    )(run)
    click.option(
        "--step-minutes", type=click.IntRange(1, 360), help="The model's step. Default: the data's."
    )(run)
    click.option(
        "--timezone", required=True, callback=_timezone, help="The zone's, such as Europe/Berlin."
    )(run)
    path = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)
    return click.argument("file", type=path)(run)


def _timezone(_context: click.Context, _option: click.Parameter, name: str) -> str:
    try:
        return check_timezone(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _signal_names(
    _context: click.Context, _option: click.Parameter, names: tuple[str, ...]
) -> tuple[str, ...]:
    signals = {**SIGNALS, **SIGNALS_BY_PARAMETER}
    if unknown := set(names) - set(signals):
        raise click.BadParameter(f"{min(unknown)!r} is not one of {', '.join(SIGNALS)}.")
    return tuple(signals[name].name for name in names)
