"""Weather with seasons, fronts and passing clouds."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from app.thermal.series import FloatArray

_YEAR_S = 365.2425 * 86_400
_COLDEST_DAY_SHARE = 20 / 365
_CLEAR_SKY_W_M2 = 1000


@dataclass(frozen=True)
class Climate:
    """A northern climate. Swings are amplitudes about the mean."""

    mean_c: float
    seasonal_swing_k: float = 0.0
    daily_swing_k: float = 4.0
    latitude_deg: float = 42.0

    def weather(
        self, times_s: FloatArray, hour_of_day: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Outdoor temperature in °C and global horizontal irradiance in W/m²."""
        step_h = (times_s[1] - times_s[0]) / 3600
        fronts, overcast, clouds = (
            wandering(len(times_s), step_h, memory_h, stream)
            for memory_h, stream in zip((40, 20, 0.5), rng.spawn(3), strict=True)
        )
        winter = np.cos(2 * np.pi * (times_s / _YEAR_S - _COLDEST_DAY_SHARE))
        clearness = 0.2 + 0.8 / (1 + np.exp(-0.5 - 1.5 * overcast - 0.6 * clouds))
        daily = (0.7 + 0.3 * np.tanh(overcast)) * np.cos(2 * np.pi * (hour_of_day - 15) / 24)
        outdoor_c = self.mean_c - self.seasonal_swing_k * winter + self.daily_swing_k * daily

        latitude = np.radians(self.latitude_deg)
        declination = np.radians(-23.4) * np.cos(2 * np.pi * (times_s / _YEAR_S + 10 / 365))
        height = np.sin(latitude) * np.sin(declination)
        height += np.cos(latitude) * np.cos(declination) * np.cos(np.pi * (hour_of_day - 12) / 12)
        return outdoor_c + 3 * fronts, _CLEAR_SKY_W_M2 * clearness * np.maximum(height, 0) ** 1.2


def wandering(count: int, step_h: float, memory_h: float, rng: np.random.Generator) -> FloatArray:
    """Smooth noise of unit variance that forgets itself over `memory_h`."""
    slow, fast = np.exp(-step_h / memory_h), np.exp(-20 * step_h / memory_h)
    rough = lfilter([np.sqrt(1 - slow**2)], [1, -slow], rng.standard_normal(count))
    return np.asarray(lfilter([1 - fast], [1, -fast], rough))


COLD = Climate(mean_c=1)
HOT = Climate(mean_c=29, daily_swing_k=5, latitude_deg=15)
SEASONAL = Climate(mean_c=12, seasonal_swing_k=13)
