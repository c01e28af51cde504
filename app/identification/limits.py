"""Every number by which screening sets data aside, or the gate refuses or warns."""

# --- Screening: enough data

NEEDED_DAYS = 7
"""Usable days. Fewer cannot hold both weekdays and a weekend."""

# --- Screening: what is usual for a signal

USUAL_EVERY_H = 72
"""Hours. What a signal does this often, such as a jump or a flat run, belongs to its schedule."""

UNUSUAL_FACTOR = 4
"""Times the usual jump, flat run or peak. Sound simulated and measured zones stay under it."""

RARE_SHARE = 0.02
"""Share of the time: half an hour a day. A plant's usual peak is exceeded this rarely."""

# --- Screening: glitches and placeholders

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

# --- Screening: stuck, clipped and coarse sensors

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

# --- Screening: heat against a model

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

# --- Screening: heat of another time or zone

LEAST_SIGN_CORRELATION = 0.3
"""From 0 to 1. Below this on good days, as in most hourly logs, its loss cannot be seen."""

KEPT_CORRELATION_SHARE = 0.45
"""Share of the usual sign correlation. Unrelated heat keeps less, and sound days keep more."""

LOST_IN_SIGMAS = 2.3
"""Standard errors of that loss: one chance in a hundred."""

ERROR_GROWTH = 1.4
"""Times the usual error. Uncorrelated heat that costs less, such as idle noise, is harmless."""

# --- Screening: drift, noise and clipping in the heat

NOTICEABLE_FACTOR = 1.2
"""A change in the gain of heat. A smaller one leaves the model within a quarter of the truth."""

FEWEST_DRIFT_DAYS = 3
"""Days on each side of a change. Two may be a weekend."""

LEAST_RIPPLE_SHARE = 0.05
"""Share of the usual peak. Less does little harm, and is often a thermostat's real work."""

CLEAR_SIGMAS = 5
"""Standard errors of such a change. About one sound window in a hundred passes both limits."""

# --- Screening: short episodes of heat that does not arrive

LONGEST_EPISODE_H = 3
"""Hours: a tank's charge and the zone's recovery from it. Longer ones show as faulty days."""

EPISODE_PEAK_SHARE = 1 / 3
"""Share of the plant's usual peak that must go missing. Occupants and model error give less."""

EPISODE_ERROR_SHARE = 0.55
"""Error with the episodes removed, over that with them. Tanks give 0.1 to 0.4, sound zones 0.7+."""

# --- Screening: time stamps and coarse meters

LEAD_SHARE = 0.2
"""Share of a step's warming that the next step's heat explains. Sound logs stay under it."""

LEAD_IN_ERRORS = 0.4
"""That effect over the one-step error. Below it, the timing does not bias the response."""

COARSE_COUNT_MINUTES = 8
"""Minutes of peak power in one count of an energy meter. Beyond, it hides a plant's cycles."""

SMOOTHED_STEP_MINUTES = 30
"""Minutes. Smoothing blurs when heat starts and stops. At this step, a fit tolerates that."""

# --- Gate: excitation. A swing is the RMS change between two means over `SWING_H`

SWING_H = 6
"""Hours: longer than the cycles of an on/off thermostat, shorter than a night's setback."""

LEAST_SWING_K = 0.05
"""K by which heat must move the temperature: half the last digit of a usual sensor."""

HELD_SWING_K = 0.6
"""K. A temperature that swings less is held. Simulated constant setpoints stay under 0.4."""

CLEAN_SHARE = 0.4
"""Share of the heat's effect that a held zone must show. Constant setpoints show under 0.25."""

CANCELLING_SHARE = 0.15
"""Share of the heat's effect that shows. Below it, simulated responses came out half size."""

LARGE_UNEXPLAINED_K = 0.65
"""K of unexplained swing. Above it, other zones' heat was often taken for a slow response."""

UNSETTLED_FACTOR = 1.13
"""Ratio of the response before the fit's last round to after. Above it, most were 25% off."""

# --- Gate: the range of the response after 4 h, as its upper end over its lower

UNCERTAIN_RANGE = 2.4
"""Ratio for a warning. Models within 25% of the truth seldom have a wider range."""

TOO_VAGUE_RANGE = 3.5
"""Ratio for a stronger warning: a warm-up planned on it may take half or twice its time."""

WIDEST_RANGE = 6.0
"""Ratio for a refusal: the data hardly says more than a guess from the zone's size."""

# --- Gate: nudges. A factor is the model's response over the one that they measured

CONFIRMED_FACTOR = 1.43
"""The 90% interval must lie within this factor of 1, which is 30% off at most."""

TOLERATED_FACTOR = 1.25
"""Factor. A model is contradicted only if none this near 1 is possible: zones are not linear."""

CONTRADICTION_CONFIDENCE = 0.99
"""Probability. A zone is refitted daily, so a sound model must seldom be refused by chance."""

LONG_NUDGE_H = 5
"""Hours of the second check, which tests the shape that a correction of size leaves open."""

# --- Gate: the model on its own

WRONG_FACTOR = 1.5
"""Ratio. Of two responses, or forecast errors, that differ by more, one is unfit to plan with."""

TOLERABLE_RMSE_K = 1.5
"""K over a day. Only a sanity bound, since under good control the last value is hard to beat."""

# --- Gate: against the active model

VETO_DAYS = 60
"""Days for which an active model may hold its place against fits that pass every other check."""

LEAST_UNSEEN_H = 18
"""Hours that neither model has seen: most of the day that lies between two daily refits."""

NOTICEABLE_K = 0.03
"""K. Smaller differences in error are within a usual sensor's noise."""

CLEARLY_WORSE = 1.3
"""Ratio of errors. Sound refits scatter by less from day to day."""

CLEARLY_BETTER = 0.87
"""Ratio of errors by which a method or a changed response must win its place."""

JUMP_FACTORS = (1.35, 1.35, 1.6, 1.8)
"""Ratios of the response at `RESPONSE_HOURS` that need proof. The later ones are less sure."""

ERRORS_GROWN = 2.0
"""Ratio to the usual error. A changed zone is explained about as well as before; a fault is not."""
