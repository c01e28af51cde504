"""Can the data show the response to heat at all?

At a constant setpoint, heat only cancels disturbances. A fit then takes the thermostat for the
zone, agrees with itself from week to week, and may even have a narrow range. What such data lacks
is temperature that moves *with* the heat over hours, so that is what is measured here.
"""

from dataclasses import dataclass

import numpy as np

from app.findings import Finding
from app.identification import limits
from app.identification.balance import Balance, changes, rms
from app.identification.remedies import finding
from app.thermal.inputs import HVAC
from app.thermal.model import Fit
from app.thermal.series import ZoneSeries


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
    last_round_factor: float

    @classmethod
    def of(cls, fit: Fit, series: ZoneSeries) -> "Excitation":
        """For a multi-lag fit of `series`."""
        assert fit.response_range is not None
        balance = Balance.of(fit.model, series)
        temperature_k, from_heat_k, unexplained_k = (
            changes(balance.series, values, limits.SWING_H, limits.SWING_H)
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
        swings_k = rms(temperature_k), rms(unexplained_k)
        return cls(swing_k, share, at_4_h, at_24_h, *swings_k, fit.details["last_round_factor"])

    @property
    def enough(self) -> bool:
        return self.lack is None

    @property
    def lack(self) -> str | None:
        """The test that the data fails, in words."""
        if self.temperature_swing_k < limits.HELD_SWING_K and self.share < limits.CLEAN_SHARE:
            return (
                f"The temperature swings by only {self.temperature_swing_k:.2f} K over six hours, "
                f"and {1 - self.share:.0%} of the heat's effect went into holding it. Such data "
                "shows the thermostat, and not how the zone answers to heat."
            )
        if self.swing_k < limits.LEAST_SWING_K:
            return (
                f"The temperature swings by {self.temperature_swing_k:.2f} K over six hours, but "
                f"only {self.swing_k:.2f} K of that goes with the heat, and "
                f"{limits.LEAST_SWING_K:g} K is needed."
            )
        if self._spread > limits.WIDEST_RANGE:
            return f"{self._range_in_words} That is too wide to use."
        return None

    @property
    def doubt(self) -> str | None:
        """Why a response that passes may still be well off, in words."""
        if self._spread > limits.UNCERTAIN_RANGE:
            return self._range_in_words
        if self.share < limits.CANCELLING_SHARE:
            return (
                f"{1 - self.share:.0%} of the heat's effect only cancelled sun, people or weather. "
                "The response to heat may be larger than stated."
            )
        if self.unexplained_swing_k > limits.LARGE_UNEXPLAINED_K:
            return (
                f"Heat that is not logged moves this zone by {self.unexplained_swing_k:.1f} K over "
                "six hours. Where it goes with the logged heat, the response is off."
            )
        if self.last_round_factor > limits.UNSETTLED_FACTOR:
            return (
                f"The response still fell by {1 - 1 / self.last_round_factor:.0%} in the fit's "
                "last round, so it depends on which hours are trusted. Heat that is not logged and "
                "that the thermostat answers, as from an open window, does that."
            )
        return None

    @property
    def too_vague(self) -> bool:
        return self._spread > limits.TOO_VAGUE_RANGE

    @property
    def _spread(self) -> float:
        return self.range_at_4_h**2

    @property
    def _range_in_words(self) -> str:
        return (
            f"The largest response after 4 h that fits the data is {self._spread:.1f} times the "
            "smallest."
        )


def excitation_findings(reference: Fit, series: ZoneSeries) -> list[Finding]:
    """A refusal, a warning, or nothing."""
    found = Excitation.of(reference, series)
    evidence = vars(found)
    if found.lack:
        return [finding("refusal", "too_little_excitation", found.lack, **evidence)]
    if found.too_vague:
        message = f"{found.doubt} That is too vague to plan with."
        return [finding("warning", "response_too_vague", message, **evidence)]
    if found.doubt:
        return [finding("warning", "response_uncertain", found.doubt, **evidence)]
    return []
