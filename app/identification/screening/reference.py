"""Quick fits that screening holds the data against. None of them is ever served."""

from functools import lru_cache

from app.identification.gate.excitation import Excitation
from app.thermal.model import Fit, FitError, ThermalModel
from app.thermal.multilag.fit import fit_multilag
from app.thermal.series import ZoneSeries


@lru_cache(maxsize=2)  # Several checks start from the same series, which is keyed by identity.
def quick_fit(series: ZoneSeries) -> Fit | None:
    try:
        return fit_multilag(_coarse(series))
    except FitError:
        return None


def credible_model(series: ZoneSeries) -> ThermalModel | None:
    """A quick fit, if the data shows the response to heat."""
    fit = quick_fit(series)
    return fit.model if fit and Excitation.of(fit, _coarse(series)).enough else None


def _coarse(series: ZoneSeries) -> ZoneSeries:
    return series.coarsened(series.steps_in(0.25))
