"""`zonelearn fit` on a whole building's export: reads it, and fits each zone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import click
import orjson
from pydantic import ValidationError
from tqdm import tqdm

from app.cli.file_input import FileInput
from app.cli.fit_run import FitRequest, ZoneFit, fit_zone
from app.errors import InvalidInput
from app.measurements.files.containers.archives import files_under
from app.measurements.files.isolation import Progress, isolated
from app.measurements.files.reader import with_outages
from app.measurements.readings import Readings
from app.measurements.site_import.reading import KnownSite, SiteContents, read_site
from app.measurements.site_import.schemas import ImportedZone, SiteMapping
from app.zones.heat_source import METERED, SETTINGS_OF_KIND
from app.zones.signals import WEATHER_SIGNALS


def read_mapping(path: Path | None, pattern: str | None) -> SiteMapping:
    """The file may be a whole dry run's JSON, or only its `mapping`."""
    try:
        document = orjson.loads(path.read_bytes().removeprefix(b"\xef\xbb\xbf")) if path else {}
        if isinstance(document, dict):
            document = document.get("mapping", document)
        mapping = SiteMapping.model_validate(document)
        return SiteMapping(**dict(mapping) | {"pattern": pattern}) if pattern else mapping
    except orjson.JSONDecodeError as error:
        raise click.BadParameter(f"It is not JSON: {error}.", param_hint="--mapping") from None
    except ValidationError as error:
        fault = error.errors()[0]
        hint = "--zones" if pattern and fault["loc"] == ("pattern",) else "--mapping"
        where = ".".join(map(str, fault["loc"]))
        message = fault["msg"].removeprefix("Value error, ")
        raise click.BadParameter(f"{where}: {message}.", param_hint=hint) from None


def read_building(source: FileInput, mapping: SiteMapping, *, preview: bool) -> SiteContents:
    name = source.paths[0].absolute().name.partition(".")[0].strip("-") or "zone"
    site = KnownSite(name, source.timezone, mapping, every_heat=source.given_heat)
    with source.refusals_explained(), _progress_bar() as progress:
        files = source.piped or files_under(source.paths)
        return isolated(read_site, files, site, source.options, preview=preview, progress=progress)


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    layout = "{l_bar}{bar}| {elapsed}"
    with tqdm(total=100, delay=1, mininterval=0.5, leave=False, bar_format=layout) as bar:

        def show(stage: str, share: float) -> None:
            bar.set_description(stage.capitalize(), refresh=False)
            bar.update(round(100 * share) - bar.n)

        yield show


def fit_building(
    source: FileInput, contents: SiteContents, request: FitRequest
) -> dict[str, ZoneFit]:
    """A zone is left out if it has no reading as old as the request's `until`."""
    weather = with_outages(contents.site.readings, contents.site.outages)
    weather = Readings({name: weather[name] for name in WEATHER_SIGNALS if name in weather})
    fits, refusal = {}, None
    for found in tqdm(contents.report.zones, desc="Fitting", unit="zone", leave=False):
        own = contents.zones[found.id]
        readings = Readings(weather | with_outages(own.readings, own.outages))
        on_change = own.logged_on_change + contents.site.logged_on_change
        zone = _rating_only_what_fits(source, found).zone_of(
            readings, found.heat or METERED, on_change
        )
        try:
            fits[found.id] = fit_zone(zone, request)
        except InvalidInput as error:
            refusal = error
    if refusal and not fits:
        raise refusal
    return fits


def _rating_only_what_fits(source: FileInput, zone: ImportedZone) -> FileInput:
    """In a building with several kinds of heat, --rated-kw is for the zones that can take it."""
    heat = zone.heat or METERED
    suitable = set().union(*SETTINGS_OF_KIND[heat.kind])
    settings = {name: value for name, value in source.heat_settings.items() if name in suitable}
    return replace(source, heat_settings=settings)
