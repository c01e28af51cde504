"""A zone's state at the start of a forecast, from whatever its recent readings hold."""

from dataclasses import replace

import numpy as np

from app.thermal.evaluation.bands import SIGMAS_IN_THE_BAND
from app.thermal.forecast import SETTLED_AFTER_H, ZoneState, estimate_state, responses
from app.thermal.inputs import HVAC, OUTDOOR, SOLAR, is_solar, series_inputs
from app.thermal.model import ThermalModel
from app.thermal.series import FloatArray, ZoneSeries
from app.thermal.state_space import StateSpace

_UNLOGGED_HEAT_ACTS_H = 4
_UNLOGGED_HEAT_FADES_H = 1
_LASTING_SHARE_OF_SWING = 0.5


def state_at_end(
    model: ThermalModel, history: ZoneSeries, coming_weather: dict[str, FloatArray]
) -> ZoneState:
    """The state at the end of a history at the model's step, with at least one temperature.

    `coming_weather` only serves to place the zone at rest where readings cannot.
    """
    plant = model.state_space
    history = _with_the_models_inputs(model, history)
    if np.isnan(history.zone_temp_c[-1]):
        history = _carried_to_the_end(model, history)
    state = estimate_state(model, history)
    if state.unbroken_history_h >= SETTLED_AFTER_H:
        return state
    at_rest = _inputs_at_rest(model, history, coming_weather)
    rough = _each_input_alone(plant, history, at_rest)
    output_c = plant.c @ rough + plant.d @ at_rest + model.schedule_at(history.hour_of_week[-1:])
    residual_k = np.full_like(state.residual_means_k, history.zone_temp_c[-1] - output_c[0])
    return replace(state, state=rough, residual_means_k=residual_k)


def half_width_k(
    model: ThermalModel, history: ZoneSeries, state: ZoneState, since_reading_h: FloatArray
) -> FloatArray:
    """The band, counted from the last temperature reading and widened for what was not logged.

    Heat that is missing just before the start matters most: the zone may be about to warm or to
    cool by as much as the usual swing of its heat can cause. Heat that is missing further back is
    still in the walls, and comes out slowly.
    """
    calibrated_k = model.band.at(since_reading_h) * state.band_factor
    if state.unbroken_history_h >= SETTLED_AFTER_H:
        return calibrated_k
    logged = np.isfinite(history.hvac_kw[:-1])
    logged_h = np.append(logged[::-1], False).argmin() * history.step_h
    rise = model.state_space.step_response
    swing_kw = SIGMAS_IN_THE_BAND * history.hvac_kw[:-1][logged].std() if logged.any() else 0
    lasting_kw = _LASTING_SHARE_OF_SWING * swing_kw * max(0, 1 - logged_h / SETTLED_AFTER_H)
    from_walls_k = lasting_kw * (rise(logged_h + since_reading_h) - rise(logged_h))
    # With little heat on record, the errors of a whole day stand in for its swing.
    swing_kw = max(swing_kw, model.band.at(24) * state.band_factor / rise(_UNLOGGED_HEAT_ACTS_H))
    unlogged_kw = swing_kw * np.exp(-logged_h / _UNLOGGED_HEAT_FADES_H)
    unlogged_k = unlogged_kw * rise(np.minimum(since_reading_h, _UNLOGGED_HEAT_ACTS_H))
    return np.asarray(np.sqrt(calibrated_k**2 + unlogged_k**2 + from_walls_k**2))


def _carried_to_the_end(model: ThermalModel, history: ZoneSeries) -> ZoneSeries:
    """Predict on from the last temperature while inputs are logged. Beyond, it stays as it is."""
    zone_temp_c = history.zone_temp_c.copy()
    last = int(np.flatnonzero(np.isfinite(zone_temp_c))[-1])
    carried_c = carried_forward_c(model, history, last)
    zone_temp_c[last + 1 : last + 1 + len(carried_c)] = carried_c
    zone_temp_c[-1] = zone_temp_c[last + len(carried_c)]
    return replace(history, zone_temp_c=zone_temp_c)


def carried_forward_c(model: ThermalModel, history: ZoneSeries, origin: int) -> FloatArray:
    """The model's temperatures after the sample `origin`, for as long as inputs are logged."""
    history = _with_the_models_inputs(model, history)
    steps = int(np.append(history.inputs_known[origin:-1], False).argmin())
    if not steps:
        return np.zeros(0)
    logged = history.part(origin, origin + steps)
    weather = {name: getattr(logged, name) for name in model.state_space.weather_signals}
    state = state_at_end(model, history.part(0, origin + 1), weather)
    forecast = responses(
        model, state, 60 * history.step_h, logged.outdoor_temp_c, logged.solar_w_m2, logged.closed
    )
    return forecast.temperatures_c(logged.hvac_kw)


def _with_the_models_inputs(model: ThermalModel, history: ZoneSeries) -> ZoneSeries:
    if not model.state_space.uses_solar:
        return replace(history, solar_w_m2=None)
    if history.solar_w_m2 is None:
        return replace(history, solar_w_m2=np.full(len(history), np.nan))
    return history


def _inputs_at_rest(
    model: ThermalModel, history: ZoneSeries, coming_weather: dict[str, FloatArray]
) -> FloatArray:
    """The coming weather's mean, and the heat that would hold the zone's mean temperature in it.

    A few logged hours say little of the usual heat, which is what the walls remember.
    """
    plant = model.state_space
    suns = np.array([is_solar(name) for name in plant.inputs])
    inputs = suns * np.mean(coming_weather.get(SOLAR, 0)) / max(suns.sum(), 1)
    inputs[plant.inputs.index(OUTDOOR)] = coming_weather[OUTDOOR].mean()
    explained_c = inputs @ list(plant.dc_gains.values()) + model.schedule_c.mean()
    unexplained_k = np.nanmean(history.zone_temp_c) - explained_c
    inputs[plant.inputs.index(HVAC)] = unexplained_k / plant.dc_gains[HVAC]
    return np.asarray(inputs)


def _each_input_alone(plant: StateSpace, history: ZoneSeries, at_rest: FloatArray) -> FloatArray:
    """Sum the state that each input leaves, waiting through its own gaps only.

    So a weather feed that is down does not hide what the heat did.
    """
    state = np.zeros(len(plant.a))
    for column, values in enumerate(series_inputs(plant.inputs, history)[:, :-1]):
        alone = np.outer(np.eye(len(at_rest))[column], values[np.isfinite(values)])
        state += plant.states(alone, plant.steady_states[:, column] * at_rest[column])[:, -1]
    return state
