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

LEAST_ERROR_K = 0.06
"""Kelvin in such a change. A usual error below a sensor's noise would make any day stand out."""

CONFIRMING_GAINS = (0.75, 1.33)
"""Observed over predicted effect of heat. A day within a quarter of the model confirms it."""

CLEAR_EFFECT_IN_ERRORS = 1.5
"""Times the day's error. A smaller effect of heat says little about the response."""

TOLERATED_GAINS = (0.62, 1.8)
"""Observed over predicted. Feedback and occupants put single days of sound zones this far out."""

CLEAR_MISS_IN_ERRORS = 2.5
"""Times the usual error. Beyond it, a miss in the effect of heat is not chance."""

SHAPE_MISS_IN_ERRORS = 3.5
"""Times the usual error, for a miss that no gain explains. Crowds and open doors give less."""

LEVEL_MISS_IN_USUAL = 7.5
"""Times the median day's missing heat: five standard deviations."""

MISSED_SHARE = 0.47
"""Share of the heat or of its effect. A smaller miss may be occupants, however unusual."""

UNDELIVERED_SHARE = 0.35
"""Share of the heat. If less arrives, or less is logged, the fault is named as all or nothing."""

UNDELIVERED_K = 5.0
"""Kelvin by which a whole window falls short of the active model. No season explains that."""

NEWEST_DAYS = (1, 4)
"""Days, least and most, over which a fault counts as lasting. The fit holds out four."""

FAULTY_SHARE = 1 / 3
"""Share of those days. With more left out, too little remains to check a new model on."""

# --- Heat of another time or zone

LEAST_SIGN_CORRELATION = 0.3
"""From 0 to 1. Below this on good days, as in most hourly logs, its loss cannot be seen."""

KEPT_CORRELATION_SHARE = 0.45
"""Share of the usual sign correlation. Unrelated heat keeps less, and sound days keep more."""

LOST_IN_SIGMAS = 2.3
"""Standard errors of that loss: one chance in a hundred."""

ERROR_GROWTH = 1.4
"""Times the usual error. Uncorrelated heat that costs less, such as idle noise, is harmless."""

# --- Drift, noise and clipping in the heat

NOTICEABLE_FACTOR = 1.2
"""A change in the gain of heat. A smaller one leaves the model within a quarter of the truth."""

FEWEST_DRIFT_DAYS = 3
"""Days on each side of a change. Two may be a weekend."""

LEAST_RIPPLE_SHARE = 0.05
"""Share of the usual peak. Less does little harm, and is often a thermostat's real work."""

CLEAR_SIGMAS = 5
"""Standard errors of such a change. About one sound window in a hundred passes both limits."""

# --- Short episodes of heat that does not arrive

LONGEST_EPISODE_H = 3
"""Hours: a tank's charge and the zone's recovery from it. Longer ones show as faulty days."""

EPISODE_PEAK_SHARE = 1 / 3
"""Share of the plant's usual peak that must go missing. Occupants and model error give less."""

EPISODE_ERROR_SHARE = 0.55
"""Error with the episodes removed, over that with them. Tanks give 0.1 to 0.4, sound zones 0.7+."""

# --- Time stamps and coarse meters

LEAD_SHARE = 0.2
"""Share of a step's warming that the next step's heat explains. Sound logs stay under it."""

LEAD_IN_ERRORS = 0.4
"""That effect over the one-step error. Below it, the timing does not bias the response."""

COARSE_COUNT_MINUTES = 8
"""Minutes of peak power in one count of an energy meter. Beyond, it hides a plant's cycles."""

SMOOTHED_STEP_MINUTES = 30
"""Minutes. Smoothing blurs when heat starts and stops. At this step, a fit tolerates that."""
