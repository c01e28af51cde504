from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from app.control.horizon import Horizon
from app.control.weekly import ComfortPeriod, TariffPeriod, comfort_limits_c, prices_per_kwh

NIGHT_RATE = [
    TariffPeriod(price_per_kwh=3),
    TariffPeriod(days=["sat", "sun"], start="22:00", end="07:00", price_per_kwh=1),
]


def hourly(start: str, steps: int) -> Horizon:
    return Horizon(datetime.fromisoformat(start), 60, steps)


@pytest.mark.parametrize(
    ("start", "cheap_hours"),
    [
        ("2025-03-22T20:00+01:00", 9),
        ("2025-03-29T20:00+01:00", 8),  # The clocks go forward.
        ("2025-10-25T20:00+02:00", 10),  # The clocks go back.
        ("2025-10-26T20:00+01:00", 9),  # Sunday night runs into Monday.
    ],
)
def test_a_night_rate_follows_the_local_clock(start, cheap_hours):
    prices = prices_per_kwh(NIGHT_RATE, hourly(start, 14), "Europe/Berlin")
    assert prices.tolist() == [3] * 2 + [1] * cheap_hours + [3] * (12 - cheap_hours)


def test_a_step_across_a_change_of_price_gets_the_mean():
    prices = prices_per_kwh(NIGHT_RATE, hourly("2025-03-22T21:15+05:30", 2), "Asia/Kolkata")
    assert prices.tolist() == pytest.approx([2.5, 1])


@pytest.mark.parametrize(
    ("start", "first", "last"),
    [("2025-03-08T20:00-05:00", "08:00", "10:00"), ("2025-11-01T20:30-04:00", "07:30", "10:30")],
)
def test_comfort_holds_through_the_whole_period_after_a_clock_change(start, first, last):
    schedule = [
        ComfortPeriod(min_c=16, max_c=28),
        ComfortPeriod(start="08:00", end="10:00", min_c=21, max_c=24),
    ]
    horizon = hourly(start, 20)
    min_c, max_c = comfort_limits_c(schedule, horizon, "America/New_York")
    local = [f"{end.astimezone(ZoneInfo('America/New_York')):%H:%M}" for end in horizon.ends]
    strict = [time for time, limit_c in zip(local, min_c, strict=True) if limit_c == 21]
    assert (strict[0], strict[-1]) == (first, last)
    assert ((min_c == 21) == (max_c == 24)).all()


def test_periods_without_a_common_range_never_give_crossed_limits():
    schedule = [ComfortPeriod(min_c=16, max_c=18), ComfortPeriod(start="08:00", min_c=21, max_c=24)]
    min_c, max_c = comfort_limits_c(schedule, hourly("2025-01-06T06:00Z", 3), "UTC")
    assert (min_c.tolist(), max_c.tolist()) == ([16, 21, 21], [18, 24, 24])
