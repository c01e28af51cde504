"""Can the data show the response to heat at all?

At a constant setpoint, heat only cancels disturbances. A fit then takes the thermostat for the
zone, agrees with itself from week to week, and may even have a narrow range. What such data lacks
is temperature that moves *with* the heat over hours, so that is what is measured here.
"""

from dataclasses import dataclass, replace

import numpy as np

from app.findings import Finding
from app.identification.balance import Balance, changes, rms
from app.identification.remedies import finding
from app.thermal.inputs import HVAC
from app.thermal.model import Fit, FitError
from app.thermal.multilag.fit import fit_multilag
from app.thermal.series import ZoneSeries

_SWING_H = 6  # Longer than the cycles of an on/off thermostat, shorter than a night's setback.
# (least swing in K, least share, widest range at 4 h): a smaller swing has to be cleaner.
_ENOUGH = ((0.3, 0.2, 1.5), (0.15, 0.25, 1.3), (0.1, 0.6, 1.25), (0.05, 0.5, 1.1))
_WIDEST_RANGE_AT_24_H = 3.0
_UNCERTAIN_AT_24_H = 2.0
_SETPOINT_MOVES_K = 0.3
_RESTLESS_K = 0.4


@dataclass(frozen=True)
class Excitation:
    """`swing_k` is the RMS over six-hour changes of what heat and temperature did together.

    `share` is that over all the heat's effect; the rest only cancelled something else. A range is
    the factor by which the response can move either way without a clearly worse fit.
    """

    swing_k: float
    share: float
    range_at_4_h: float
    range_at_24_h: float
    temperature_swing_k: float
    unexplained_swing_k: float

    @classmethod
    def of(cls, fit: Fit, series: ZoneSeries) -> "Excitation":
        """For a multi-lag fit of `series`."""
        assert fit.response_range is not None
        balance = Balance.of(fit.model, series)
        temperature_k, from_heat_k, unexplained_k = (
            changes(balance.series, values, _SWING_H, _SWING_H)
            for values in (balance.series.zone_temp_c, balance.from_heat_k, balance.unexplained_k)
        )
        together_k = np.minimum(np.abs(temperature_k), np.abs(from_heat_k))
        swing_k = (
            0.0 if HVAC in fit.on_margin else rms(together_k * (temperature_k * from_heat_k > 0))
        )
        supported = fit.response_range
        factors = np.sqrt(supported.upper_k_per_kw / np.maximum(supported.lower_k_per_kw, 1e-300))
        at_4_h, at_24_h = np.interp([4, 24], supported.hours, factors).tolist()
        share = swing_k / max(rms(from_heat_k), 1e-12)
        return cls(swing_k, share, at_4_h, at_24_h, rms(temperature_k), rms(unexplained_k))

    @property
    def enough(self) -> bool:
        return self.range_at_24_h <= _WIDEST_RANGE_AT_24_H and any(
            self.swing_k >= swing_k and self.share >= share and self.range_at_4_h <= widest
            for swing_k, share, widest in _ENOUGH
        )


def excitation_findings(reference: Fit, series: ZoneSeries) -> list[Finding]:
    """A refusal that names the likeliest cause, a warning, or nothing."""
    found = Excitation.of(reference, series)
    evidence = vars(found)
    if found.enough:
        if found.range_at_24_h <= _UNCERTAIN_AT_24_H:
            return []
        factor = found.range_at_24_h
        message = f"The response after a day is only known within a factor of {factor:.1f}."
        return [finding("warning", "response_uncertain", message, **evidence)]
    if (flipped := _with_sign_flipped(series)) and flipped.enough:
        message = (
            "The zone cools when the logged heat rises. With the heat's sign flipped, it behaves "
            "as a zone should."
        )
        evidence = evidence | {"flipped_swing_k": flipped.swing_k}
        return [finding("refusal", "heat_sign_flipped", message, **evidence)]
    if _moves_without_heat(found, series):
        message = (
            f"The temperature moves by {found.temperature_swing_k:.1f} K over six hours, but the "
            f"logged heat accounts for only {found.swing_k:.2f} K of that."
        )
        return [finding("refusal", "heat_mismatch", message, **evidence)]
    message = (
        f"Heat moved the temperature by {found.swing_k:.2f} K over six hours, and mostly just held "
        "it steady. Such data shows the thermostat, and not how the zone answers to heat."
        if found.swing_k < _ENOUGH[0][0] or found.share < _ENOUGH[0][1]
        else f"The response to heat is only known within a factor of {found.range_at_4_h:.1f} "
        f"after 4 h, and of {found.range_at_24_h:.1f} after a day."
    )
    return [finding("refusal", "too_little_excitation", message, **evidence)]


def _with_sign_flipped(series: ZoneSeries) -> Excitation | None:
    flipped = replace(series, hvac_kw=-series.hvac_kw)
    try:
        return Excitation.of(fit_multilag(flipped), flipped)
    except FitError:
        return None


def _moves_without_heat(found: Excitation, series: ZoneSeries) -> bool:
    """More excitation would not help where the temperature already moves, and heat misses it."""
    if series.setpoint_c is not None and (logged := np.isfinite(series.setpoint_c)).any():
        restless = float(np.std(series.setpoint_c[logged])) > _SETPOINT_MOVES_K
    else:
        restless = found.unexplained_swing_k > _RESTLESS_K
    return bool(restless and found.temperature_swing_k > max(_RESTLESS_K, 3 * found.swing_k))
