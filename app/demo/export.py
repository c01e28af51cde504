"""The simulated library's logs, as its BMS would export them."""

import csv
import io
from datetime import datetime
from zoneinfo import ZoneInfo

from app.demo.library import TIMEZONE, Library

_POINTS = {
    "zone_temp_c": "ZN-T (degC)",
    "hvac_kw": "HTG-PWR (kW)",
    "heating_setpoint_c": "HTG-SP (degC)",
    "outdoor_temp_c": "OA-T (degC)",
    "solar_w_m2": "SOLAR-RAD (W/m2)",
    "building_electric_kw": "BLDG-ELEC-METER (kW)",
}
_SAMPLE_START = datetime(2026, 1, 12, tzinfo=ZoneInfo(TIMEZONE))
_SAMPLE_DAYS = 21
_SAMPLE_ROOMS = ("Hall", "Lounge", "Study")


def export_of(library: Library) -> str:
    """One wide table of all that is logged so far, with local times."""
    columns = {
        f"{room}.{_POINTS[signal]}": values
        for room, logs in library.zone_logs().items()
        for signal, values in logs.items()
    }
    columns |= {_POINTS[signal]: values for signal, values in library.site_logs().items()}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["Timestamp", *columns])
    for row, time_s in enumerate(library.times_s[: library.logged]):
        local = datetime.fromtimestamp(time_s, ZoneInfo(TIMEZONE))
        # Adding zero turns -0 into 0.
        writer.writerow([f"{local:%Y-%m-%d %H:%M}", *(f"{v[row] + 0:g}" for v in columns.values())])
    return text.getvalue()


def sample_export() -> str:
    """Three rooms for three weeks, the same each time. The repository has it as a sample."""
    start_s = _SAMPLE_START.timestamp()
    library = Library(start_s, _SAMPLE_DAYS + 1, _SAMPLE_ROOMS)
    library.run_until(start_s + _SAMPLE_DAYS * 86_400)
    return export_of(library)
