"""Whether a zone is being served a plan, and whether it follows it."""

from datetime import datetime

from app.control.setpoints.schemas import Following
from app.control.setpoints.serving import TRIAL_BASELINE, ZoneState, setpoints_at
from app.findings import Finding
from app.monitoring.schemas import ZoneControl

NOT_FOLLOWED = "setpoints_not_followed"
_EVIDENCE = {
    "logged_setpoints": "its logged setpoints differed from those served",
    "temperature": "its temperature and heat did not fit the setpoints served",
}


def control_health(zone: ZoneState, now: datetime) -> tuple[ZoneControl, list[Finding]]:
    served, warnings = setpoints_at(zone, now), []
    following = Following.model_validate_json(zone.following_json) if zone.following_json else None
    if following and not following.follows:
        warnings.append(
            Finding(
                code=NOT_FOLLOWED,
                severity="warning",
                message=f"The zone does not follow its setpoints: {_EVIDENCE[following.judged_by]} "
                f"for {following.hours_off:g} of {following.hours_compared:g} hours in the last "
                "day. Its nudges count for nothing meanwhile.",
                remedy="Check that the BMS polls the setpoints and writes them, and that no "
                "override or limit is in their way.",
                evidence=following.model_dump(),
            )
        )
    if served.reason and served.reason != TRIAL_BASELINE.code:
        message = f"The zone is on its own schedule. {served.detail}"
        warnings.append(Finding(code=served.reason, severity="warning", message=message))
    return ZoneControl(source=served.source, reason=served.reason, following=following), warnings
