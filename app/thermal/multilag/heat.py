"""The response to heat, by generalised least squares: the mix and the noise are fitted in turn."""

from dataclasses import dataclass, replace

import numpy as np

from app.thermal.model import RESPONSE_HOURS, FitError, ResponseRange
from app.thermal.multilag.errors import hours_ahead_products
from app.thermal.multilag.noise import CANCELLED, HATS_A_DAY, ORDER, Noise
from app.thermal.multilag.program import (
    MixProblem,
    response_shapes,
    with_even_slow_lags,
    with_schedule_ridge,
    with_sun_ridge,
)
from app.thermal.multilag.terms import (
    LagBank,
    Products,
    split_into_stretches,
    start_terms,
    usable_stretches,
)
from app.thermal.nudges import CONFIDENCE, NudgeEvidence
from app.thermal.schedule import weekly_hats
from app.thermal.series import FloatArray, IntArray, ZoneSeries

_ROUNDS = 4
_NOISE_STEPS_A_ROUND = 3
_LEAST_HEAT_EFFECT_K = 1e-3
_SUN_RIDGE = 0.001
_SCHEDULE_OVER_SCATTER = 2.0  # The usual change of unmeasured heat in an hour, as a variance.
# A fit that has partly learnt the thermostat sees too few cancelled steps, so they count for more.
_DISTRUST = 20.0
# Rises in cost, in units of the noise's variance.
_IN_SERIES_EVIDENCE = 30.0
_RANGE_EVIDENCE = 16.0
_WIDEST_RANGE = 20.0
_SHRINKAGE_DUE_TO_FEEDBACK = 0.75  # An exponent, set so that ranges hold in simulated buildings.
_LARGEST_CORRECTION = 3.0  # A fit that is further off has the wrong shape too.

_COARSE_HATS = 12
_HATS_RIDGE = 1e-3
_FORECAST_SUN_RIDGE = 0.005
_ANCHORS_H = np.array([0.1, 0.3, 1, 4, 12, 24, 100])
_EVIDENCE_OF_A_DAY = 1.0  # In independent samples.
_SMALL_ERROR_K = 0.3  # An hour ahead.


@dataclass(frozen=True, eq=False)
class HeatResponse:
    """`weights` are on the bank's lags. The response may be `feedback_factor` times as large.

    The fit's last round lowered it by `last_round_factor`, which is 1 once the fit has settled.
    """

    weights: FloatArray
    on_margin: bool
    in_series: bool
    profiled: ResponseRange
    feedback_factor: float
    last_round_factor: float

    def supported(self, bank: LagBank) -> ResponseRange:
        """The profiled range, widened to hold the weights and what feedback may hide."""
        profiled = self.profiled
        rises = bank.step_responses(np.append(profiled.hours, np.inf)) @ self.weights
        least, most = profiled.final_k_per_kw
        lower = np.minimum(np.append(profiled.lower_k_per_kw, least), rises)
        upper = np.append(profiled.upper_k_per_kw, most)
        upper = np.maximum(upper, max(self.feedback_factor, 1) * rises)
        final = (float(lower[-1]), float(upper[-1]))
        return ResponseRange(profiled.hours, lower[:-1], upper[:-1], final)


def fit_heat_response(series: ZoneSeries, bank: LagBank, lagged: FloatArray) -> HeatResponse:
    """`lagged` holds the bank's outputs over the series."""
    stretches = usable_stretches(series)
    noise = Noise.first_guess(series, stretches)
    table = _Table.of(series, bank, lagged, stretches, noise)
    rounds: list[FloatArray] = []
    for _ in range(_ROUNDS):
        solved = table.solved(noise, rounds[-1] if rounds else None)
        rounds.append(solved.heat_weights)
        for _ in range(_NOISE_STEPS_A_ROUND):
            noise = noise.refitted(solved.residual_k)
    final = table.solved(noise.with_source_scaled(CANCELLED, _DISTRUST), rounds[-1])
    # The first round trusts only sharp changes, so the response shrinks from there with feedback.
    at_4_h = bank.step_responses(np.array([4.0]))[0]
    shrinkage = float(at_4_h @ rounds[0] / (at_4_h @ final.heat_weights))
    response = HeatResponse(
        final.heat_weights,
        on_margin=bool(final.heat_weights.sum() < 1.01 * table.least_heat_gain),
        in_series=final.problem.heat_shapes.shape[1] > len(bank.lags_h),
        profiled=_profiled_range(final.problem, final.heat_weights),
        feedback_factor=min(shrinkage**_SHRINKAGE_DUE_TO_FEEDBACK, _WIDEST_RANGE),
        last_round_factor=float(at_4_h @ rounds[-2] / (at_4_h @ rounds[-1])),
    )
    if not response.on_margin:
        response = _refined_hours_ahead(response, series, bank, lagged)
    return _corrected_by_nudges(response, series, bank)


def _refined_hours_ahead(
    response: HeatResponse, series: ZoneSeries, bank: LagBank, lagged: FloatArray
) -> HeatResponse:
    """Move the response, about within its range, towards what forecasts hours ahead best.

    Those errors tell the slow lags, but feedback biases them. So they count for much only where
    they are small.
    """
    hats = weekly_hats(series.hour_of_week, _COARSE_HATS)
    gram = hours_ahead_products(series, split_into_stretches(series, lagged, hats)).gram
    problem = MixProblem(
        bank,
        with_schedule_ridge(with_sun_ridge(gram, bank, _FORECAST_SUN_RIDGE), bank, _HATS_RIDGE),
        response_shapes(bank.lags_h, in_series=response.in_series),
        response.weights.sum() / _WIDEST_RANGE,
    )
    # The cost sums four horizons for every half hour.
    cost_of_a_day = max(problem.cost(problem.solve()) / series.usable_days, 1e-9 * gram[-1, -1])
    error_k2_per_h = cost_of_a_day / (4 * 24 / max(0.5, series.step_h))
    weight = _EVIDENCE_OF_A_DAY * (1 + _SMALL_ERROR_K**2 / error_k2_per_h) / cost_of_a_day

    profiled, count = response.profiled, len(bank.lags_h)
    rows = bank.step_responses(_ANCHORS_H)
    rises = rows @ response.weights
    widths = np.log(profiled.upper_k_per_kw / profiled.lower_k_per_kw)
    sigmas = np.interp(_ANCHORS_H, profiled.hours, widths) / (2 * np.sqrt(_RANGE_EVIDENCE))
    sigmas[-1] *= 3  # Days lie far beyond the profile.
    # A slab has hardly begun to answer in the first minutes.
    sigmas = np.maximum(sigmas, 1e-3) * np.maximum(rises, 0.1 * np.interp(4, _ANCHORS_H, rises))
    anchors = np.zeros((len(rows), len(gram)))
    anchors[:, :count], anchors[:, -1] = rows / sigmas[:, None], rises / sigmas
    weights = replace(problem, gram=weight * problem.gram + anchors.T @ anchors).solve()[:count]
    return replace(response, weights=weights)


def _corrected_by_nudges(response: HeatResponse, series: ZoneSeries, bank: LagBank) -> HeatResponse:
    """Scale the response towards what nudges measured: the further, the surer they are."""
    evidence = NudgeEvidence.of(bank.heat_alone(response.weights), series)
    interval = evidence and evidence.interval(CONFIDENCE)
    if response.on_margin or not evidence or not evidence.factor or not interval:
        return response
    supported = response.supported(bank)
    lower, upper = np.log(interval)
    own_width = np.log(supported.upper_k_per_kw[0] / supported.lower_k_per_kw[0])
    # Both widths span about 3.3 standard deviations.
    nudges_variance, own_variance = (np.array([upper - lower, own_width]) / 3.3) ** 2
    miss = np.log(evidence.factor)
    trust = 1 - nudges_variance / max(nudges_variance + own_variance, miss**2)
    scale = float(np.exp(-trust * miss).clip(1 / _LARGEST_CORRECTION, _LARGEST_CORRECTION))
    return replace(
        response,
        weights=scale * response.weights,
        profiled=response.profiled.times(scale),
        feedback_factor=min(response.feedback_factor, 1 / interval[0]) / scale,
    )


@dataclass(frozen=True, eq=False)
class _Solved:
    """`residual_k` is differenced."""

    problem: MixProblem
    heat_weights: FloatArray
    residual_k: FloatArray


@dataclass(frozen=True, eq=False)
class _Table:
    """Differenced columns: lags, schedule, temperature, start terms. `parts` are the stretches."""

    bank: LagBank
    columns: FloatArray
    parts: list[slice]
    least_heat_gain: float

    @classmethod
    def of(
        cls,
        series: ZoneSeries,
        bank: LagBank,
        lagged: FloatArray,
        stretches: list[slice],
        noise: Noise,
    ) -> "_Table":
        # The difference filter has already removed each stretch's offset.
        blocks = (
            noise.differenced(lagged[_used_lags(bank)]),
            noise.as_steps_k(noise.hats),
            noise.differenced(np.vstack([series.zone_temp_c, start_terms(series, stretches)[1:]])),
        )
        ends = np.cumsum([0] + [each.stop - each.start - ORDER for each in stretches])
        return cls(
            bank,
            np.vstack([block.T for block in blocks]).T,
            list(map(slice, ends[:-1], ends[1:])),
            _LEAST_HEAT_EFFECT_K / float(np.std(series.hvac_kw[series.usable])),
        )

    def solved(self, noise: Noise, earlier_weights: FloatArray | None) -> _Solved:
        bank, count = self.bank, len(self.bank.lags_h)
        whitened = noise.whitened(self.columns)
        used = _used_lags(bank)
        size = len(used) + len(noise.hats) + 1
        products = Products.of([whitened[part].T @ whitened[part] for part in self.parts], size)
        # The schedule has no limits, so it is solved out, which leaves a far smaller program.
        gram, free = products.gram, slice(len(used), -1)
        kept = np.append(np.arange(len(used)), size - 1)
        schedule = np.linalg.solve(gram[free, free] + _schedule_belief(noise), gram[free, kept])
        places = np.ix_(*[np.append(used, bank.size)] * 2)
        reduced = np.zeros((bank.size + 1, bank.size + 1))
        reduced[places] = gram[np.ix_(kept, kept)]
        gram = with_sun_ridge(reduced, bank, _SUN_RIDGE)
        gram[places] -= products.gram[kept, free] @ schedule

        # The sun keeps its slow lags here. Without them, cooling that cancels it looks too weak.
        plain = MixProblem(bank, (gram + gram.T) / 2, np.eye(count), self.least_heat_gain)
        problem = plain
        # A response near zero would set a scale that no later round could leave.
        if earlier_weights is not None and (
            earlier_weights.sum() > _WIDEST_RANGE * self.least_heat_gain
        ):
            problem = replace(plain, gram=with_even_slow_lags(plain.gram, bank, earlier_weights))
        problem, coefficients = _simplest_that_fits(problem)

        signed = np.append(-coefficients[used], 1.0)
        signed = np.concatenate([signed[:-1], -schedule @ signed, [1.0]])
        residual_k = np.concatenate(
            [
                self.columns[part] @ np.append(signed, -solution @ signed)
                for part, solution in zip(self.parts, products.start_solutions, strict=True)
            ]
        )
        return _Solved(problem, coefficients[:count], residual_k)


def _used_lags(bank: LagBank) -> IntArray:
    """Weather takes only some of the lags here, so the others need not be whitened."""
    weather = [bank.for_weather] * (len(bank.inputs) - 1)
    return np.flatnonzero([np.ones(len(bank.lags_h)), *weather])


def _schedule_belief(noise: Noise) -> FloatArray:
    """Unmeasured heat follows a schedule at those hours at which it also varies from day to day.

    At other hours the schedule stays flat, and cannot take a daily setback for its own.
    """
    changes = np.roll(np.eye(HATS_A_DAY), 1, axis=1) - np.eye(HATS_A_DAY)
    by_hat = noise.usual_steps_k2_per_h.reshape(-1, HATS_A_DAY)
    variances = _SCHEDULE_OVER_SCATTER * (by_hat + np.roll(by_hat, -1, axis=1)) / 2
    belief = 1e-3 * np.eye(variances.size)
    for first, day in zip(range(0, len(belief), HATS_A_DAY), variances, strict=True):
        own = slice(first, first + HATS_A_DAY)
        belief[own, own] += changes.T @ (changes / day[:, None])
    return belief


def _simplest_that_fits(single: MixProblem) -> tuple[MixProblem, FloatArray]:
    """Lags in series only where they fit clearly better: feedback can mimic a slow start."""
    in_series = replace(single, heat_shapes=response_shapes(single.bank.lags_h, in_series=True))
    plain, delayed = single.solve(), in_series.solve()
    if single.cost(plain) - in_series.cost(delayed) > _IN_SERIES_EVIDENCE:
        return in_series, delayed
    return single, plain


def _profiled_range(problem: MixProblem, heat_weights: FloatArray) -> ResponseRange:
    """Profile the fit: hold the response at one horizon, refit the rest, and watch the cost."""
    hours = np.array(RESPONSE_HOURS)
    best = problem.solve()
    free = replace(problem, least_heat_gain=0.0)
    least_cost = free.cost(best)

    def limit(row: FloatArray, direction: float) -> float:
        likeliest = float(row @ best[: len(row)])
        log_factor = 0.2
        # The cost is near quadratic in the logarithm, so rescaling converges in a few tries.
        for _ in range(3):
            try:
                held = free.solve(held_response=(row, likeliest * np.exp(direction * log_factor)))
            except FitError:
                return float(likeliest * _WIDEST_RANGE**direction)
            worse = max(free.cost(held) - least_cost, 1e-9)
            log_factor = min(log_factor * np.sqrt(_RANGE_EVIDENCE / worse), np.log(_WIDEST_RANGE))
            if 0.5 < worse / _RANGE_EVIDENCE < 2:
                break
        return float(likeliest * np.exp(direction * log_factor))

    rows = problem.bank.step_responses(np.append(hours, np.inf))
    lower = np.minimum([limit(row, -1) for row in rows], rows @ heat_weights)
    upper = np.maximum([limit(row, 1) for row in rows], rows @ heat_weights)
    return ResponseRange(hours, lower[:-1], upper[:-1], (float(lower[-1]), float(upper[-1])))
