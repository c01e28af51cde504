"""The steps that a request covers, and its inputs over them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate, repeat
from operator import add
from typing import Any, Protocol

import numpy as np

from app.api.problems import invalid_request
from app.control.schemas import MAX_HORIZON_HOURS, PerStep
from app.errors import InvalidInput
from app.thermal.series import FloatArray


@dataclass(frozen=True)
class Horizon:
    start: datetime
    step_minutes: float
    steps: int

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def ends(self) -> list[datetime]:
        step = timedelta(minutes=self.step_minutes)
        return list(accumulate(repeat(step, self.steps), add, initial=self.start))[1:]

    def per_step(self, values: PerStep) -> FloatArray:
        return np.full(self.steps, values, dtype=np.float64)


class _Request(Protocol):
    horizon_hours: float | None

    def __iter__(self) -> Iterator[tuple[str, Any]]: ...


def count_steps(request: _Request, step_minutes: float, most_steps: int) -> int:
    """The one length that the request's arrays and its `horizon_hours` agree on."""
    lengths = {name: len(value) for name, value in request if isinstance(value, list)}
    if request.horizon_hours is not None:
        steps = math.ceil(request.horizon_hours * 60 / step_minutes - 1e-6)
        lengths = {"horizon_hours": max(steps, 1), **lengths}
    if not lengths:
        raise field_error("horizon_hours", "Required where no input is an array")
    counts = list(lengths.values())
    # The length that most fields have is taken as meant, so that the odd one is named.
    leader = max(lengths, key=lambda name: counts.count(lengths[name]))
    steps = lengths[leader]
    for name, length in lengths.items():
        if length != steps:
            raise field_error(
                name,
                f"It covers {length} steps of {step_minutes:g} minutes, and {leader} covers "
                f"{steps}. Give them the same length, or set step_minutes",
            )
    if steps > most_steps or steps * step_minutes > MAX_HORIZON_HOURS * 60 + 1e-6:
        raise field_error(
            leader,
            f"The horizon is {steps} steps of {step_minutes:g} minutes, and the limit is "
            f"{MAX_HORIZON_HOURS} hours in {most_steps} steps. Shorten it, or change step_minutes",
        )
    return steps


def field_error(field: str, message: str) -> InvalidInput:
    """The same problem document as for a fault that the schema finds."""
    return invalid_request([{"loc": [field], "type": "", "msg": message}])
