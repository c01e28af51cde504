"""The names of a model's inputs, and how signals become them."""

import numpy as np

from app.thermal.series import FloatArray, ZoneSeries

HVAC = "hvac_kw"
OUTDOOR = "outdoor_temp_c"
SOLAR = "solar_w_m2"
_SOLAR_AROUND = f"{SOLAR}_around_"


def solar_around(local_hour: int) -> str:
    """The name of the share of irradiance that falls around an hour of the local clock.

    A share is 1 at its own hour and falls linearly to 0 at the hours of its neighbours. The first
    and the last extend to midnight, so the shares always add up to the whole irradiance.
    """
    return f"{_SOLAR_AROUND}{local_hour:02d}h"


SOLAR_BY_TIME_OF_DAY = tuple(solar_around(hour) for hour in (7, 11, 14, 18))
"""Separate gains for these learn where the windows face."""


def is_solar(input_name: str) -> bool:
    return input_name.startswith(SOLAR)


def input_matrix(
    names: tuple[str, ...],
    hvac_kw: FloatArray,
    outdoor_temp_c: FloatArray,
    solar_w_m2: FloatArray | None,
    mid_step_hour_of_week: FloatArray,
) -> FloatArray:
    """The inputs that `names` lists, a row each."""
    rows = {HVAC: hvac_kw, OUTDOOR: outdoor_temp_c}
    if solar_w_m2 is not None:
        rows[SOLAR] = solar_w_m2
        hours = sorted(int(name[-3:-1]) for name in names if name.startswith(_SOLAR_AROUND))
        hour_of_day = mid_step_hour_of_week - 24 * np.floor(mid_step_hour_of_week / 24)
        for hour, corners in zip(hours, np.eye(len(hours)), strict=True):
            rows[solar_around(hour)] = solar_w_m2 * np.interp(hour_of_day, hours, corners)
    elif any(is_solar(name) for name in names):
        raise ValueError(f"The model uses {SOLAR}, and none was given.")
    return np.stack([rows[name] for name in names])


def series_inputs(names: tuple[str, ...], series: ZoneSeries) -> FloatArray:
    """The inputs that `names` lists over a series, a row each, with NaN in gaps."""
    mid_step = series.hour_of_week + series.step_h / 2
    return input_matrix(names, series.hvac_kw, series.outdoor_temp_c, series.solar_w_m2, mid_step)
