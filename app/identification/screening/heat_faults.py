"""Find the days on which the logged heat is not the heat that the zone got.

A fit of the whole window bends towards its faults, and then they no longer stand out. So several
reference models are tried, and the one that the most days confirm is used.
"""

from collections.abc import Iterator

import numpy as np

from app.findings import Finding
from app.identification import limits
from app.identification.remedies import left_out
from app.identification.screening.days import BLOCKS_A_DAY, Days
from app.identification.screening.reference import credible_model
from app.identification.screening.signals import Screened
from app.thermal.model import ThermalModel
from app.thermal.series import BoolArray, FloatArray, ZoneSeries, true_runs

SYMPTOMS = {
    "heat_logged_as_zero": "No heat was logged, yet the zone behaved as if its plant ran.",
    "zone_sensor_stuck": "The zone temperature stayed still, whatever the heat did.",
    "heat_sign_flipped": "The zone cooled when the logged heat rose, and warmed when it fell.",
    "heat_not_delivered": "Heat or cooling was logged, yet the zone behaved as if it got none.",
    "heat_mismatch": "The zone did not answer to the logged heat as it does at other times.",
}


def without_mismatches(
    screened: Screened, active: ThermalModel | None
) -> tuple[Screened, Days | None]:
    """Also gives the days as they were judged, unless no reference model could be found."""
    series = screened.series
    days = _by_best_reference(series, active)
    if days is None or not days.contradicting.any():
        return screened, days
    # That model may know only part of the window. A fit of all the days that passed is better.
    if refitted := credible_model(series.without(_samples(series, days, days.contradicting))):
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
    findings = screened.findings + findings
    return Screened(series.without(faulty), findings, screened.faulty | faulty), days


def _by_best_reference(series: ZoneSeries, active: ThermalModel | None) -> Days | None:
    best = None
    for model in filter(None, _reference_models(series, active)):
        days = Days.of(model, series)
        if best is None or days.confirming.sum() > best.confirming.sum():
            best = days
        confirmed_share = best.confirming.sum() / BLOCKS_A_DAY / series.usable_days
        if confirmed_share > 1 / 2 and not best.contradicting.any():
            break
    return best


def _reference_models(
    series: ZoneSeries, active: ThermalModel | None
) -> Iterator[ThermalModel | None]:
    yield active
    yield credible_model(series)
    for samples in np.array_split(np.flatnonzero(series.usable), 3):
        yield credible_model(series.part(samples[0], samples[-1] + 1))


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
    """An episode begins and ends with some good hours, so its median day decides."""
    bounds = series.nearest_samples(days.bounds_s[chosen])

    def spreads(values: FloatArray) -> FloatArray:
        return np.array([np.ptp(values[a:b][series.usable[a:b]]) for a, b in bounds])

    logged_kw = np.abs(days.logged_kw[chosen])
    unusual_kw = np.nan_to_num(days.unusual_kw[chosen])
    got_kw = (days.logged_kw[chosen] + unusual_kw) * np.sign(days.logged_kw[chosen])
    little = limits.UNDELIVERED_SHARE
    shown = {
        "heat_logged_as_zero": (spreads(series.hvac_kw) == 0)
        & (logged_kw <= little * np.abs(unusual_kw)),
        "zone_sensor_stuck": spreads(series.zone_temp_c) < limits.STILL_K,
        "heat_sign_flipped": (days.gain[chosen] < -little) & (got_kw < -little * logged_kw),
        "heat_not_delivered": got_kw < little * logged_kw,
    }
    return next((code for code, on in shown.items() if 2 * on.sum() >= len(on)), "heat_mismatch")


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
