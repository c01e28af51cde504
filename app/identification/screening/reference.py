"""Quick fits that screening holds the data against. None of them is ever served."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from app.identification.gate.excitation import Excitation
from app.thermal.model import Fit, FitError, ThermalModel
from app.thermal.multilag.fit import fit_multilag
from app.thermal.series import FloatArray, ZoneSeries


@lru_cache(maxsize=8)  # Several checks start from the same series, which is keyed by identity.
def quick_fit(series: ZoneSeries) -> Fit | None:
    try:
        return fit_multilag(_coarse(series))
    except FitError:
        return None


def credible_model(series: ZoneSeries, *, beyond_doubt: bool = False) -> ThermalModel | None:
    """A quick fit, if the data shows the response to heat."""
    fit = quick_fit(series)
    if fit is None:
        return None
    excitation = Excitation.of(fit, _coarse(series))
    unsure = excitation.too_vague or (beyond_doubt and excitation.doubt)
    return fit.model if excitation.enough and not unsure else None


def _coarse(series: ZoneSeries) -> ZoneSeries:
    return series.coarsened(series.steps_in(0.25))


@dataclass(frozen=True)
class OneStepArx:
    """A regression of the next temperature on the past, with one more input that is under test.

    Weights are for the step in which an input acts. All are zero if there are too few samples.
    """

    heat_weight: float = 0.0
    extra_weight: float = 0.0
    extra_sigmas: float = 0.0

    @classmethod
    def of(cls, series: ZoneSeries, extra: FloatArray, *, extra_lags: int = 1) -> "OneStepArx":
        k = np.arange(2, len(series) - 1)
        weather = [series.outdoor_temp_c[k]]
        if series.solar_w_m2 is not None:
            weather += [series.solar_w_m2[k], series.solar_w_m2[k + 1]]
        day_angles = np.outer(np.arange(1, 4), 2 * np.pi * series.hour_of_week[k] / 24)
        rows = np.vstack(
            [
                *(extra[k - back] for back in range(extra_lags)),
                *(v[k - back] for v in (series.hvac_kw, series.zone_temp_c) for back in range(3)),
                *weather,
                np.sin(day_angles),
                np.cos(day_angles),
                np.ones(len(k)),
                series.zone_temp_c[k + 1],
            ]
        )
        rows = rows[:, np.isfinite(rows).all(axis=0)]
        if rows.shape[1] < 4 * len(rows):
            return cls()
        terms, next_c = rows[:-1], rows[-1]
        terms_size = np.linalg.norm(terms, axis=1) + 1e-300
        terms = terms / terms_size[:, None]
        inverse = np.linalg.pinv(terms @ terms.T, rcond=1e-12, hermitian=True) @ terms
        weights = inverse @ next_c
        error = np.linalg.norm(inverse[0] * (next_c - weights @ terms)) + 1e-12
        heat_weight, extra_weight = (weights / terms_size)[[extra_lags, 0]].tolist()
        return cls(heat_weight, extra_weight, float(weights[0] / error))
