"""Two weeks of a simulated zone. Run as a script, it prints them as a CSV file."""

from datetime import UTC, datetime, timedelta

from app.simulation.zone import simulate

SIGNALS = ("zone_temp_c", "hvac_kw", "outdoor_temp_c", "solar_w_m2")
DAYS, STEP_MINUTES = 14, 15


def sample_csv(end: datetime) -> str:
    start = end - timedelta(days=DAYS)
    series = simulate(days=DAYS, step_minutes=STEP_MINUTES, start_s=int(start.timestamp())).series
    lines = [",".join(["time", *SIGNALS])]
    for index, values in enumerate(zip(*(getattr(series, name) for name in SIGNALS), strict=True)):
        time = start + timedelta(minutes=index * STEP_MINUTES)
        lines.append(",".join([time.isoformat(), *(f"{value:.3f}" for value in values)]))
    return "\n".join(lines)


if __name__ == "__main__":
    print(sample_csv(end=datetime(2025, 1, 20, tzinfo=UTC)))
