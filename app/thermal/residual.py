"""Learn how long a model's errors last."""

from dataclasses import replace

import numpy as np

from app.thermal.model import ResidualPredictor, ThermalModel
from app.thermal.replay import at_model_step, replay
from app.thermal.series import ZoneSeries

HORIZONS_H = np.array([0, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 18, 24, 48, 96, 168])
"""Where the predictor and the band are tabulated."""

_MEMORIES_H = np.array([0, 0.25, 1, 4, 24.0])
_USUAL_FADES_H = np.array([2, 4, 8, 24.0])
# Multiples of the size that a lead seldom exceeds. A slow one that does is a change, not a burst.
_SELDOM = 0.99
_BURST_FROM = np.array([1, 1, 2, 10])
_SHRINKAGE_AT_A_DAY = 0.1
_WARM_UP_H = 6
_LEAST_ORIGINS = 48


def with_residual_predictor(model: ThermalModel, series: ZoneSeries) -> ThermalModel:
    """The model with a predictor for its residual, learnt on `series`.

    The shares are shrunk, the more the longer the horizon, towards the usual case: the last day's
    mean stays, and the newer a departure from it is, the sooner it fades.
    """
    series = at_model_step(model, series)
    past = replay(model, series)
    means_k = past.running_means_k(_MEMORIES_H)
    level_k, leads_k = means_k[-1], -np.diff(means_k, axis=0)
    age = np.arange(len(series)) - past.stretch_start
    settled = np.flatnonzero(np.isfinite(level_k) & (age >= series.steps_in(_WARM_UP_H)))

    shares = np.exp(-HORIZONS_H[:, None] / _USUAL_FADES_H)
    for row, horizon_h in enumerate(HORIZONS_H[HORIZONS_H <= 24]):
        ahead = series.steps_in(horizon_h)
        origins = settled[settled + ahead < len(series)]
        origins = origins[(age[origins + ahead] > ahead) & np.isfinite(level_k[origins + ahead])]
        if len(origins) < _LEAST_ORIGINS:
            continue
        features = leads_k[:, origins]
        gram = features @ features.T
        ridge = _SHRINKAGE_AT_A_DAY * (horizon_h / 24 + 1e-3) * np.trace(gram) + 1e-12
        missed_k = past.residual_k[origins + ahead] - level_k[origins] - shares[row] @ features
        shares[row] += np.linalg.solve(gram + ridge * np.eye(len(gram)), features @ missed_k)

    # Too few origins tell of longer horizons; there the one-day shares fade.
    beyond = HORIZONS_H > 24
    shares[beyond] = np.outer(np.exp(1 - HORIZONS_H[beyond] / 24), shares[~beyond][-1])
    seldom_k = np.quantile(np.abs(leads_k[:, np.isfinite(level_k)]), _SELDOM, axis=1)
    predictor = ResidualPredictor(_MEMORIES_H, HORIZONS_H, shares, _BURST_FROM * seldom_k)
    return replace(model, residual=predictor)
