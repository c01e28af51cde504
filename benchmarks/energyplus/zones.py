"""The simulated zones: their fabric, plant, hours of use and unmeasured heat."""

import zlib
from dataclasses import dataclass
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np

from app.thermal.series import BoolArray, FloatArray

STEP_S = 300
STEPS_PER_HOUR = 3600 // STEP_S
STEPS_PER_DAY = 24 * STEPS_PER_HOUR
COMFORT_IN_USE_C = (21.0, 24.0)
COMFORT_EMPTY_C = (16.0, 29.0)

Hours = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Use:
    """Local hours of use, and the heat of people, lights and equipment."""

    weekday_h: Hours
    weekend_h: Hours
    in_use_w_m2: float
    empty_w_m2: float


OFFICE = Use(((8, 18),), (), 16, 3)
SCHOOL = Use(((8, 16),), (), 24, 1.5)
SHOP = Use(((9, 20),), ((10, 18),), 20, 4)
HOME = Use(((6, 9), (17, 23)), ((8, 23),), 7, 2)


@dataclass(frozen=True)
class Zone:
    """A box, 3 m high. `glazing` lists its outside walls; the others adjoin rooms like itself."""

    name: str
    weather: str
    timezone: str
    first_monday: date
    heavy: bool
    width_m: float
    depth_m: float
    glazing: dict[str, float]
    top_floor: bool
    air_changes_per_h: float
    use: Use
    capacity_kw: float  # Negative for a plant that cools.

    @property
    def start_s(self) -> float:
        return datetime.combine(self.first_monday, time(), ZoneInfo(self.timezone)).timestamp()

    @property
    def hvac_range_kw(self) -> tuple[float, float]:
        return min(self.capacity_kw, 0), max(self.capacity_kw, 0)

    def random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(zlib.crc32(f"{self.name} {purpose}".encode()))

    def in_use(self, days: int, lead_h: float = 0) -> BoolArray:
        """For each step. With `lead_h`, each period begins that much earlier."""
        in_use = np.zeros((days + 1) * STEPS_PER_DAY, dtype=bool)
        for day, first_h, last_h in self._periods(days + 1):
            in_use[_steps(day, first_h - lead_h, last_h)] = True
        return in_use[: days * STEPS_PER_DAY]

    def internal_kw(self, days: int) -> FloatArray:
        """People come and go at varying times and in varying numbers, and some days not at all."""
        random = self.random("gains")
        w_m2 = np.full(days * STEPS_PER_DAY, float(self.use.empty_w_m2))
        for day, first_h, last_h in self._periods(days):
            turnout = random.lognormal(0, 0.25) * random.choice([1, 0.1, 1.6], p=[0.88, 0.06, 0.06])
            arrival_h, departure_h = np.array([first_h, last_h]) + random.normal(0, 0.4, 2)
            for from_h in np.arange(arrival_h, departure_h):
                present = _steps(day, from_h, min(from_h + 1, departure_h))
                w_m2[present] += self.use.in_use_w_m2 * turnout * random.lognormal(0, 0.2)
        return w_m2 * self.width_m * self.depth_m / 1000

    def _periods(self, days: int) -> list[tuple[int, int, int]]:
        return [
            (day, *hours)
            for day in range(days)
            for hours in (self.use.weekday_h if day % 7 < 5 else self.use.weekend_h)
        ]


def _steps(day: int, first_h: float, last_h: float) -> slice:
    return slice(*(max(round((24 * day + h) * STEPS_PER_HOUR), 0) for h in (first_h, last_h)))


# fmt: off
ZONES = (
    Zone("office_masonry_heating", "usa_co_denver", "Etc/GMT+7", date(2025, 1, 6),
         True, 9, 7, {"east": 0.3, "north": 0.3}, True, 0.6, OFFICE, 6),
    Zone("school_timber_heating", "usa_il_uiw", "Etc/GMT+6", date(2025, 1, 13),
         False, 9, 8, {"south": 0.25, "west": 0.15}, True, 1.0, SCHOOL, 10),
    Zone("home_masonry_heating", "usa_ok_oklahoma", "Etc/GMT+6", date(2025, 1, 6),
         True, 10, 7, {"south": 0.2, "north": 0.15, "west": 0.1}, True, 0.6, HOME, 6),
    Zone("office_masonry_cooling", "usa_az_phoenix", "Etc/GMT+7", date(2025, 6, 16),
         True, 8, 6, {"south": 0.4, "west": 0.25}, False, 0.5, OFFICE, -7),
    Zone("shop_timber_cooling", "usa_fl_miami", "Etc/GMT+5", date(2025, 6, 2),
         False, 12, 8, {"east": 0.45, "south": 0.15}, True, 0.8, SHOP, -10),
    Zone("home_timber_cooling", "usa_ca_fresno", "Etc/GMT+8", date(2025, 7, 7),
         False, 10, 8, {"south": 0.2, "north": 0.15, "west": 0.2}, True, 0.5, HOME, -6),
)
# fmt: on
