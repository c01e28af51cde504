"""Asks the planner for a site's plan, and says for each zone without one why it has none."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import structlog

from app.control.plan_schemas import MAX_ZONE_STEPS, SitePlan, SitePlanRequest
from app.control.plans.inputs import doubt_of_limits
from app.control.plans.site import plan_site
from app.control.setpoints.serving import ZoneState
from app.control.setpoints.trajectory import Reason
from app.control.trials.quarter_hours import QUARTER_HOUR_US, electric_meter
from app.control.trials.trials import baseline_dates, local_date
from app.database.connection import Database
from app.errors import AppError, Unavailable
from app.measurements.readings import to_us
from app.meters.logs import load_meters
from app.training.history import no_active_model
from app.versions.serving import served_model
from app.zones.closed_periods import local_midnight
from app.zones.tables import Site

log = structlog.get_logger()

STEP_MINUTES = 30
_STEPS = 96
# A shorter plan cannot see the next morning from the evening before.
_FEWEST_STEPS = 24

NO_MODEL = "no_model"
_NO_PRICES = Reason(
    "no_tariff",
    "Part of the next two days has no price. Save a `tariff` in the site's plan settings: "
    "it applies wherever dated prices run out.",
)
_PLANNER_FAILED = Reason(
    "plan_failed", "Planning failed through a fault of zonelearn's own. Its log has the cause."
)


@dataclass(frozen=True)
class Decision:
    """`reasons` has, by id, every zone that is not to be served `plan`."""

    reasons: dict[str, Reason] = field(default_factory=dict)
    plan: SitePlan | None = None
    peak_so_far_kw: float = 0.0
    failed: bool = False


def decide(database: Database, site: Site, zones: list[ZoneState], now: datetime) -> Decision:
    reasons = {
        zone.name: reason
        for zone in zones
        if (reason := zone.reason_not_to_plan(now) or _implausible_limits(database, zone))
    }
    candidates = [zone for zone in zones if zone.name not in reasons]
    unmodelled = {
        zone.name: Reason(NO_MODEL, no_active_model(database, zone.id).detail)
        for zone in candidates
        if served_model(database, zone.id) is None
    }
    if len(unmodelled) == len(candidates):
        return Decision(reasons | unmodelled)
    try:
        peak_kw = _peak_so_far_kw(database, site, now)
        plan = _plan(database, site, now, min(_STEPS, MAX_ZONE_STEPS // len(zones)), peak_kw)
    except Exception as error:
        failure = _reason_for(error, site)
        return Decision({zone.name: failure for zone in candidates} | reasons, failed=True)
    for name, finding in plan.left_out.items():
        why = Reason(finding.code, f"{finding.message} {finding.remedy or ''}".strip())
        reasons.setdefault(name, unmodelled.get(name, why))
    return Decision(reasons, plan if plan.zones.keys() - reasons.keys() else None, peak_kw)


def _implausible_limits(database: Database, zone: ZoneState) -> Reason | None:
    """Also for a zone without a model, which would be nudged around them."""
    limits = zone.settings.limits
    doubt = limits and doubt_of_limits(database, zone.id, *limits.strictest_c)
    return Reason(doubt.code, f"{doubt.message} {doubt.remedy}") if doubt else None


def _plan(database: Database, site: Site, now: datetime, steps: int, peak_kw: float) -> SitePlan:
    """As far ahead as the forecast reaches."""
    request = SitePlanRequest(
        start=now,
        step_minutes=STEP_MINUTES,
        horizon_hours=steps * STEP_MINUTES / 60,
        peak_so_far_kw=peak_kw,
    )
    try:
        return plan_site(database, site, request)
    except AppError as error:
        covered = error.members.get("steps_covered", 0)
        if not _FEWEST_STEPS <= covered < steps:
            raise
    return _plan(database, site, now, covered, peak_kw)


def _reason_for(error: Exception, site: Site) -> Reason:
    if not isinstance(error, AppError):
        log.exception("replanning_failed", site=site.name)
        return _PLANNER_FAILED
    if isinstance(error, Unavailable) and error.code.startswith("database"):
        raise error  # The plan before still holds, and the next tick tries again.
    if error.code.startswith("forecast"):
        cause = error.detail.partition(". ")[0]
        return Reason(error.code, f"{cause}. Post a forecast, or give the site a weather_source.")
    if any(fault.field == "price_per_kwh" for fault in error.members.get("errors", ())):
        return _NO_PRICES
    return Reason(error.code, error.detail)


def _peak_so_far_kw(database: Database, site: Site, now: datetime) -> float:
    """The calendar month's highest quarter hour.

    A trial's baseline days are left out, so that plans behave as they would with no trial.
    """
    today = local_date(now, site.timezone)
    first = today.replace(day=1)
    edges_us = np.arange(to_us(local_midnight(first, site.timezone)), to_us(now), QUARTER_HOUR_US)
    signals = load_meters(database, site, edges_us) if len(edges_us) > 1 else {}
    if (meter := electric_meter(signals)) is None:
        return 0.0
    with database.read() as session:
        for day in baseline_dates(session, site.id, first, today):
            span_us = [to_us(local_midnight(day + timedelta(n), site.timezone)) for n in (0, 1)]
            signals[meter][slice(*edges_us.searchsorted(span_us))] = np.nan
    return float(np.nanmax(signals[meter], initial=0))
