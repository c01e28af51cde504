"""Every number that decides what screening sets aside. The gate's are in `gate/limits.py`."""

# --- Enough data

NEEDED_DAYS = 7
"""Usable days. Fewer cannot hold both weekdays and a weekend."""

# --- What is usual for a signal

USUAL_EVERY_H = 72
"""Hours. What a signal does this often, such as a jump or a flat run, belongs to its schedule."""

UNUSUAL_FACTOR = 4
"""Times the usual jump, flat run or peak. Sound simulated and measured zones stay under it."""

RARE_SHARE = 0.02
"""Share of the time: half an hour a day. A plant's usual peak is exceeded this rarely."""

# --- Glitches and placeholders

JUMP_K = {"zone_temp_c": (2.0, 8.0), "outdoor_temp_c": (4.0, 6.0)}
"""Kelvin between two readings. Below the first it is never a jump, and above the second always.

An open window or a thunderstorm gives the first. An ideal thermostat that ends a deep setback,
or an hour of desert morning, stays under the second.
"""

LONGEST_GLITCH_READINGS = 2
"""Readings. A departure that lasts longer, and keeps moving, is a measurement."""

PLACEHOLDER_READINGS = 10
"""Readings of one false value. So many are no chance glitch, and deserve a warning."""

BRIDGED_H = 1
"""Hours. A silence this short is bridged, and so are false readings."""

BRIDGED_OUTDOOR_H = 6
"""Hours. Weather services report this far apart, and a gap would also discard the zone's data."""

# --- Stuck, clipped and coarse sensors

STUCK_H = 6
"""Hours at one value. Neither a zone nor daylight stands still for longer without a reason."""

STUCK_WEATHER_H = 30
"""Hours at one value: more than a day, so neither a night nor a fog explains it."""

LONG_WEEKEND_H = 90
"""Hours. A value that the zone holds at other times too may be a setback, for up to this long."""

STILL_K = 0.3
"""Kelvin. Within this, a temperature is at its setpoint, or only flickers in its last digit."""

PILE_UP_FACTOR = 3
"""Samples at a signal's extreme, over those just beside it. Unclipped, they thin out instead."""

COARSE_K = 0.24
"""Kelvin. From steps of a quarter kelvin or half a degree Fahrenheit, rounding blurs the fit."""

LEAST_PEAK_SUN_W_M2 = 5
"""W/m². The darkest winter week has a brighter noon, while sun in kW/m² stays under 1.5."""

# --- Heat against a model

CHANGE_H = 2
"""Hours. Changes over this long are clear of sensor noise, yet little flattered by feedback."""
