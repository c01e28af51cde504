"""From a chosen point's cells to its signal's samples, with a reason for each that is left out."""

from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from app.errors import InvalidInput
from app.measurements.files.points.choice import Choice
from app.measurements.files.points.gathering import Point
from app.measurements.files.points.values import Converter
from app.measurements.files.report import Notes
from app.measurements.files.times.local_time import Calendar, Instants, settle_passes
from app.measurements.files.times.stamps import Stamps
from app.measurements.readings import Samples, from_us, plausible_times
from app.thermal.series import BoolArray, FloatArray, IntArray

# Beyond these shares, a fault is in how the file was understood and not in a few of its rows.
_MOST_IMPOSSIBLE = 0.5
_MOST_CLASHING = 0.2
_FEWEST_TO_JUDGE = 3


@dataclass
class Sampler:
    calendar: Calendar
    converter: Converter
    now_us: int
    notes: Notes
    # The columns of a wide table share their stamps, which then are placed in time only once.
    _last: tuple[list[Stamps], tzinfo | None, Instants] | None = field(default=None, init=False)

    def instants(self, point: Point) -> Instants:
        zone = None if self.converter.options.file_timezone else point.timezone
        last = self._last
        if not last or list(map(id, last[0])) != list(map(id, point.stamps)) or last[1] != zone:
            last = point.stamps, zone, self.calendar.instants(np.concatenate(point.stamps), zone)
        self._last = last
        return last[2]

    def samples(self, choice: Choice) -> tuple[Samples, str | None]:
        """The signal's samples, and the unit that they were read in."""
        parts = [self._usable(choice, point) for point in choice.points]
        times_us, values, rows = (np.concatenate([p[i] for p in parts]) for i in range(3))
        unit = next(filter(None, (part[3] for part in parts)), None)
        if len(parts) == 1 and (times_us[1:] > times_us[:-1]).all():
            return Samples(times_us, values), unit
        order = np.lexsort((rows, times_us))
        times_us, values, rows = times_us[order], values[order], rows[order]
        sources = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])[order]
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
        return Samples.in_order(times_us, values), unit

    def _usable(
        self, choice: Choice, point: Point
    ) -> tuple[IntArray, FloatArray, IntArray, str | None]:
        signal, instants = choice.signal, self.instants(point)
        numbers, voided = np.concatenate(point.numbers), np.concatenate(point.voided)
        rows = np.concatenate([stamps["row"] for stamps in point.stamps])
        values, unit = self.converter.to_si(choice, point, numbers)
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
        leave_out("unreadable_time", ~instants.readable)
        leave_out("impossible_time", ~plausible_times(times_us, self.now_us))
        leave_out("skipped_hour", instants.early_us > instants.late_us)
        leave_out("repeated_hour", untold)
        impossible = values[leave_out("impossible_value", ~signal.plausible(values))]
        share = len(impossible) / max(1, len(impossible) + usable.sum())
        # A sensor's error code is one number again and again; a wrong unit gives many.
        if share > _MOST_IMPOSSIBLE and len(np.unique(impossible)) >= _FEWEST_TO_JUDGE:
            parameter = f"{signal.parameter}_unit" if unit else signal.parameter
            raise InvalidInput(
                "impossible_values",
                f"Most values of '{choice.shown_name}' are impossible for {signal.name}, such as "
                f"{impossible[0]:g} where the range is {signal.range_text}. "
                f"Check that it is the right point, and check {parameter}.",
                parameter=parameter,
            )
        return times_us[usable], values[usable], rows[usable], unit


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
