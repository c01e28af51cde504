"""How far a site has come, and what its user should do next."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.access.caller import Scope
from app.control.plan_schemas import SitePlanSettings
from app.control.plan_settings import saved_site_settings
from app.control.trials.tables import Trial
from app.control.trials.trials import view_of
from app.database.base import utc_now
from app.database.connection import Database
from app.feeds.tables import Forecast, Price
from app.training.tables import PENDING, Run
from app.versions.tables import ActiveVersion
from app.zones.tables import Site, Zone

TABS = {
    "Import": "/import",
    "Building": "",
    "Settings": "/settings",
    "Plan": "/plan",
    "Control": "/control",
    "Trial": "/trials",
}
_LIVE_WITHIN = timedelta(hours=3)


@dataclass(frozen=True)
class Step:
    """`path` is below the site's address, and `scope` is what taking the step needs."""

    text: str
    button: str
    path: str
    scope: Scope = "admin"


@dataclass(frozen=True)
class SiteState:
    zones: int
    models: int
    trained: bool
    training: bool
    live: bool
    priced: bool
    has_weather: bool
    trial_statuses: frozenset[str]
    settings: SitePlanSettings

    @classmethod
    def of(cls, database: Database, site: Site) -> "SiteState":
        settings, now = saved_site_settings(database, site.id), utc_now()
        counts = select(
            func.count(Zone.id),
            func.count(ActiveVersion.number),
            func.max(Zone.newest_temperature_at),
        )
        trials = select(Trial).where(Trial.site_id == site.id, Trial.arms != "")
        runs = select(Run.id).join(Zone, Zone.id == Run.zone_id).where(Zone.site_id == site.id)
        forecasts = select(Forecast.site_id).filter_by(site_id=site.id).limit(1)
        with database.read() as session:
            of_site = counts.select_from(Zone).outerjoin(ActiveVersion)
            zones, models, newest = session.execute(of_site.where(Zone.site_id == site.id)).one()
            statuses = [view_of(trial, site).status for trial in session.scalars(trials)]
            dated = select(Price.site_id).filter_by(site_id=site.id).limit(1)
            return cls(
                zones,
                models,
                trained=bool(session.scalar(runs.where(Run.status.not_in(PENDING)).limit(1))),
                training=pending_runs(session, site.id) > 0,
                live=newest is not None and now - newest < _LIVE_WITHIN,
                priced=bool(settings.tariff or session.scalar(dated)),
                has_weather=bool(site.weather_source or session.scalar(forecasts)),
                trial_statuses=frozenset(statuses),
                settings=settings,
            )

    @property
    def can_plan(self) -> bool:
        return bool(self.settings.comfort_schedule) and self.priced

    @property
    def replanning(self) -> bool:
        return self.settings.replan_every_minutes is not None

    @property
    def trial_status(self) -> str | None:
        """That of a trial that has not ended, if there is one."""
        order = ("running", "scheduled", "finished")
        return next((status for status in order if status in self.trial_statuses), None)

    def is_done(self, tab: str) -> bool:
        return {
            "Import": self.zones > 0,
            "Building": self.models > 0,
            "Settings": self.can_plan,
            "Plan": self.replanning and self.can_plan,
            "Control": self.replanning and self.has_weather and self.live,
            "Trial": self.trial_status == "finished",
        }[tab]

    def next_step(self, tab: str | None = None) -> Step:
        """For someone who is on this tab. Being on or past the plan counts as seeing it."""
        if not self.zones:
            return Step("Import the building's export from its BMS.", "Import", "/import")
        if not self.models and not (self.training and not self.can_plan):
            return self._towards_a_model()
        if not self.can_plan:
            return Step("Enter the comfort hours and the tariff.", "Open the settings", "/settings")
        if not self.replanning and tab not in ("Plan", "Control", "Trial"):
            return Step("See tomorrow's plan against the usual day.", "See the plan", "/plan")
        if not self.replanning:
            return Step("Turn on replanning, and connect the BMS.", "Set up control", "/control")
        if self.trial_status == "finished":
            text = "Give the owner the trial's result."
            return Step(text, "Get the owner's report", "/report", "read")
        if not self.has_weather:
            text = "Turn on the weather, or have the BMS send a forecast. Control needs one."
            return Step(text, "Open the settings", "/settings")
        if not self.live:
            text = "Have the BMS send live readings. Until then, zones stay on their schedule."
            return Step(text, "Connect the BMS", "/control")
        if self.trial_status is None:
            text = "Once the BMS follows the setpoints, start a trial to measure the saving."
            return Step(text, "Open trials", "/trials")
        return Step("Let the trial run to its end.", "Follow the trial", "/trials", "read")

    def _towards_a_model(self) -> Step:
        if self.training:
            return Step("Wait for the zones' verdicts.", "Follow the training", "", "read")
        if self.trained:
            return Step("Give the zones what they need, then train again.", "See what", "")
        return Step("Train all zones.", "Open the building", "")


def pending_runs(session: Session, site_id: int) -> int:
    """Of the site's zones. A retry that waits for a later time does not count."""
    runs = select(func.count(Run.id)).join(Zone, Zone.id == Run.zone_id)
    pending = Run.status.in_(PENDING), Run.due_at <= utc_now(), Zone.site_id == site_id
    return session.scalar(runs.where(*pending)) or 0
