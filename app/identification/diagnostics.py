"""The long arrays behind a fit's plots, kept apart from its report."""

from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field

from app.identification.candidates import Selection
from app.identification.report import utc
from app.thermal.evaluation.unmeasured_heat import estimate_unmeasured_heat
from app.thermal.replay import at_model_step
from app.thermal.series import FloatArray, ZoneSeries


class Trend(BaseModel):
    """Value i belongs to `start + i × step_minutes`. Null marks a gap."""

    start: datetime
    step_minutes: float
    values: list[float | None]


class Diagnostics(BaseModel):
    unmeasured_heat_kw: Trend = Field(description="Above its own floor, as means over each step.")
    weekly_unmeasured_heat_kw: list[float | None] = Field(
        description="Its mean for each hour of the local week, from Monday 00:00."
    )
    held_out_temp_c: Trend = Field(description="The measured temperature of the held-out days.")
    held_out_forecasts_c: list[Trend] = Field(
        description="Day-long forecasts of it, end to end, by a fit that had not seen those days."
    )
    lambda_path: dict[str, list[float]] | None = Field(
        None, description="SPDIR's, if it was fitted, whichever method was kept."
    )
    w_bar_k: Trend | None = Field(None, description="SPDIR's transformed disturbance, likewise.")


def diagnose(selection: Selection, series: ZoneSeries) -> Diagnostics:
    candidate = selection.candidates[0]
    model, errors = candidate.fit.model, candidate.held_out
    details = next((c.fit.details for c in selection.candidates if c.method == "spdir"), {})
    series = at_model_step(model, series)
    heat = estimate_unmeasured_heat(model, series)
    origins, step_s = series.nearest_samples(errors.origins_s), series.step_s
    forecasts, free_from = [], 0
    for origin, errors_k in zip(origins, errors.errors_k, strict=True):
        if origin >= free_from and np.isfinite(errors_k).any():
            free_from = origin + len(errors_k)
            measured_c = series.zone_temp_c[origin + 1 : free_from + 1]
            forecast_c = measured_c + errors_k[: len(measured_c)]
            forecasts.append(_trend(series.times_s[origin] + step_s, step_s, forecast_c))
    w_bar = details.get("disturbance")
    return Diagnostics(
        unmeasured_heat_kw=_trend(heat.start_s, heat.step_s, heat.heat_kw),
        weekly_unmeasured_heat_kw=_listed(heat.weekly_kw),
        held_out_temp_c=_trend(errors.origins_s[0], step_s, series.zone_temp_c[origins[0] :]),
        held_out_forecasts_c=forecasts,
        lambda_path=details.get("lambda_path"),
        w_bar_k=w_bar
        and Trend(
            start=utc(w_bar["start_s"]), step_minutes=w_bar["step_s"] / 60, values=w_bar["w_bar_k"]
        ),
    )


def _trend(start_s: float, step_s: float, values: FloatArray) -> Trend:
    return Trend(start=utc(start_s), step_minutes=step_s / 60, values=_listed(values))


def _listed(values: FloatArray) -> list[float | None]:
    return [None if value != value else value for value in values.round(4).tolist()]
