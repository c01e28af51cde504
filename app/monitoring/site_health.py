"""A site's health: its zones' faults gathered by cause, its weather feed and its replanning."""

import re
from collections import Counter, defaultdict
from typing import get_args

from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.control.setpoints.tables import Replanning
from app.control.tables import SitePlanSettingsRow
from app.feeds.weather_status import weather_status
from app.findings import Finding
from app.monitoring.health import all_health
from app.monitoring.schemas import Health, SiteControl, SiteHealth, ZoneHealth
from app.zones.lookup import find_site

_FIGURE = re.compile(r"-?\d[\d.,:TZ-]*( (min|h|days|years)\b)?")


def site_health(session: Session, caller: Caller, name: str) -> SiteHealth:
    site = find_site(session, caller, name)
    zones, weather = all_health(session, caller, name), weather_status(site)
    of_weather = weather.findings if weather else []
    findings = [*of_weather, *_by_cause(zones, {each.code for each in of_weather})]
    states = Counter(zone.status for zone in zones)
    return SiteHealth(
        site=name,
        status="ok" if all(each.severity == "info" for each in findings) else "needs_attention",
        zones={state: states[state] for state in get_args(Health)},
        weather=weather,
        control=_control(session, site.id, zones),
        findings=findings,
    )


def _control(session: Session, site_id: int, zones: list[ZoneHealth]) -> SiteControl | None:
    settings, turn = session.get(SitePlanSettingsRow, site_id), session.get(Replanning, site_id)
    if settings is None or settings.replan_every_minutes is None:
        return None
    sources = Counter(zone.control.source for zone in zones if zone.control)
    return SiteControl(
        replan_every_minutes=settings.replan_every_minutes,
        planned_at=turn.planned_at if turn else None,
        due_at=turn.due_at if turn else None,
        zones_on_plan=sources["plan"],
        zones_on_schedule=sources["schedule"],
    )


def _by_cause(zones: list[ZoneHealth], known_codes: set[str]) -> list[Finding]:
    """Zones share a finding only if their faults read the same but for figures and times."""
    causes: dict[tuple[str, str], dict[str, Finding]] = defaultdict(dict)
    for zone in zones:
        faults = list(zone.warnings)
        if zone.status in ("drifting", "no_recent_data"):
            faults.append(Finding(code=zone.status, severity="warning", message=zone.reason))
        for fault in faults:
            if fault.code not in known_codes:
                causes[fault.code, _FIGURE.sub("", fault.message)][zone.zone] = fault
    return [_gathered(faults) for faults in causes.values()]


def _gathered(faults: dict[str, Finding]) -> Finding:
    (name, example), *others = faults.items()
    who = f"'{name}'" + (f" and {len(others)} more" if others else "")
    if any(fault.message != example.message for _, fault in others):
        who += f", with the figures of '{name}'"
    return Finding(
        code=example.code,
        severity="warning",
        message=f"{who}: {example.message}",
        remedy=example.remedy,
        evidence={"zones": list(faults)},
    )
