"""A trial's result: what its days show, or why they show nothing."""

from typing import Any

import numpy as np

from app.access.caller import Caller
from app.control.trials.daily_figures import DailyFigures, daily_figures
from app.control.trials.effect import Effect, TrialDays, estimate_effect
from app.control.trials.schemas import ByArm, MeteredDay, Percent, TrialResult, TrialView
from app.control.trials.tables import PLANS
from app.control.trials.trials import find_trial, local_date, view_of
from app.database.base import utc_now
from app.database.connection import Database
from app.findings import Finding
from app.thermal.series import BoolArray, FloatArray
from app.zones.lookup import find_site

# One whole block. Below it, weekdays are not balanced between the arms.
FEWEST_DAYS = 14
# At 14 days, benchmarks.unattended.trials finds the truth in under 80% of intervals on some meters.
_FEWEST_RELIABLE_DAYS = 28
# A gap may go with the control, as when a peak trips the meter. A few cannot move the result far.
MOST_SHARE_OF_DAYS_WITH_GAPS = 0.1
_LEAST_SHARE_OF_TIME_ON_PLANS = 0.9
# Of days with any plan at all: a site may have a model for few of its zones.
_LEAST_SHARE_OF_DAYS_SERVED = 0.5
_DEMAND_CHARGE = (
    "The demand charge is not in the saving. One quarter hour sets it for the whole billing "
    "period, whichever arm that falls in, so a trial cannot divide it by day. "
    "Judge it by peak_saving_percent and highest_peak_kw."
)


def trial_result(database: Database, caller: Caller, site_name: str, trial_id: int) -> TrialResult:
    with database.read() as session:
        site = find_site(session, caller, site_name)
        trial = find_trial(session, site, trial_id)
    view, today = view_of(trial, site), local_date(utc_now(), site.timezone)
    dates = [day for day in trial.dates if day < today]
    figures = daily_figures(database, site, view.start, len(dates))
    days = TrialDays(
        np.array([arm == PLANS for arm in trial.arms[: len(dates)]], np.bool_),
        np.array([day.weekday() for day in dates], np.int64),
        figures.closed_share,
        figures.outdoor_temp_c,
        figures.solar_w_m2,
    )
    daily = _daily(view, figures, trial.hours_on_plans)
    refusal = _refusal(view, figures)
    bill = None if refusal else estimate_effect(days, figures.cost)
    hours = np.array([daily[index].hours_on_plans for index in np.flatnonzero(days.on_plans)])
    if bill and not view.own_controller and np.mean(hours > 0) < _LEAST_SHARE_OF_DAYS_SERVED:
        refusal, bill = _not_served(hours, _percent(bill)), None
    if bill:
        seldom = _seldom_served(view, float(hours.mean()) / 24)
        findings = [*figures.findings, *_warnings(view, days, figures), *seldom]
        outcome = _savings(days, figures, bill)
        summary = _summary(bill, outcome["peak_saving_percent"], figures)
        outcome["summary"] = " ".join([summary, *(each.message for each in seldom)])
    else:
        findings = [refusal or _NO_PERCENTAGE]
        outcome = {"summary": findings[0].message}
    return TrialResult(
        **dict(view),
        **outcome,
        demand_charge=_DEMAND_CHARGE,
        meters=figures.meters,
        days_used=int(np.isfinite(figures.cost).sum()),
        daily=daily,
        findings=findings,
    )


def _savings(days: TrialDays, figures: DailyFigures, bill: Effect) -> dict[str, Any]:
    def saving(values: FloatArray) -> Percent | None:
        effect = estimate_effect(days, values) if _is_enough(values) else None
        return _percent(effect) if effect else None

    return {
        "saving_percent": _percent(bill),
        "hvac_saving_percent": saving(figures.hvac_cost),
        "energy_saving_percent": saving(figures.energy_kwh),
        "peak_saving_percent": saving(figures.peak_kw),
        "carried_over_percent": round(bill.carried_over_percent, 2),
        "daily_cost": ByArm(plans=bill.plans, baseline=bill.baseline) if figures.priced else None,
        "highest_peak_kw": _by_arm(np.max, figures.peak_kw, days.on_plans),
        "discomfort_kelvin_hours": _by_arm(np.mean, figures.discomfort_kh, days.on_plans),
    }


def _is_enough(values: FloatArray) -> bool:
    known = int(np.isfinite(values).sum())
    return known >= FEWEST_DAYS and len(values) - known <= MOST_SHARE_OF_DAYS_WITH_GAPS * len(
        values
    )


def _percent(effect: Effect) -> Percent:
    return Percent(
        value=round(effect.saving_percent, 2),
        lower=round(effect.lower_percent, 2),
        upper=round(effect.upper_percent, 2),
    )


def _by_arm(summarise: Any, values: FloatArray, on_plans: BoolArray) -> ByArm | None:
    plans, baseline = (values[arm & np.isfinite(values)] for arm in (on_plans, ~on_plans))
    if not (len(plans) and len(baseline)):
        return None
    return ByArm(plans=summarise(plans), baseline=summarise(baseline))


def _daily(view: TrialView, figures: DailyFigures, hours: dict[str, float]) -> list[MeteredDay]:
    columns = {
        "cost": figures.cost if figures.priced else (),
        "energy_kwh": figures.energy_kwh,
        "peak_kw": figures.peak_kw,
        "outdoor_temp_c": figures.outdoor_temp_c,
        "discomfort_kelvin_hours": figures.discomfort_kh,
    }
    return [
        MeteredDay(
            **dict(day),
            **{
                name: round(values[index], 4)
                for name, values in columns.items()
                if index < len(values) and np.isfinite(values[index])
            },
            hours_on_plans=round(hours.get(day.date.isoformat(), 0), 2),
        )
        for index, day in enumerate(view.days)
    ]


def _summary(bill: Effect, peak: Percent | None, figures: DailyFigures) -> str:
    what = "the bill for energy" if figures.priced else "the use of energy"
    days = f"Over {np.isfinite(figures.cost).sum()} days, plans"
    sentences = [f"{days} {_claim(what, _percent(bill))}"]
    if peak:
        sentences.append(f"They {_claim('the daily peak', peak)}")
    return " ".join(sentences)


def _claim(what: str, saving: Percent) -> str:
    value, low, high = saving.value, saving.lower, saving.upper
    if low > 0:
        claim = f"cut {what} by"
    elif high < 0:
        claim, value, low, high = f"raised {what} by", -value, -high, -low
    else:
        claim = f"made no clear change to {what}: the saving is"
    return f"{claim} {value:.1f}% (90% interval {low:.1f} to {high:.1f}%)."


def _refusal(view: TrialView, figures: DailyFigures) -> Finding | None:
    ended = len(figures.cost)
    if ended < FEWEST_DAYS:
        can_wait = len(view.days) >= FEWEST_DAYS
        return Finding(
            code="too_few_days",
            severity="refusal",
            message=f"Too few days for a result: {ended} have ended, and it needs {FEWEST_DAYS}.",
            remedy="Wait for more days." if can_wait else "Run a trial of 28 days or more.",
            evidence={"days_ended": ended, "fewest_days": FEWEST_DAYS},
        )
    if not figures.meters:
        return Finding(
            code="no_meter",
            severity="refusal",
            message="The site has no meter readings for the trial's days, so there is no result.",
            remedy="Send building_electric_kw, hvac_electric_kw or gas_kw to the site.",
        )
    return None if _is_enough(figures.cost) else _gaps(view, figures, refuses=True)


def _gaps(view: TrialView, figures: DailyFigures, *, refuses: bool) -> Finding:
    dates = [view.days[index].date for index in np.flatnonzero(np.isnan(figures.cost))]
    outcome = "Those days are left out."
    if refuses:
        outcome = (
            f"A result needs {FEWEST_DAYS} whole days, and gaps on at most "
            f"{MOST_SHARE_OF_DAYS_WITH_GAPS:.0%} of days."
        )
    return Finding(
        code="meter_gaps",
        severity="refusal" if refuses else "warning",
        message=f"The meter has gaps, or stands still, on {len(dates)} of {len(figures.cost)} "
        f"days, first on {dates[0]}. {outcome}",
        remedy=f"Send the missing readings of {' and '.join(figures.meters)}.",
        evidence={"dates": dates},
    )


def _warnings(view: TrialView, days: TrialDays, figures: DailyFigures) -> list[Finding]:
    findings = [_gaps(view, figures, refuses=False)] if np.isnan(figures.cost).any() else []
    if view.status == "running":
        findings.append(_STILL_RUNNING)
    if len(days.on_plans) < _FEWEST_RELIABLE_DAYS:
        findings.append(_SHORT_TRIAL)
    if np.isnan(days.outdoor_temp_c).all():
        findings.append(_NO_WEATHER)
    return findings


def _not_served(hours_on_plans: FloatArray, difference: Percent) -> Finding:
    served, assigned = np.count_nonzero(hours_on_plans), len(hours_on_plans)
    return Finding(
        code="plans_not_served",
        severity="refusal",
        message=f"Plans were served on {served} of the {assigned} days assigned to them, so no "
        f"saving can be put down to plans. Those days differ from the others by "
        f"{-difference.value:+.1f}% (90% interval {-difference.upper:+.1f} to "
        f"{-difference.lower:+.1f}%), which chance can cause.",
        remedy="Turn on replanning, and run a trial over days to come. If a controller of your own "
        "applies the plans, start the trial with `own_controller`.",
        evidence={"days_served": int(served), "apparent_saving_percent": difference.model_dump()},
    )


def _seldom_served(view: TrialView, share: float) -> list[Finding]:
    if share >= _LEAST_SHARE_OF_TIME_ON_PLANS:
        return []
    message = f"This service served plans for {share:.0%} of the time on their days"
    if view.own_controller:
        message += ": whoever started the trial stated that their own controller applied them."
        remedy = "Check that it followed the assignment. The service cannot."
    else:
        message += ", and every day counts as it was assigned."
        remedy = "That understates what plans do. The site's health says why zones have none."
    seldom = Finding(
        code="plans_not_served",
        severity="warning",
        message=message,
        remedy=remedy,
        evidence={"share_on_plans": round(share, 3)},
    )
    return [seldom]


_STILL_RUNNING = Finding(
    code="trial_running",
    severity="info",
    message="The trial is still running, so this result will change.",
    remedy="Let it run to its end. Stopping on a good day overstates the saving.",
)
_SHORT_TRIAL = Finding(
    code="short_trial",
    severity="warning",
    message=f"With under {_FEWEST_RELIABLE_DAYS} days, the interval can be too narrow.",
    remedy="Base no decision on fewer than four weeks.",
)
_NO_WEATHER = Finding(
    code="not_adjusted_for_weather",
    severity="warning",
    message="No outdoor temperature is stored for these days, so the interval is wider.",
    remedy="Send outdoor_temp_c to the site, or give it a weather_source.",
)
_NO_PERCENTAGE = Finding(
    code="bill_near_zero",
    severity="refusal",
    message="The baseline's bill is not clearly above zero, so a percentage of it means nothing.",
    remedy="Compare the days in `daily`. If the building exports power, meter what it uses.",
)
