"""A site's comfort hours, tariff, closures, dated prices and location, and deleting it."""

from collections import defaultdict
from typing import Annotated, Any, get_args

from fastapi import Query, Request, Response
from sqlalchemy import func, select

from app.api.bodies import MAX_JSON_BYTES, spooled_body
from app.api.threads import run_writer
from app.api.types import ApiModel, Identifier
from app.control.plan_schemas import SitePlanSettings
from app.control.plan_settings import save_site_settings
from app.control.weekly import Day
from app.errors import InvalidInput
from app.feeds.price_files import PriceFileQuery, import_prices
from app.feeds.price_schemas import PricePeriod
from app.feeds.prices import delete_prices
from app.feeds.tables import Price
from app.feeds.weather_status import weather_status
from app.measurements.readings import from_us
from app.web.display import Display
from app.web.pages.forms import DeletionForm, GroupedForm
from app.web.responses import dashboard_router, done, validated
from app.web.site.viewing import SiteAdmin, SiteReader, SiteUploader
from app.zones.closures import add_closure, list_closures, remove_closure
from app.zones.lookup import Address, find_site
from app.zones.schemas import ClosureRequest, SiteSettings
from app.zones.signals import SITE_SIGNALS
from app.zones.sites import delete_site, put_site
from app.zones.tables import Site
from app.zones.timezones import known_timezones
from app.zones.zones import delete_zone, lock_members

router = dashboard_router()

_DAYS: tuple[Day, ...] = get_args(Day)


class PeriodRow(GroupedForm):
    """A row without times covers the whole week. Temperatures are in the reader's unit."""

    start: str | None = None
    end: str | None = None

    def when(self) -> dict[str, Any]:
        if self.start is None and self.end is None:
            return {}
        if not (days := [day for day in _DAYS if day in self.under("days.")]):
            raise InvalidInput("days_missing", "Tick at least one day in each period.")
        # A browser's time field has no 24:00.
        return {
            "days": days,
            "start": self.start,
            "end": "24:00" if self.end == "00:00" else self.end,
        }


class ComfortRow(PeriodRow):
    lowest: float
    highest: float

    def period(self, show: Display) -> dict[str, Any]:
        if self.lowest > self.highest:
            raise InvalidInput(
                "limits_crossed",
                f"The lowest temperature, {self.lowest:g}, is above the highest, {self.highest:g}.",
            )
        min_c, max_c = (round(show.to_celsius(each), 4) for each in (self.lowest, self.highest))
        return self.when() | {"min_c": min_c, "max_c": max_c}


class TariffRow(PeriodRow):
    price: float


class PlanSettingsForm(GroupedForm):
    """Periods come as `comfort.0.start` and `tariff.2.price`, in the order of their rows."""

    demand_charge_per_kw: float | None = None
    gas_price_per_kwh: float | None = None
    max_electric_kw: float | None = None
    heating_cop: float | None = None
    cooling_cop: float | None = None
    heating_fuel: str | None = None

    def rows(self, prefix: str) -> list[dict[str, Any]]:
        rows: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, text in self.under(prefix).items():
            number, _, field = name.partition(".")
            rows[number][field] = text
        return list(rows.values())

    def settings(self, show: Display) -> SitePlanSettings:
        comfort = [validated(ComfortRow, **row).period(show) for row in self.rows("comfort.")]
        prices = [validated(TariffRow, **row) for row in self.rows("tariff.")]
        return validated(
            SitePlanSettings,
            comfort_schedule=comfort or None,
            tariff=[row.when() | {"price_per_kwh": row.price} for row in prices] or None,
            **self.model_dump(include=set(PlanSettingsForm.model_fields)),
        )


class LocationForm(GroupedForm):
    timezone: str
    latitude: float | None = None
    longitude: float | None = None
    weather_source: str | None = None
    holidays: str | None = None


class ClosureForm(ApiModel):
    start: str
    end: str
    note: str = ""


@router.get("/sites/{site}/settings")
def show_site_settings(view: SiteReader, saved: bool = False) -> Response:
    spans = select(func.count(), func.min(Price.start_us), func.max(Price.stop_us))
    with view.database.read() as session:
        count, first_us, last_us = session.execute(spans.filter_by(site_id=view.site.id)).one()
    return view.page(
        "settings.html",
        days=_DAYS,
        closures=list_closures(view.site),
        prices=count and {"count": count, "start": from_us(first_us), "end": from_us(last_us)},
        weather=weather_status(view.site),
        signals=SITE_SIGNALS,
        timezones=sorted(known_timezones()),
        saved=saved,
    )


@router.post("/sites/{site}/plan-settings")
def change_plan_settings(view: SiteAdmin, form: PlanSettingsForm) -> Response:
    with view.database.write() as session:
        save_site_settings(session, view.caller, view.site.name, form.settings(view.show))
    return done(f"{view.url}/settings?saved=true")


@router.post("/sites/{site}/location")
def change_location(view: SiteAdmin, form: LocationForm) -> Response:
    fields = form.model_dump(include=set(LocationForm.model_fields)) | form.logging(view.site)
    with view.database.write() as session:
        put_site(session, view.caller, view.site.name, validated(SiteSettings, **fields))
    return done(f"{view.url}/settings?saved=true")


@router.post("/sites/{site}/closures")
def close(view: SiteAdmin, form: ClosureForm) -> Response:
    request = validated(ClosureRequest, **dict(form))
    with view.database.write() as session:
        add_closure(session, view.caller, Address(Site, view.site.name), request)
    return done()


@router.post("/sites/{site}/closures/{closure_id}/deletion")
def delete_closure(view: SiteAdmin, closure_id: Identifier) -> Response:
    with view.database.write() as session:
        remove_closure(session, view.caller, Address(Site, view.site.name), closure_id)
    return done()


@router.post("/sites/{site}/prices")
async def upload_prices(
    view: SiteUploader, query: Annotated[PriceFileQuery, Query()], request: Request
) -> Response:
    async with spooled_body(request, MAX_JSON_BYTES) as body:
        stored = await run_writer(
            import_prices, view.database, view.caller, view.site.name, body, query
        )
    return view.panel("prices_stored.html", stored=stored)


@router.post("/sites/{site}/prices/deletion")
def delete_all_prices(view: SiteAdmin) -> Response:
    with view.database.write() as session:
        delete_prices(session, view.caller, view.site.name, PricePeriod(start=from_us(0)))
    return done()


@router.post("/sites/{site}/deletion")
def delete_with_zones(view: SiteAdmin, form: DeletionForm) -> Response:
    form.check(view.site.name)
    with view.database.write() as session:
        site = find_site(session, view.caller, view.site.name, lock=True)
        for name in [zone.name for zone in lock_members(session, site)]:
            delete_zone(session, view.caller, name)
        session.flush()
        delete_site(session, view.caller, site.name)
    return done("/")
