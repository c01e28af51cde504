"""A zone's signals on a regular grid: what every fit and forecast takes."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
BoolArray = NDArray[np.bool_]
IntArray = NDArray[np.int64]

HOURS_PER_WEEK = 168
_DAY_S = 86_400
_FINEST_FITTING_STEP_S = 300
_EPOCH_HOUR_OF_WEEK = 72  # 1970-01-01 was a Thursday.
_SIGNALS = (
    "zone_temp_c",
    "hvac_kw",
    "outdoor_temp_c",
    "solar_w_m2",
    "setpoint_c",
    "heating_setpoint_c",
    "cooling_setpoint_c",
    "reheat_kw",
    "nudge_k",
    "closed",
)
_MEANS_OVER_A_STEP = ("hvac_kw", "outdoor_temp_c", "solar_w_m2", "reheat_kw", "closed")


def utc_offsets_s(times_s: FloatArray, timezone: str) -> FloatArray:
    """The time zone's offset from UTC at each of the ascending Unix times."""
    zone = ZoneInfo(timezone)

    def offset_s(index: int) -> float:
        offset = datetime.fromtimestamp(times_s[index], UTC).astimezone(zone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    offsets = np.empty(len(times_s))
    # Bisect for clock changes, which are weeks apart, instead of converting every time.
    spans = [(0, len(times_s) - 1)] if len(times_s) else []
    while spans:
        first, last = spans.pop()
        short = times_s[last] - times_s[first] <= 15 * _DAY_S
        if short and (offset := offset_s(first)) == offset_s(last):
            offsets[first : last + 1] = offset
        else:
            middle = (first + last) // 2
            spans += [(first, middle), (middle + 1, last)]
    return offsets


def local_hour_of_week(times_s: FloatArray, timezone: str) -> FloatArray:
    """Hours since Monday 00:00 on the local clock, for ascending Unix times."""
    local_h = (times_s + utc_offsets_s(times_s, timezone)) / 3600
    return (local_h + _EPOCH_HOUR_OF_WEEK) % HOURS_PER_WEEK


def true_runs(mask: BoolArray) -> list[tuple[int, int]]:
    """The half-open index ranges over which `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class SetAside:
    """Readings of one signal that were found false, and did not go into a series."""

    signal: str
    times_s: FloatArray
    values: FloatArray


@dataclass(frozen=True, eq=False)
class ZoneSeries:
    """Signals at `start_s + k * step_s`. NaN marks a gap, which nothing may fill.

    Temperatures are values at their time. Heat (cooling negative) and irradiance are means over
    the step that begins there. An optional signal that the zone lacks is None. `closed` is the
    share of each step in which the zone is declared empty.
    """

    start_s: float
    step_s: float
    timezone: str
    zone_temp_c: FloatArray
    hvac_kw: FloatArray
    outdoor_temp_c: FloatArray
    solar_w_m2: FloatArray | None = None
    setpoint_c: FloatArray | None = None
    heating_setpoint_c: FloatArray | None = None
    cooling_setpoint_c: FloatArray | None = None
    reheat_kw: FloatArray | None = None
    nudge_k: FloatArray | None = None
    closed: FloatArray | None = None
    set_aside: tuple[SetAside, ...] = ()

    def __post_init__(self) -> None:
        if self.step_s <= 0:
            raise ValueError("step_s must be positive.")
        if len({len(values) for values in self._signals().values()}) > 1:
            raise ValueError("All signals of a series must have the same length.")

    def __len__(self) -> int:
        return len(self.zone_temp_c)

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @property
    def end_s(self) -> float:
        """The time of the last sample."""
        return self.start_s + (len(self) - 1) * self.step_s

    @cached_property
    def times_s(self) -> FloatArray:
        return self.start_s + self.step_s * np.arange(len(self), dtype=np.float64)

    @cached_property
    def hour_of_week(self) -> FloatArray:
        return local_hour_of_week(self.times_s, self.timezone)

    @cached_property
    def inputs_known(self) -> BoolArray:
        known = np.isfinite(self.hvac_kw) & np.isfinite(self.outdoor_temp_c)
        return known if self.solar_w_m2 is None else known & np.isfinite(self.solar_w_m2)

    @cached_property
    def usable(self) -> BoolArray:
        """Samples with a temperature and every input."""
        return self.inputs_known & np.isfinite(self.zone_temp_c)

    @property
    def usable_days(self) -> float:
        return float(self.usable.sum()) * self.step_h / 24

    @cached_property
    def resolution_k(self) -> float:
        """About the smallest move of the zone temperature: its sensor's last digit or dead band."""
        changes_k = np.abs(np.diff(self.zone_temp_c))
        moves_k = changes_k[changes_k > 1e-9]
        # A reading that hardly ever repeats is finer than anything the zone does within a step.
        repeats = (changes_k <= 1e-9).sum() >= 0.02 * len(moves_k)
        return float(np.quantile(moves_k, 0.1)) if len(moves_k) and repeats else 0.0

    def steps_in(self, hours: float) -> int:
        """The nearest whole number of steps, at least one."""
        return max(1, round(hours / self.step_h))

    def nearest_samples(self, times_s: FloatArray) -> IntArray:
        steps = np.rint((times_s - self.start_s) / self.step_s).astype(np.int64)
        return steps.clip(0, len(self) - 1)

    def part(self, first: int, stop: int) -> "ZoneSeries":
        """Samples `first` up to but not including `stop`."""
        first, stop, _ = slice(first, stop).indices(len(self))
        signals = {name: values[first:stop] for name, values in self._signals().items()}
        return self._with(signals, start_s=self.start_s + first * self.step_s)

    def without(self, left_out: BoolArray) -> "ZoneSeries":
        """The same grid with a gap in every signal where `left_out` holds."""
        signals = {name: np.where(left_out, np.nan, v) for name, v in self._signals().items()}
        return self._with(signals)

    def coarsened(self, factor: int) -> "ZoneSeries":
        """Every `factor`th sample, keeping the last, with inputs averaged over the longer step."""
        if factor == 1:
            return self
        first = (len(self) - 1) % factor
        signals = {}
        for name, values in self._signals().items():
            signals[name] = values[first::factor].copy()
            if name in _MEANS_OVER_A_STEP:
                signals[name][:-1] = values[first:-1].reshape(-1, factor).mean(axis=1)
        start_s = self.start_s + first * self.step_s
        return self._with(signals, start_s=start_s, step_s=self.step_s * factor)

    def at_fitting_step(self) -> "ZoneSeries":
        """Coarsened towards five minutes: finer steps add rows to a fit, and little else."""
        return self.coarsened(max(1, int(_FINEST_FITTING_STEP_S // self.step_s)))

    def set_aside_since(self, since_s: float) -> list[SetAside]:
        """Those from `since_s` to the end of the series."""
        found = []
        for each in self.set_aside:
            if (inside := (each.times_s >= since_s) & (each.times_s <= self.end_s)).any():
                found.append(SetAside(each.signal, each.times_s[inside], each.values[inside]))
        return found

    def _signals(self) -> dict[str, FloatArray]:
        return {name: values for name in _SIGNALS if (values := getattr(self, name)) is not None}

    def _with(self, signals: dict[str, FloatArray], **grid: float) -> "ZoneSeries":
        return replace(self, **signals, **grid)  # type: ignore[arg-type]
