"""Every limit by which the gate refuses or warns. Those on faults of the log are in screening."""

# Excitation. A swing is the RMS change between two means over `SWING_H`.
SWING_H = 6
"""Hours: longer than the cycles of an on/off thermostat, shorter than a night's setback."""

LEAST_SWING_K = 0.05
"""K by which heat must move the temperature: half the last digit of a usual sensor."""

HELD_SWING_K = 0.6
"""K. A temperature that swings less is held. Simulated constant setpoints stay under 0.4."""

CLEAN_SHARE = 0.4
"""Of the heat's effect that a held temperature must show. Constant setpoints show under 0.25."""

CANCELLING_SHARE = 0.15
"""Of the heat's effect that shows. Below it, simulated buildings' responses came out half size."""

LARGE_UNEXPLAINED_K = 0.65
"""K of unexplained swing. Above it, other zones' heat was often taken for a slow response."""

# The range of the response after 4 h, as its upper end over its lower.
UNCERTAIN_RANGE = 2.4
"""A warning. Models within 25% of the truth seldom have a wider range."""

TOO_VAGUE_RANGE = 3.5
"""A stronger warning: a warm-up planned on such a model may take half or twice its time."""

WIDEST_RANGE = 6.0
"""A refusal: the data hardly says more than a guess from the zone's size."""

# Nudges. A factor is the model's response over the one that they measured.
CONFIRMED_FACTOR = 1.43
"""The 90% interval must lie within this factor of 1, which is 30% off at most."""

TOLERATED_FACTOR = 1.25
"""A model is contradicted only if no factor this near to 1 is possible: zones are not linear."""

CONTRADICTION_CONFIDENCE = 0.99
"""A zone is refitted daily, so a sound model must seldom be refused by chance."""

LONG_NUDGE_H = 5
"""Hours of the second check, which tests the shape that a correction of size leaves open."""

# The model on its own.
WRONG_FACTOR = 1.5
"""Of two responses, or two forecasts' errors, that differ by more, one is unfit to plan with."""

TOLERABLE_RMSE_K = 1.5
"""K over a day. Only a sanity bound, since under good control the last value is hard to beat."""

# Against the active model.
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
"""Changes of the response at `RESPONSE_HOURS` that need proof. The later ones are less sure."""

ERRORS_GROWN = 2.0
"""Ratio to the usual error. A changed zone is explained about as well as before; a fault is not."""
