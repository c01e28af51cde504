"""Reads a site's point as a signal, settling a unit that its file does not state."""

import re
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise

import numpy as np

from app.errors import InvalidInput
from app.measurements.files.options import FileOptions, SavedPoint, Spelling
from app.measurements.files.points.choice import Choice
from app.measurements.files.points.samples import Sampled
from app.measurements.readings import NO_SAMPLES, Samples, from_us
from app.measurements.site_import.collecting import SitePoint
from app.measurements.site_import.roles import Mode
from app.measurements.site_import.schemas import Preview
from app.measurements.units import to_si
from app.zones.signals import SIGNALS, Signal

# An option settles these. Any other refusal means that the point is broken or something else.
_NEEDS_AN_OPTION = ("missing_unit", "unknown_scale", "unknown_states", "unclear_decimal_mark",
                    "unclear_timezone")  # fmt: skip
# Where a signal's median lies, in °C. A unit is borrowed only if no other scale fits as well.
_USUAL_C = {"outdoor_temp_c": (-45, 45), "supply_air_temp_c": (5, 48)}
_USUAL_ROOM_C, _USUAL_WATER_C = (5, 35), (3, 95)
_SCALE_IN_NAME = re.compile(r"(?i)temp\w*?[ _]([cf])$")
_HEAT_POWERS = ("hvac_kw", "heating_kw", "cooling_kw", "reheat_kw")
_MOST_CLASHING = 0.2
_PREVIEW_PARTS = 60
_FEWEST_TO_BE_STUCK = 20


@dataclass(eq=False)
class Reading:
    """A point read as a signal, or the `refusal` that this met."""

    point: SitePoint
    signal: str
    mode: Mode | None = None
    samples: Samples = NO_SAMPLES
    outages: Samples = NO_SAMPLES
    modes: Samples | None = None
    spelling: Spelling = field(default_factory=Spelling)
    guesses: list[str] = field(default_factory=list)
    refusal: InvalidInput | None = None
    cells: int = 0

    @property
    def needs_an_option(self) -> bool:
        return self.refusal is not None and self.refusal.code in _NEEDS_AN_OPTION

    @property
    def usable(self) -> bool:
        return bool(len(self.samples)) or self.needs_an_option

    @property
    def varies(self) -> bool:
        values = self.samples.values
        return self.needs_an_option or bool(len(values) and values.min() < values.max())

    @property
    def works(self) -> bool:
        """Whether a sensor mostly gives possible values, and is not stuck."""
        alive = self.varies or len(self.samples) < _FEWEST_TO_BE_STUCK
        return self.needs_an_option or (alive and 2 * len(self.samples) > self.cells)


@dataclass
class PointReader:
    """`scale` is the one temperature unit that the export or the user states, if there is one."""

    options: FileOptions
    scale: str | None
    _read: dict[tuple[SitePoint, str], Reading] = field(default_factory=dict)
    _times_us: np.ndarray = field(default_factory=lambda: NO_SAMPLES.times_us)

    def read(
        self, point: SitePoint, name: str, known: Spelling | None = None, mode: Mode | None = None
    ) -> Reading:
        """A unit in the file comes first, then one in the options, then the `known` one."""
        if (point, name) not in self._read:
            self._read[point, name] = self._reading(point, SIGNALS[name], known, mode)
        return self._read[point, name]

    def earlier(self, point: SitePoint, name: str) -> Reading | None:
        return self._read.get((point, name))

    def _reading(
        self, point: SitePoint, signal: Signal, known: Spelling | None, mode: Mode | None
    ) -> Reading:
        reading = Reading(point, signal.name, mode)
        spelling = self.options.spelling_of(signal).over(known)
        general = self.options.temperature_unit if signal.quantity == "temperature" else None
        unit = self.options.unit_of(signal) or general or spelling.unit
        if signal.name in _HEAT_POWERS and not unit:
            unit = next(
                filter(None, (self.options.unit_of(SIGNALS[n]) for n in _HEAT_POWERS)), None
            )
        if not (unit or point.values.unit or spelling.full_scale):
            unit = self._guessed_unit(point, signal)
            reading.guesses += [f"Its unit is taken to be {unit}."] if unit else []
        # As a saved unit, it serves only where the file states none.
        saved = SavedPoint(**dict(spelling)).model_copy(update={"unit": unit})
        given = self.options.spelling_of(signal).model_copy(update={"unit": None})
        parts: list[Sampled] = []
        try:
            for source, part in point.parts:
                reading.cells += len(part.cells()[0])
                choice = Choice(signal, point.name, [part], given, saved)
                parts.append(source.sampler.samples(choice))
            _check_parts_agree(point, parts)
        except InvalidInput as refusal:
            reading.refusal = refusal
            return reading
        reading.samples = self._sharing_times(reduce(Samples.updated, (p.samples for p in parts)))
        reading.outages = reduce(Samples.updated, (part.outages for part in parts))
        modes = [part.modes for part in parts if part.modes]
        reading.modes = reduce(Samples.updated, modes) if modes else None
        reading.spelling = parts[-1].spelling
        return reading

    def _sharing_times(self, samples: Samples) -> Samples:
        if not np.array_equal(samples.times_us, self._times_us):
            self._times_us = samples.times_us
        return Samples(self._times_us, samples.values)

    def _guessed_unit(self, point: SitePoint, signal: Signal) -> str | None:
        values = np.concatenate([part.cells()[0]["value"] for _, part in point.parts])
        if not len(values := values[np.isfinite(values)]):
            return None
        if signal.quantity == "percent":
            return "fraction" if 0 < values.max() <= 1 else "%"
        if signal.quantity != "temperature":
            return "W" if signal.quantity == "power" and point.name[-2:].lower() == "_w" else None
        in_name = _SCALE_IN_NAME.search(point.name)
        usual = _USUAL_WATER_C if "water" in signal.name else _USUAL_ROOM_C
        lowest, highest = _USUAL_C.get(signal.name, usual)
        median = float(np.median(values))
        fitting = [
            unit
            for unit in ("degC", "degF", "K")
            if lowest <= to_si(median, unit, "temperature") <= highest
        ]
        if in_name and (unit := f"deg{in_name[1].upper()}") in fitting:
            return unit
        # A dead sensor fits no scale, and no option would mend it.
        return self.scale if fitting in ([self.scale], []) else None


def _check_parts_agree(point: SitePoint, parts: list[Sampled]) -> None:
    """Files with the same names and different values at the same times hold different points."""
    for one, other in pairwise(parts):
        _, own, theirs = np.intersect1d(
            one.samples.times_us, other.samples.times_us, assume_unique=True, return_indices=True
        )
        clashes = ~np.isclose(one.samples.values[own], other.samples.values[theirs], rtol=1e-3)
        most = _MOST_CLASHING * max(len(one.samples), len(other.samples))
        if clashes.sum() > max(2, most) and not one.spelling.energy_per_interval:
            raise InvalidInput(
                "clashing_values",
                f"'{point.name}' has different values for the same times in several files. "
                "Put each zone's name in its file's name.",
            )


def preview_of(samples: Samples) -> Preview | None:
    if not len(samples):
        return None
    start_us, end_us = int(samples.times_us.min()), int(samples.times_us.max())
    count = min(_PREVIEW_PARTS, len(samples))
    parts = ((samples.times_us - start_us) / (end_us - start_us + 1) * count).astype(np.int64)
    parts = parts.clip(0, count - 1)
    sums, counts = np.bincount(parts, samples.values, count), np.bincount(parts, minlength=count)
    means = [
        float(f"{total / n:.4g}") if n and abs(total) < 1e300 else None
        for total, n in zip(sums, counts, strict=True)
    ]
    return Preview(start=from_us(start_us), end=from_us(end_us), values=means)


def as_written(point: SitePoint) -> Samples:
    """A point's numbers in no unit and no order, for its preview."""
    times, values = [NO_SAMPLES.times_us], [NO_SAMPLES.values]
    for source, part in point.parts:
        instants, numbers = source.sampler.instants(part), part.cells()[0]["value"]
        known = instants.readable & np.isfinite(numbers)
        times.append(instants.early_us[known])
        values.append(numbers[known])
    return Samples(np.concatenate(times), np.concatenate(values))
