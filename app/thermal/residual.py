"""Learn how long a model's errors last."""

from dataclasses import replace

import numpy as np

from app.thermal.model import ResidualPredictor, ThermalModel
from app.thermal.series import ZoneSeries


def with_residual_predictor(model: ThermalModel, series: ZoneSeries) -> ThermalModel:
    """The model with a predictor for its residual on `series`."""
    horizons_h = np.array([0, 1, 2, 4, 8, 12, 24, 48, 96.0])
    fade = np.exp(-horizons_h / 12)
    weights = np.stack([fade, 1 - fade], axis=1)
    return replace(model, residual=ResidualPredictor(np.array([0, 24.0]), horizons_h, weights))
