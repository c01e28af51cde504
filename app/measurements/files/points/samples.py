"""From a chosen point's cells to its signal's samples, with a reason for each that is left out."""

from dataclasses import dataclass, field

import numpy as np

from app.errors import InvalidInput
from app.measurements.files.options import Spelling
from app.measurements.files.points import intervals
from app.measurements.files.points.choice import Choice
from app.measurements.files.points.gathering import Point
from app.measurements.files.points.numbers import LABELS
from app.measurements.files.points.values import Converter
from app.measurements.files.report import Notes
from app.measurements.files.times.local_time import Calendar, Instants, settle_passes
from app.measurements.files.times.stamps import STAMP, Stamps
from app.measurements.files.vocabulary import COOLING_WORDS, RUNTIME_NAME, folded, runtime_unit
from app.measurements.readings import NO_SAMPLES, Samples, from_us, plausible_times
from app.measurements.units import units_of
from app.thermal.series import BoolArray, FloatArray, IntArray

# Beyond these shares, a fault is in how the file was understood and not in a few of its rows.
_MOST_IMPOSSIBLE = 0.5
_MOST_OFF_SCALE = 0.01
_MOST_CLASHING = 0.2
_FEWEST_TO_JUDGE = 3
_HIGHEST_STATE = 255
_COOLING_LABELS = [LABELS.index(word) for word in COOLING_WORDS]


@dataclass(frozen=True)
class Sampled:
    """`outages` has NaN where the point stops having a value. `modes` is there if a point that
    tells whether a unit runs also says that it cools."""

    samples: Samples
    spelling: Spelling
    outages: Samples = NO_SAMPLES
    modes: Samples | None = None


@dataclass(frozen=True)
class _Part:
    """The usable cells of one point."""

    times_us: IntArray
    values: FloatArray
    rows: IntArray
    spelling: Spelling
    outages_us: IntArray
    cooling_us: IntArray


@dataclass
class PlacedTimes:
    """The stamps that were last placed in time. A table's columns share theirs, and often all the
    files of an export."""

    stamps: list[Stamps] = field(default_factory=list)
    read_as: object = None
    found: tuple[Instants, IntArray] | None = None


@dataclass
class Sampler:
    calendar: Calendar
    converter: Converter
    now_us: int
    notes: Notes
    last: PlacedTimes = field(default_factory=PlacedTimes)

    def _placed(self, point: Point) -> tuple[Instants, IntArray]:
        """The point's times, and its rows' numbers."""
        zone = None if self.converter.options.file_timezone else point.timezone
        calendar, last = self.calendar, self.last
        read_as = zone, calendar.order, calendar.abbreviations, calendar.zone
        same = list(map(id, last.stamps)) == list(map(id, point.stamps))
        if not (last.found and same and last.read_as == read_as):
            stamps = np.frombuffer(b"".join(part.data for part in point.stamps), STAMP)
            last.found = calendar.instants(stamps, zone), stamps["row"].copy()
            last.stamps, last.read_as = point.stamps, read_as
        return last.found

    def instants(self, point: Point) -> Instants:
        return self._placed(point)[0]

    def span_us(self, point: Point) -> tuple[int, int]:
        instants = self.instants(point)
        readable = instants.readable
        times_us = instants.early_us[readable] if readable.any() else instants.early_us
        return int(times_us.min()), int(times_us.max())

    def samples(self, choice: Choice) -> Sampled:
        parts = [self._usable(choice, point) for point in choice.points]
        spelling = next((part.spelling for part in parts if part.spelling.unit), parts[0].spelling)
        samples = self._joined(choice, parts)
        if len(samples) and _is_runtime(choice, spelling):
            samples, spelling = self._duty_cycle(choice, samples, spelling)
        elif len(samples) and spelling.unit in units_of("energy"):
            samples, spelling = self._energy(choice, samples, spelling)
        cooling_us = np.concatenate([part.cooling_us for part in parts])
        modes = None
        if len(cooling_us):
            signs = np.where(np.isin(samples.times_us, cooling_us), -1.0, 1.0)
            modes = Samples(samples.times_us, signs * (samples.values > 0) + 0.0)
        outages_us = np.unique(np.concatenate([part.outages_us for part in parts]))
        return Sampled(samples, spelling, _first_of_each(outages_us, samples), modes)

    def _joined(self, choice: Choice, parts: list[_Part]) -> Samples:
        if len(parts) == 1 and (parts[0].times_us[1:] > parts[0].times_us[:-1]).all():
            return Samples(parts[0].times_us, parts[0].values)
        times_us = np.concatenate([part.times_us for part in parts])
        values = np.concatenate([part.values for part in parts])
        rows = np.concatenate([part.rows for part in parts])
        order = np.lexsort((rows, times_us))
        times_us, values, rows = times_us[order], values[order], rows[order]
        sources = np.repeat(np.arange(len(parts)), [len(part.rows) for part in parts])[order]
        again = times_us[1:] == times_us[:-1]
        same = again & (values[1:] == values[:-1])
        _check_one_series(choice, times_us, again & ~same, (sources[1:] != sources[:-1]) & ~same)
        if len(parts) > 1:
            self.notes.warn(
                f"{len(parts)} series are called '{choice.shown_name}', and were joined."
            )
        for reason, left_out in (("repeated_row", same), ("replaced_value", again & ~same)):
            shown = (
                (int(rows[i]), from_us(times_us[i]).isoformat()) for i in np.flatnonzero(left_out)
            )
            self.notes.skip(reason, choice.signal.name, int(left_out.sum()), shown)
        return Samples.in_order(times_us, values)

    def _usable(self, choice: Choice, point: Point) -> _Part:
        signal, (instants, rows) = choice.signal, self._placed(point)
        numbers, voided = point.cells()
        values, spelling = self.converter.to_si(choice, point, numbers)
        times_us, untold = settle_passes(instants, values, self.notes)
        usable = np.ones(len(values), np.bool_)

        def leave_out(reason: str, faulty: BoolArray) -> IntArray:
            positions = np.flatnonzero(usable & faulty)
            usable[positions] = False
            shown = ((int(rows[i]), text(int(rows[i]), numbers["value"][i])) for i in positions)
            self.notes.skip(reason, signal.name, len(positions), shown)
            return positions

        def text(row: int, value: float) -> str:
            return point.texts.get(row, "" if np.isnan(value) else f"{value:g}")

        leave_out("bad_status", voided)
        leave_out("missing_value", np.isnan(values))
        time_faults = {
            "unreadable_time": ~instants.readable,
            "impossible_time": ~plausible_times(times_us, self.now_us),
            "skipped_hour": instants.early_us > instants.late_us,
            "repeated_hour": untold,
        }
        outage = voided | (np.isnan(values) & (numbers["label"] > 0))
        for reason, faulty in time_faults.items():
            leave_out(reason, faulty)
            outage &= ~faulty
        if _is_runtime(choice, spelling) or spelling.unit in units_of("energy"):
            # Their range is checked again once they are rates.
            possible = np.isfinite(values) & (values >= signal.lowest)
            possible &= signal.plausible(values) | (signal.quantity != "energy")
        else:
            possible = signal.plausible(values)
        impossible = values[leave_out("impossible_value", ~possible)]
        _check_scale(choice, spelling, impossible, int(usable.sum()))
        cooling = usable & (signal.name == "on_off")
        if cooling.any():
            cooling &= np.isin(numbers["label"], _COOLING_LABELS)
        # Without a copy, the columns of a wide table go on sharing their times.
        kept = slice(None) if usable.all() else usable
        own_us = times_us if usable.all() else times_us[usable]
        return _Part(
            own_us, values[kept], rows[kept], spelling, times_us[outage], times_us[cooling]
        )

    def _duty_cycle(
        self, choice: Choice, runtimes: Samples, spelling: Spelling
    ) -> tuple[Samples, Spelling]:
        name = choice.shown_name
        unit = spelling.runtime_unit or runtime_unit(name)
        if not unit and runtimes.values.max() <= 1:
            return runtimes, spelling
        if not (unit := unit or intervals.runtime_unit_of(runtimes)):
            raise InvalidInput(
                "missing_unit",
                f"'{name}' seems to be a runtime, but the file does not say in which unit. "
                "Give runtime_unit as s, min or h.",
                parameter="runtime_unit",
            )
        if spelling.interval_stamp == "end" and not intervals.is_counter(runtimes):
            runtimes = intervals.stamped_at_start(runtimes)
        duty = self._within_range(choice, intervals.duty_cycle(runtimes, unit), "runtime_unit")
        return duty, spelling.model_copy(update={"runtime_unit": unit})

    def _energy(
        self, choice: Choice, energies: Samples, spelling: Spelling
    ) -> tuple[Samples, Spelling]:
        """A meter's count for the signal energy_kwh, and mean power for any other."""
        per_interval = choice.given.energy_per_interval
        if per_interval is None:
            remembered = spelling.energy_per_interval and not intervals.is_counter(energies)
            per_interval = remembered or intervals.looks_per_interval(energies)
            if per_interval:
                self.notes.warn(
                    f"'{choice.shown_name}' rises and falls, so it was read as the energy of the "
                    f"interval that {spelling.interval_stamp or 'start'}s at each time. "
                    "Give interval_stamp or energy_per_interval if that is wrong."
                )
        if per_interval and spelling.interval_stamp == "end":
            energies = intervals.stamped_at_start(energies)
        spelling = spelling.model_copy(update={"energy_per_interval": per_interval or None})
        if choice.signal.quantity == "energy":
            return intervals.running_total(energies) if per_interval else energies, spelling
        power = (intervals.hourly_rate if per_interval else intervals.counter_rate)(energies)
        return self._within_range(choice, power, "energy_per_interval"), spelling

    def _within_range(self, choice: Choice, rates: Samples, parameter: str) -> Samples:
        possible = choice.signal.plausible(rates.values)
        count = int((~possible).sum())
        if count > max(_FEWEST_TO_JUDGE, 0.1 * np.count_nonzero(rates.values)):
            raise _impossible(choice, rates.values[~possible], parameter)
        shown = ((0, from_us(time_us).isoformat()) for time_us in rates.times_us[~possible])
        self.notes.skip("impossible_value", choice.signal.name, count, shown)
        return rates[possible]


def _is_runtime(choice: Choice, spelling: Spelling) -> bool:
    if choice.signal.name not in ("on_off", "stage") or spelling.states or spelling.full_scale:
        return False
    name = choice.shown_name
    return bool(spelling.runtime_unit or runtime_unit(name) or RUNTIME_NAME.search(folded(name)))


def _first_of_each(outages_us: IntArray, samples: Samples) -> Samples:
    """Of the times without a value, those that directly follow a value."""
    before = samples.times_us.searchsorted(outages_us)
    first = np.diff(before, prepend=0) > 0
    first &= samples.times_us.searchsorted(outages_us, side="right") == before
    return Samples(outages_us[first], np.full(int(first.sum()), np.nan))


def _check_scale(choice: Choice, spelling: Spelling, impossible: FloatArray, usable: int) -> None:
    """Refuse a point whose impossible values show another scale or unit, and not a few faults."""
    signal, name = choice.signal, choice.shown_name
    share = len(impossible) / max(1, len(impossible) + usable)
    if share <= _MOST_OFF_SCALE:
        return
    levels = np.unique(impossible)
    above = levels[(levels > signal.highest) & np.isfinite(levels)]
    states = above[(above <= _HIGHEST_STATE) & (above == np.rint(above))]
    if signal.name in ("on_off", "hvac_mode") and len(states) and not spelling.full_scale:
        example = "1=off,2=on" if signal.name == "on_off" else "1=off,2=heat,3=cool"
        runtime = " For a runtime, give runtime_unit." * (signal.name == "on_off")
        raise InvalidInput(
            "unknown_states",
            f"'{name}' has states such as {states[0]:g}, outside the range {signal.range_text}. "
            f"Say what each state means with {signal.parameter}_states, as in {example}.{runtime}",
            parameter=f"{signal.parameter}_states",
        )
    if signal.quantity == "percent" and (len(above) > 1 or _HIGHEST_STATE in above):
        raise InvalidInput(
            "unknown_scale",
            f"'{name}' reaches {above[-1]:g}%, far outside its range, so it is on another scale. "
            f"Give the number that means fully open as {signal.parameter}_full_scale, such as 255.",
            parameter=f"{signal.parameter}_full_scale",
        )
    # A sensor's error code is one number again and again; a wrong unit gives many.
    if share > _MOST_IMPOSSIBLE and len(levels) >= _FEWEST_TO_JUDGE:
        parameter = f"{signal.parameter}_unit" if spelling.unit else signal.parameter
        raise _impossible(choice, impossible, parameter)


def _impossible(choice: Choice, values: FloatArray, parameter: str) -> InvalidInput:
    signal = choice.signal
    return InvalidInput(
        "impossible_values",
        f"Many values of '{choice.shown_name}' are impossible for {signal.name}, such as "
        f"{values[0]:g} where the range is {signal.range_text}. "
        f"Check that it is the right point, and check {parameter}.",
        parameter=parameter,
    )


def _check_one_series(
    choice: Choice, times_us: IntArray, clashes: BoolArray, switches: BoolArray
) -> None:
    """Refuse values that contradict each other, or that come from several points in turn."""
    most = max(_FEWEST_TO_JUDGE - 1, _MOST_CLASHING * len(times_us))
    signal, name = choice.signal, choice.shown_name
    if switches.sum() > max(most, len(choice.points) - 1) or (switches & clashes).sum() > most:
        shared = set.intersection(*(set(point.names) for point in choice.points))
        apart = [next((n for n in p.names if n not in shared), name) for p in choice.points[:10]]
        raise InvalidInput(
            "ambiguous_point",
            f"{len(choice.points)} points are called '{name}'. "
            f"Give {signal.parameter} as one of {', '.join(map(repr, apart))}.",
            parameter=signal.parameter,
            nearest=apart,
        )
    if clashes.sum() > most:
        raise InvalidInput(
            "clashing_values",
            f"'{name}' has different values for the same time in {clashes.sum():,} rows, first at "
            f"{from_us(times_us[clashes.argmax()]):%Y-%m-%d %H:%M} UTC. The file may mix several "
            "points, or lack the time of day or AM and PM. Export one value for each time.",
        )
