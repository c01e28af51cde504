"""The files, and the options about them, that `fit` and `backtest` share."""

import io
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, wraps
from pathlib import Path
from typing import IO, Any, get_args
from zoneinfo import ZoneInfo

import click

from app.cli.model_options import Command, flag, take_options, with_options
from app.errors import InvalidInput
from app.findings import Finding
from app.measurements.files import FileContents, FileReport, ImportOptions
from app.measurements.files.isolation import isolated
from app.measurements.files.limits import MAX_SITE_FILE_BYTES
from app.measurements.files.reader import with_outages
from app.measurements.grid.findings import reading_findings
from app.measurements.grid.resampling import to_series
from app.measurements.readings import Readings
from app.measurements.site_import.one_zone import read_zone
from app.thermal.series import ZoneSeries
from app.zones.heat_source import METERED, SIGNALS_OF_KIND, HeatKind, HeatSource
from app.zones.signals import SIGNALS, SIGNALS_BY_PARAMETER, IntervalMeans, Stamp
from app.zones.timezones import check_timezone


@dataclass(frozen=True)
class ZoneInput:
    """One zone's readings, with the settings that a stored zone would have."""

    readings: Readings
    timezone: str
    heat: HeatSource
    step_minutes: int | None
    logged_on_change: tuple[str, ...]
    interval_means: IntervalMeans

    def series(self, days: float | None = None, until_us: int | None = None) -> ZoneSeries:
        return to_series(
            self.readings,
            self.timezone,
            until_us=until_us,
            days=days,
            step_minutes=self.step_minutes,
            heat=self.heat,
            logged_on_change=self.logged_on_change,
            interval_means=self.interval_means,
        )

    def findings(self) -> list[Finding]:
        on_change = self.logged_on_change
        return reading_findings(self.readings.known(), heat=self.heat, logged_on_change=on_change)


@dataclass(frozen=True)
class FileInput:
    """`heat_settings` are the options about heat that were given, with or without its `kind`."""

    paths: tuple[Path, ...]
    timezone: str
    options: ImportOptions
    heat_settings: Mapping[str, Any]
    step_minutes: int | None
    logged_on_change: tuple[str, ...]
    interval_means: IntervalMeans = field(default_factory=dict)

    @cached_property
    def piped(self) -> IO[bytes] | None:
        """The content of standard input or of a named pipe, which can be read only once."""
        path = self.paths[0]
        if str(path) == "-":
            return io.BytesIO(sys.stdin.buffer.read(MAX_SITE_FILE_BYTES + 1))
        if path.is_file() or path.is_dir():
            return None
        with path.open("rb") as pipe:
            return io.BytesIO(pipe.read(MAX_SITE_FILE_BYTES + 1))

    @cached_property
    def given_heat(self) -> HeatSource | None:
        return self.heat_with(METERED) if "kind" in self.heat_settings else None

    def heat_with(self, found: HeatSource) -> HeatSource:
        """The options win over the heat that was `found`, or add a rating to it."""
        settings = {} if "kind" in self.heat_settings else found.model_dump()
        unset = dict.fromkeys(HeatSource.model_fields)
        return take_options(unset | settings | dict(self.heat_settings), HeatSource)

    def read(self, *, preview: bool = False) -> tuple[FileContents, HeatSource | None]:
        """The file as one zone's, and that zone's heat if its points were recognised."""
        if len(self.paths) > 1 or self.paths[0].is_dir():
            raise click.UsageError("Give one zone's file.")
        with self.refusals_explained(), self.piped_or_opened() as file:
            arguments = file, self.timezone, self.options
            return isolated(read_zone, *arguments, preview=preview, heat=self.given_heat)

    @contextmanager
    def piped_or_opened(self) -> Iterator[IO[bytes]]:
        if self.piped:
            yield self.piped
        else:
            with self.paths[0].open("rb") as file:
                yield file

    @contextmanager
    def refusals_explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InvalidInput("unreadable_file", f"Cannot read the file: {error}.") from None
        except InvalidInput as refusal:
            parameters = refusal.members.get("parameters") or [refusal.members.get("parameter")]
            if flags := [f"{name} is the option {flag(name)}" for name in parameters if name]:
                refusal.detail += f" Here, {', and '.join(flags)}."
            raise

    @cached_property
    def _read(self) -> tuple[FileContents, HeatSource | None]:
        return self.read()

    @property
    def contents(self) -> FileContents:
        return self._read[0]

    @cached_property
    def zone(self) -> ZoneInput:
        """Tells on standard error what was read and skipped."""
        contents, found = self._read
        click.echo(self.describe(contents.report), err=True)
        readings = with_outages(contents.readings, contents.outages)
        return self.zone_of(readings, found or _only_kind(readings), contents.logged_on_change)

    def zone_of(self, readings: Readings, heat: HeatSource, on_change: list[str]) -> ZoneInput:
        return ZoneInput(
            readings,
            self.timezone,
            self.heat_with(heat),
            self.step_minutes,
            (*self.logged_on_change, *on_change),
            self.interval_means,
        )

    def series(self, days: float | None = None, until_us: int | None = None) -> ZoneSeries:
        return self.zone.series(days, until_us)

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


def _only_kind(readings: Readings) -> HeatSource:
    """The one kind of heat that these signals allow, if it has a direction of its own."""
    kinds = [kind for kind, names in SIGNALS_OF_KIND.items() if readings.keys() >= set(names)]
    if kinds in (["air"], ["water"], ["energy_meter"], ["heating_cooling"]):
        return HeatSource(kind=kinds[0])
    if kinds == ["valve", "two_valves"]:
        return HeatSource(kind="two_valves")
    if kinds in (["valve"], ["stage"], ["on_off"]) and "supply_air_temp_c" not in readings:
        return HeatSource(kind=kinds[0], mode="logged" if "hvac_mode" in readings else None)
    return METERED


def file_input(command: Command) -> Command:
    """Give a command FILE and its options, which it receives together as `source`."""

    @wraps(command)
    def run(
        file: tuple[Path, ...],
        timezone: str,
        step_minutes: int | None,
        logged_on_change: tuple[str, ...],
        interval_means: IntervalMeans,
        **values: Any,
    ) -> None:
        options = take_options(values, ImportOptions)
        heat = {name: values.pop(name) for name in HeatSource.model_fields}
        heat = {name: value for name, value in heat.items() if value is not None}
        settings = step_minutes, logged_on_change, interval_means
        command(source=FileInput(file, timezone, options, heat, *settings), **values)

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
        help=f"How heat is known, if the points do not tell. Each kind needs these: {kinds}.",
    )(run)
    with_options(run, ImportOptions)
    click.option(
        "--interval-means",
        metavar="SIGNAL=end",
        multiple=True,
        callback=_interval_means,
        help="A signal that is a mean over the interval that starts or ends at its time, such as "
        "hvac_kw=end. Repeat for several.",
    )(run)
    click.option(
        "--logged-on-change",
        metavar="SIGNAL",
        multiple=True,
        callback=lambda _context, _option, names: tuple(map(_signal_name, names)),
        help="A signal, such as zone_temp_c, whose silence means no change. Repeat for several.",
    )(run)
    click.option(
        "--step-minutes", type=click.IntRange(1, 360), help="The model's step. Default: the data's."
    )(run)
    click.option(
        "--timezone", required=True, callback=_timezone, help="The zone's, such as Europe/Berlin."
    )(run)
    path = click.Path(exists=True, allow_dash=True, path_type=Path)
    return click.argument("file", type=path, nargs=-1, required=True)(run)


def _timezone(_context: click.Context, _option: click.Parameter, name: str) -> str:
    try:
        return check_timezone(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _signal_name(name: str) -> str:
    if not (signal := SIGNALS.get(name) or SIGNALS_BY_PARAMETER.get(name)):
        raise click.BadParameter(f"{name!r} is not one of {', '.join(SIGNALS)}.")
    return signal.name


def _interval_means(
    _context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]
) -> IntervalMeans:
    means: dict[str, Stamp] = {}
    for pair in pairs:
        name, _, stamp = pair.partition("=")
        if stamp not in get_args(Stamp):
            raise click.BadParameter("Write it like hvac_kw=end or zone_temp_c=start.")
        means[_signal_name(name)] = "end" if stamp == "end" else "start"
    return means
