"""A finding's evidence in a reader's words: `longest_gap_h: 30` becomes "longest gap", "30 h"."""

import re
from datetime import datetime
from typing import Any

from app.web.display import Display, figure

_MAX_LISTED = 6
# After a digit, as in `range_at_4_h`, a unit belongs to the name and not to the value.
_UNIT = re.compile(r"(?<!\d)_(k_per_kw|kw_per_k|w_m2|minutes|days|kw|c|k|h)$")


def evidence_items(evidence: dict[str, Any], show: Display) -> list[tuple[str, str]]:
    items = []
    for name, value in evidence.items():
        unit = _UNIT.search(name)
        suffix = unit[0] if unit else ""
        if value is not None and value != []:
            items.append((name.removesuffix(suffix).replace("_", " "), _text(value, suffix, show)))
    return items


def _text(value: Any, suffix: str, show: Display) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return _quantity(value, suffix, show)
        case {"start": start, "end": end}:
            return f"{_text(start, '', show)} to {_text(end, '', show)}"
        case dict():
            return ", ".join(" ".join(item) for item in evidence_items(value, show))
        case list() | tuple():
            listed = [_text(each, suffix, show) for each in value[:_MAX_LISTED]]
            more = len(value) - len(listed)
            return "; ".join(listed) + (f"; and {more} more" if more else "")
    try:
        return show.time(datetime.fromisoformat(str(value)))
    except ValueError:
        return str(value)


def _quantity(value: float, suffix: str, show: Display) -> str:
    shown, unit = {
        "_c": (show.temperature(value), show.degrees),
        "_k": (show.difference(value), show.kelvins),
        "_k_per_kw": (show.difference(value), show.rise_unit),
        "_kw_per_k": (value / show.difference(1.0), f"{show.heat_unit}/{show.kelvins}"),
        "_kw": (value, "kW" if show.in_kw else f"× {show.heat_unit}"),
        "_w_m2": (value, "W/m²"),
    }.get(suffix, (value, suffix.lstrip("_")))
    number = f"{shown:,.0f}" if float(shown).is_integer() else figure(shown)
    return f"{number} {unit}".strip()
