"""Writes one zone temperature, and a point beside it, as each vendor's software would."""

import csv
import io
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from babel.dates import format_datetime
from babel.numbers import format_decimal

POINT = "Büro 1.ZN-T"


@dataclass(frozen=True)
class Log:
    """Values are in °F; None is a bad sample. Each layout gives its rows and its parameters."""

    samples: list[tuple[datetime, float | None]]
    locale: str
    time_pattern: str

    def cells(self, bad, unit=""):
        for time, value in self.samples:
            when = format_datetime(time, self.time_pattern, time.tzinfo, self.locale)
            yield when, bad if value is None else self.number(value) + unit, value is not None

    def number(self, value):
        return format_decimal(value, "0.0#", self.locale)


def niagara(log):
    rows = [["history:Station/Room"], [], ["Timestamp", "Trend Flags", "Status", "Value (°F)"]]
    for (time, _), (when, value, good) in zip(log.samples, log.cells("0"), strict=True):
        name = time.tzname() if time.tzname().isalpha() else "XYT"
        rows.append([f"{when} {name}", "{ }", "{alarm}" if good else "{down,alarm}", value])
    return rows, {"signal": "zone_temp"}


def metasys(log):
    rows = []
    for when, value, _ in log.cells("???", " deg F"):
        rows += [[when, "NAE/FC.OA", "OA-T", "3 deg F", ""], [when, "NAE/FC.ZN", POINT, value, ""]]
    header = ["Date / Time", "Name Path Reference", "Object Name", "Object Value", ""]
    return [header, *reversed(rows)], {"zone_temp": POINT}


def metasys_table(log):
    rows = [
        [when, POINT, "Reliable" if good else "Unreliable", value]
        for when, value, good in log.cells("0 deg F", " deg F")
    ]
    return [*reversed(rows), rows[0]], {"signal": "zone_temp"}


def apogee(log):
    rows = [["Key  Name:Suffix"], ["Point_1:", "FAN", "", "COV"], ["Point_2:", POINT, "", "COV"]]
    rows += [["Time Interval:", "15 Minutes"], [""], ["<>Date", "Time", "Point_1", "Point_2"]]
    rows += [[*when.split("  "), "ON", value] for when, value, _ in log.cells("No Data")]
    return [*rows, [" **** End of Report ****"]], {"zone_temp": POINT, "zone_temp_unit": "degF"}


def desigo(log):
    rows = [["Trend report"], ["Created", "by operator"]]
    for point in ("Roof.AirTemp", POINT):
        rows.append(["DateTime", "Data Source", "Value", "Alias"])
        rows += [[when, point, value, ""] for when, value, _ in log.cells("", "E+0")]
    return [*rows, ["_" * 40]], {"zone_temp": POINT, "zone_temp_unit": "degF"}


def webctrl(log):
    rows = [["Hall / Floor 2 / Zone Temp"], ["Date", "Excel Time", "Value", "Notes"]]
    for (time, _), (when, value, good) in zip(log.samples, log.cells(""), strict=True):
        days = (time - datetime(1899, 12, 30, tzinfo=time.tzinfo)) / timedelta(days=1)
        rows.append([when, log.number(days), value, "" if good else "Restarted, by 1/2"])
    return rows, {"signal": "zone_temp", "zone_temp_unit": "degF"}


def home_assistant(log):
    rows = [["entity_id", "state", "last_changed", "current_temperature", "hvac_action"]]
    for time, value in log.samples:
        when = time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")
        rows.insert(1, ["climate.hall", "heat", when, "19", "heating"])
        rows.append([POINT, "unavailable" if value is None else value, when])
    return rows, {"zone_temp": POINT, "zone_temp_unit": "degF"}


def wide(log):
    rows = [["Monthly report", "", ""], ["", "", ""], ["When", "Heat [W]", f"{POINT} (°F)"]]
    rows += [[when, "800", value] for when, value, _ in log.cells("#N/A")]
    return rows, {"zone_temp": f"{POINT} (°F)"}


LAYOUTS = [niagara, metasys, metasys_table, apogee, desigo, webctrl, home_assistant, wide]


def as_text(rows, **dialect) -> str:
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()
