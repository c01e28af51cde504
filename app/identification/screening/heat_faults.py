"""Find the days on which the logged heat is not the heat that the zone got.

A fit of the whole window bends towards its faults, and then they no longer stand out. So several
models compete to be the yardstick, and the one that the most days confirm wins.
"""

from collections.abc import Iterator

import numpy as np

from app.findings import Finding
from app.identification.gate.excitation import Excitation
from app.identification.remedies import left_out
from app.identification.screening.days import BLOCKS_A_DAY, Days
from app.identification.screening.signals import Screened
from app.thermal.model import FitError, ThermalModel
from app.thermal.multilag.fit import fit_multilag
from app.thermal.series import BoolArray, ZoneSeries, true_runs

_PARTS = 3
_BEYOND_DOUBT_SHARE = 0.5
_MOSTLY = 0.5
_NO_HEAT_SHARE = 0.02
_STILL_K = 0.21
_STILL_SHARE = 0.4
_UNDELIVERED_SHARE = 0.35
_FLIPPED_GAIN = -0.5

SYMPTOMS = {
    "heat_logged_as_zero": "No heat was logged, yet the zone behaved as if its plant ran.",
    "zone_sensor_stuck": "The zone temperature stayed still, whatever the heat did.",
    "heat_sign_flipped": "The zone cooled when the logged heat rose, and warmed when it fell.",
    "heat_not_delivered": "Heat or cooling was logged, yet the zone behaved as if it got none.",
    "heat_mismatch": "The zone did not answer to the logged heat as it does at other times.",
}


def without_mismatches(screened: Screened, active: ThermalModel | None) -> Screened:
    series = screened.series
    days = _judged_by_best_yardstick(series, active)
    if days is None or not days.contradicting.any():
        return screened
    # The winner may know only part of the window. All the days that it passed judge better.
    if refitted := _credible_fit(series.without(_samples(series, days, days.contradicting))):
        days = Days.of(refitted, series)

    faulty = _samples(series, days, days.contradicting)
    first_samples = series.nearest_samples(days.bounds_s[:, 0])
    by_cause: dict[str, BoolArray] = {}
    for first, stop in true_runs(faulty):
        episode = days.contradicting & (first_samples >= first) & (first_samples < stop)
        cause = _cause(series, days, episode)
        by_cause[cause] = episode | by_cause.get(cause, False)
    findings = []
    for cause, chosen in by_cause.items():
        samples = _samples(series, days, chosen)
        if cause == "heat_logged_as_zero":
            samples |= _zeros_around(series, samples)
        findings.append(_finding(cause, series, samples, days, chosen))
        faulty |= samples
    faulty &= series.usable
    return Screened(series.without(faulty), screened.findings + findings, screened.faulty | faulty)


def _judged_by_best_yardstick(series: ZoneSeries, active: ThermalModel | None) -> Days | None:
    best = None
    for model in filter(None, _yardsticks(series, active)):
        days = Days.of(model, series)
        if best is None or days.confirming.sum() > best.confirming.sum():
            best = days
        confirmed_share = best.confirming.sum() / BLOCKS_A_DAY / series.usable_days
        if confirmed_share > _BEYOND_DOUBT_SHARE and not best.contradicting.any():
            break
    return best


def _yardsticks(series: ZoneSeries, active: ThermalModel | None) -> Iterator[ThermalModel | None]:
    yield active
    yield _credible_fit(series)
    for samples in np.array_split(np.flatnonzero(series.usable), _PARTS):
        yield _credible_fit(series.part(samples[0], samples[-1] + 1))


def _credible_fit(series: ZoneSeries) -> ThermalModel | None:
    series = series.coarsened(series.steps_in(0.25))
    try:
        fit = fit_multilag(series)
    except FitError:
        return None
    return fit.model if Excitation.of(fit, series).enough else None


def _samples(series: ZoneSeries, days: Days, chosen: BoolArray) -> BoolArray:
    inside = np.zeros(len(series), dtype=np.bool_)
    for first, last in series.nearest_samples(days.bounds_s[chosen]):
        inside[first : last + 1] = True
    return inside


def _zeros_around(series: ZoneSeries, samples: BoolArray) -> BoolArray:
    """A meter that is dead on some days is dead for its whole run of zeros, on mild days too."""
    zeros = np.zeros(len(series), dtype=np.bool_)
    for first, stop in true_runs(np.nan_to_num(series.hvac_kw) == 0):
        zeros[first:stop] = samples[first:stop].sum() >= series.steps_in(24)
    return zeros & series.usable


def _cause(series: ZoneSeries, days: Days, chosen: BoolArray) -> str:
    """An episode begins and ends with some good hours, so only its usual day counts."""
    logged_kw = np.abs(days.logged_kw[chosen])
    unusual_kw = np.nan_to_num(days.unusual_kw[chosen])
    if np.mean(logged_kw <= _NO_HEAT_SHARE * np.abs(unusual_kw)) >= _MOSTLY:
        return "heat_logged_as_zero"
    temps_c = [series.zone_temp_c[a:b] for a, b in series.nearest_samples(days.bounds_s[chosen])]
    if np.mean([np.ptp(day[np.isfinite(day)]) <= _STILL_K for day in temps_c]) >= _STILL_SHARE:
        return "zone_sensor_stuck"
    got_kw = (days.logged_kw[chosen] + unusual_kw) * np.sign(days.logged_kw[chosen])
    if (
        np.mean((days.gain[chosen] < _FLIPPED_GAIN) & (got_kw < _FLIPPED_GAIN * logged_kw))
        >= _MOSTLY
    ):
        return "heat_sign_flipped"
    if np.mean(got_kw < _UNDELIVERED_SHARE * logged_kw) >= _MOSTLY:
        return "heat_not_delivered"
    return "heat_mismatch"


def _finding(
    code: str, series: ZoneSeries, samples: BoolArray, days: Days, chosen: BoolArray
) -> Finding:
    return left_out(
        "warning",
        code,
        SYMPTOMS[code],
        series,
        samples,
        logged_heat_kw=float(np.nan_to_num(days.logged_kw[chosen]).mean()),
        missing_heat_kw=float(np.nan_to_num(days.unusual_kw[chosen]).mean()),
        error_k=float(np.nan_to_num(days.error_k[chosen]).mean()),
        usual_error_k=days.usual_error_k,
    )
