"""Power from an energy meter that counts in coarse steps, such as whole kWh.

Differences of such counts jump between none and far too much, and a fit takes that for heat
without effect. The true energy lies within one count above each reading, so the steadiest
power that stays within that is used.
"""

import numpy as np

from app.identification.screening.smoothing import steadiest_rates
from app.measurements.readings import HOUR_US, Samples
from app.thermal.series import FloatArray

_FINE_COUNTS = 20  # With so many counts in an interval, rounding does no harm.
_LEAST_ALTERNATING_SHARE = 0.1


def coarse_count_kwh(used_kwh: FloatArray) -> float | None:
    """The meter's step, if the energy of its intervals shows rounding to one."""
    running_kwh = used_kwh[used_kwh > 1e-9]
    if len(running_kwh) < _FINE_COUNTS:
        return None
    count_kwh = float(running_kwh.min())
    multiples = used_kwh / count_kwh
    counts = np.rint(multiples)
    if running_kwh.mean() > _FINE_COUNTS * count_kwh or np.abs(multiples - counts).mean() > 0.05:
        return None
    # Rounding alternates between two counts. A heater of one size that runs for long does not.
    changes = np.diff(counts)
    alternating = np.count_nonzero(changes[1:] * changes[:-1] == -1)
    return count_kwh if alternating > _LEAST_ALTERNATING_SHARE * len(running_kwh) else None


def steadiest_power_kw(counts: Samples, count_kwh: float) -> FloatArray:
    """The power in each interval between unbroken readings. Their total energy is kept."""
    hours = (counts.times_us - counts.times_us[0]) / HOUR_US
    return np.maximum(steadiest_rates(hours, counts.values, count_kwh / 2), 0)
