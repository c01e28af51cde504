"""`zonelearn fit`: runs on one zone's file or a building's export, with no server or database."""

import zipfile
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import click
import pydantic_core

from app.cli.file_input import FileInput, file_input
from app.cli.fit_run import DEFAULT_WINDOW_DAYS, FitRequest, fit_zone
from app.cli.fit_site import fit_building, read_building, read_mapping
from app.cli.fit_text import describe_export, describe_fit, describe_zones
from app.cli.model_options import COMMAND_SETTINGS, method_option
from app.errors import AppError, InvalidInput
from app.measurements.site_import.reading import SiteContents
from app.measurements.site_import.schemas import SiteMapping
from app.zones.signals import SIGNALS


@click.command(context_settings=COMMAND_SETTINGS)
@method_option
@click.option(
    "--window-days",
    type=click.IntRange(7, 366),
    help=f"Fit this many of the newest days. Default: {DEFAULT_WINDOW_DAYS}, or more if needed.",
)
@click.option("--until", metavar="TIME", help="Use no later reading, such as 2025-03-01T00:00.")
@click.option("--json", "as_json", is_flag=True, help="Print the runs and the models as JSON.")
@click.option(
    "--report",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Write a self-contained HTML report here.",
)
@click.option("--dry-run", is_flag=True, help="Only show what is understood of the files.")
@click.option(
    "--zones", metavar="PATTERN", help="auto, or where a name has its zone: {zone}.{point}."
)
@click.option(
    "--mapping",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="What --dry-run --json printed for a building, corrected.",
)
@file_input
def fit(
    source: FileInput,
    method: str,
    window_days: int | None,
    until: str | None,
    as_json: bool,
    report: Path | None,
    dry_run: bool,
    zones: str | None,
    mapping: Path | None,
) -> None:
    """Fit models to FILE: one zone's log, or a building's export as a table, a zip, a folder or
    several files. Exits 0 only if a model is accepted."""
    if report and report.resolve() in (path.resolve() for path in source.paths):
        raise click.BadParameter("It would overwrite FILE.", param_hint="--report")
    request = FitRequest(method, window_days, _time(until, source.timezone))
    try:
        building = (
            read_building(source, read_mapping(mapping, zones), preview=dry_run)
            if zones or mapping or _has_several_files(source)
            else _building_in_one_table(source, dry_run)
        )
        if not building:
            return _preview(source, as_json) if dry_run else _fit(source, request, as_json, report)
        if dry_run:
            shown = building.report
            return _print_json(shown) if as_json else click.echo(describe_export(shown, True))
        return _fit_all(source, building, request, as_json, report)
    except AppError as error:
        if as_json:
            _print_json({"error": {"code": error.code, "detail": error.detail, **error.members}})
        raise


def _time(text: str | None, timezone: str) -> datetime | None:
    """Local, unless it has an offset."""
    try:
        time = datetime.fromisoformat(text) if text else None
    except ValueError:
        raise click.BadParameter("Write it like 2025-03-01T00:00.", param_hint="--until") from None
    return time and time.replace(tzinfo=time.tzinfo or ZoneInfo(timezone))


def _has_several_files(source: FileInput) -> bool:
    if len(source.paths) > 1 or source.paths[0].is_dir():
        return True
    try:
        with source.piped_or_opened() as file, zipfile.ZipFile(file) as archive:
            members = [each.filename for each in archive.infolist() if each.file_size]
    except (zipfile.BadZipFile, OSError, ValueError, RuntimeError):
        return False
    shown = [name for name in members if not name.startswith("__MACOSX/")]
    return len(shown) > 1 and "xl/workbook.xml" not in members


def _building_in_one_table(source: FileInput, preview: bool) -> SiteContents | None:
    """The zones of a file in which no single zone's temperature is named or recognised."""
    if source.options.point_of(SIGNALS["zone_temp_c"]) or source.options.signal:
        return None
    try:
        if "zone_temp_c" in source.contents.readings:
            return None
    except InvalidInput as refusal:
        if refusal.code not in ("no_point_chosen", "ambiguous_point"):
            return None
    try:
        building = read_building(source, SiteMapping(), preview=preview)
    except InvalidInput as refusal:
        if refusal.code == "no_zones_found":
            return None
        raise
    # A preview of one zone that is not whole shows the file's points to choose from.
    return building if len(building.zones) > 1 or (building.zones and not preview) else None


def _preview(source: FileInput, as_json: bool) -> None:
    found = source.read(preview=True)[0].report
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


def _fit(source: FileInput, request: FitRequest, as_json: bool, report: Path | None) -> None:
    run = fit_zone(source.zone, request)
    if report:
        from app.web.report import render_report

        _write(report, render_report(source.paths[0].name, run.series, run.outcome, run.zone.heat))
    if as_json:
        _print_json(run.document() | {"file": source.contents.report})
    else:
        click.echo(f"\n{describe_fit(run.outcome, run.zone.heat)}")
    if not run.outcome.accepted:
        raise SystemExit(1)


def _fit_all(
    source: FileInput,
    building: SiteContents,
    request: FitRequest,
    as_json: bool,
    report: Path | None,
) -> None:
    found = building.report
    click.echo(describe_export(found, False), err=True)
    runs = fit_building(source, building, request)
    if report:
        from app.web.report import render_site_report

        notes = {zone.id: zone.notes for zone in found.zones}
        fits = [(id_, r.series, r.outcome, r.zone.heat, notes[id_]) for id_, r in runs.items()]
        title = ", ".join(path.absolute().name for path in source.paths[:3])
        _write(report, render_site_report(title, fits, found.warnings))
    if as_json:
        _print_json({"zones": {id_: run.document() for id_, run in runs.items()}, "import": found})
    else:
        click.echo(f"\n{describe_zones(found, runs)}")
    if not any(run.outcome.accepted for run in runs.values()):
        raise SystemExit(1)


def _write(path: Path, html: str) -> None:
    try:
        path.write_text(html, "utf-8", errors="replace")
    except OSError as error:
        raise InvalidInput("unwritable_report", f"Cannot write {path}: {error.strerror}.") from None
    click.echo(f"Wrote the report to {path}.", err=True)


def _print_json(document: object) -> None:
    click.echo(pydantic_core.to_json(document, indent=2, inf_nan_mode="null"))
