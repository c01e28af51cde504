"""Which of a site's zones have a model, how far to trust each, and what the others need."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from sqlalchemy import and_, select
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.findings import Finding
from app.measurements.site_import.reading import natural_order
from app.monitoring.health import all_health
from app.monitoring.schemas import ZoneHealth
from app.training.tables import Run
from app.versions.heat_change import heat_changed, heat_factor
from app.versions.tables import ActiveVersion, Version
from app.zones.heat_source import HeatSource
from app.zones.tables import Site, Zone

_MOST_SHARED = 5
_TRAIN = "Train all zones."
_RATE = (
    "Enter the rated output or the COP in the zone's settings. Until then its heat is not known in "
    "kW, so plans cannot price it."
)


@dataclass(frozen=True)
class Verdict:
    """`trust` is a key of `words.TRUST`. The figures are of the active version."""

    health: ZoneHealth
    trust: str
    remark: str | None
    response_range: tuple[float, float] | None = None  # After 4 h, over the fitted response.
    error_k: float | None = None
    no_change_error_k: float | None = None

    @property
    def has_model(self) -> bool:
        return self.response_range is not None


@dataclass(frozen=True)
class Need:
    """`path` is below the zone's address."""

    zone: str
    why: str
    path: str


@dataclass(frozen=True)
class Verdicts:
    """`needs` is by remedy, the one that helps most zones first.

    `shared_warnings` counts the zones of each warning that several have, such as on the weather.
    """

    zones: list[Verdict]
    needs: dict[str, list[Need]]
    shared_warnings: dict[str, int]

    @property
    def models(self) -> int:
        return sum(zone.has_model for zone in self.zones)


def site_verdicts(session: Session, caller: Caller, site: Site) -> Verdicts:
    """A verdict is about the model alone: old readings do not change it."""
    healths = sorted(all_health(session, caller, site.name), key=lambda z: natural_order(z.zone))
    active = and_(Version.zone_id == Zone.id, Version.number == ActiveVersion.number)
    versions = (
        select(Zone.name, Zone.heat, Version.settings, Version.findings, Version.report)
        .select_from(Zone)
        .outerjoin(ActiveVersion)
        .outerjoin(Version, active)
        .where(Zone.site_id == site.id)
    )
    rows = {row.name: row for row in session.execute(versions)}
    last_ids = [z.last_training.id for z in healths if z.last_training and not z.active_version]
    findings = dict(session.execute(select(Run.id, Run.findings).where(Run.id.in_(last_ids))).all())
    warnings = {name: _warnings(row.findings or []) for name, row in rows.items()}
    counts = Counter(message for messages in warnings.values() for message in messages)
    shared = {message: count for message, count in counts.most_common(_MOST_SHARED) if count > 2}
    zones, needs = [], defaultdict(list)
    for health in healths:
        if (row := rows.get(health.zone)) is None:  # It was deleted between the two queries.
            continue
        heat, last = HeatSource.model_validate(row.heat), health.last_training
        if health.active_version is None or row.report is None:
            refusals = _of_severity(findings.get(last.id, []) if last else [], "refusal")
            why = refusals[0].message if refusals else "No run has made an active version yet."
            zones.append(Verdict(health, *(("refused", why) if refusals else ("untrained", None))))
            path = f"/runs/{last.id}" if last else ""
            remedies = {each.remedy or each.message: each.message for each in reversed(refusals)}
            for remedy, message in (remedies or {_TRAIN: why}).items():
                needs[remedy].append(Need(health.zone, message, path))
        elif heat_factor(row.settings, heat) is None:
            changed = heat_changed(health.active_version)
            zones.append(Verdict(health, "withheld", changed.message))
            needs[changed.remedy or _TRAIN].append(Need(health.zone, changed.message, "/versions"))
        else:
            zones.append(_of_model(health, row.report, warnings[health.zone], shared))
            if not heat.in_kw:
                why = f"Its model is per {heat.unit}."
                needs[_RATE].append(Need(health.zone, why, "/settings"))
    return Verdicts(zones, dict(sorted(needs.items(), key=lambda item: -len(item[1]))), shared)


def _of_model(
    health: ZoneHealth, report: dict[str, Any], warnings: list[str], shared: dict[str, int]
) -> Verdict:
    trust = "warned" if warnings else "accepted"
    remark = " ".join(message for message in warnings if message not in shared) or None
    if report.get("confirmation", {}).get("status") == "confirmed":
        trust = "confirmed"
    if health.last_training and health.last_training.reason:
        trust, remark = "outdated", health.last_training.reason
    if health.live_errors and health.live_errors.drifting:
        trust, remark = "drifting", "Its forecasts of the newest day missed their band."
    rise, validation = report["summary"]["response_k_per_kw"]["4"], report["validation"]
    return Verdict(
        health,
        trust,
        remark,
        (rise["lower"] / rise["value"], rise["upper"] / rise["value"]) if rise["value"] else (0, 0),
        validation["rmse_k"]["24"],
        validation["last_value_rmse_k"]["24"],
    )


def _warnings(findings: list[Any]) -> list[str]:
    """Heat without a rating is listed as a need instead."""
    warnings = _of_severity(findings, "warning")
    return list(dict.fromkeys(each.message for each in warnings if each.code != "heat_not_rated"))


def _of_severity(findings: list[Any], severity: str) -> list[Finding]:
    return [Finding.model_validate(each) for each in findings if each["severity"] == severity]
