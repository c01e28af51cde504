"""Which points feed which signals: by parameter, by the zone's memory, or by standard name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

from app.errors import InvalidInput
from app.measurements.files.options import ImportOptions, SavedPoint, Spelling
from app.measurements.files.points.gathering import Point
from app.measurements.files.report import Refusals
from app.measurements.files.vocabulary import folded, identifies, standard_signal, tidied
from app.zones.signals import SIGNALS, SIGNALS_BY_PARAMETER, Signal

_NEAREST = 5


@dataclass(frozen=True)
class Choice:
    """Several points answer to one name where, say, a log goes on in another sheet.

    `given` is what the user says of it, and `saved` what is remembered of this same point.
    """

    signal: Signal
    name: str | None
    points: list[Point]
    given: Spelling
    saved: SavedPoint | None = None

    @property
    def shown_name(self) -> str:
        return self.name or self.points[0].names[0]

    @property
    def identifying_name(self) -> str | None:
        """A name that no other point's file would have, and so can be remembered."""
        point = self.points[0]
        return next(filter(point.identified_by, (self.shown_name, point.names[0])), None)

    @property
    def standard(self) -> Signal | None:
        """The signal whose name the point has, which says its unit too."""
        return standard_signal(self.shown_name)


@dataclass(frozen=True)
class PointSelector:
    options: ImportOptions
    saved: Mapping[str, SavedPoint]

    @cached_property
    def names(self) -> set[str]:
        given = [self.options.point_of(signal) for signal in SIGNALS.values()]
        remembered = [point.name for point in self.saved.values() if identifies(point.name or "")]
        return {folded(name) for name in (*given, *remembered) if name}

    def include(self, names: list[str]) -> bool:
        return any(folded(name) in self.names or standard_signal(name) for name in names)

    def choose(self, points: list[Point], refusals: Refusals) -> list[Choice]:
        """A point that a parameter names feeds no other signal unasked."""
        kept = [point for point in points if point.kept]
        choices = {}
        for signal in SIGNALS.values():
            if name := self.options.point_of(signal):
                if found := _called(name, kept):
                    choices[signal.name] = self._choice(signal, name, found)
                else:
                    refusals.append(_missing(signal, name, points))
        if self.options.signal and not any(
            choice.signal.parameter == self.options.signal for choice in choices.values()
        ):
            signal, found = SIGNALS_BY_PARAMETER[self.options.signal], _only(points)
            name = found[0].names[0] if found[0].named else None
            choices[signal.name] = self._choice(signal, name, found)
        free = [p for p in kept if not any(p in choice.points for choice in choices.values())]
        for signal in SIGNALS.values():
            if signal.name in choices or self.options.point_of(signal) is not None:
                continue
            name = self.saved.get(signal.name, SavedPoint()).name or ""
            found = [point for point in _called(name, free) if point.identified_by(name)]
            if found and standard_signal(name) in (None, signal):
                choices[signal.name] = self._choice(signal, name, found)
            elif found := [p for p in free if signal in map(standard_signal, p.names)]:
                given = self.options.spelling_of(signal)
                choices[signal.name] = Choice(signal, signal.name, found, given)
        return [choices[name] for name in SIGNALS if name in choices]

    def _choice(self, signal: Signal, name: str | None, points: list[Point]) -> Choice:
        choice = Choice(signal, name, points, self.options.spelling_of(signal))
        saved = self.saved.get(signal.name)
        names = {folded(name or ""), folded(choice.identifying_name or "")}
        return replace(choice, saved=saved if saved and folded(saved.name or "") in names else None)


def listed(points: list[Point], most: int = 10) -> str:
    names = list(dict.fromkeys(point.names[0] for point in points))
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"'{name[:200]}'" for name in names[:most]) + more


def _called(name: str, points: list[Point]) -> list[Point]:
    exact = [point for point in points if tidied(name) in map(tidied, point.names)]
    return exact or [point for point in points if folded(name) in map(folded, point.names)]


def _only(points: list[Point]) -> list[Point]:
    candidates = [point for point in points if point.primary] or points
    if len({folded(c.names[0]) for c in candidates}) > 1 or not all(c.kept for c in candidates):
        raise InvalidInput(
            "several_points",
            f"signal is for a file of one point, and this one has {listed(candidates)}. "
            "Name the point in its place, as in zone_temp=NAME.",
            parameter="signal",
        )
    return candidates


def _missing(signal: Signal, name: str, points: list[Point]) -> InvalidInput:
    wanted = folded(name)
    names = {folded(point.names[0])[:200]: point.names[0] for point in points}
    containing = [text for text in names if wanted in text][:_NEAREST]
    # Comparing is slow, so of very many names only those with most words in common are tried.
    words = set(wanted.replace(".", " ").split())
    likely = sorted(names, key=lambda text: -sum(word in text for word in words))[:500]
    similar = get_close_matches(wanted[:200], likely, _NEAREST, cutoff=0)
    nearest = [names[text] for text in dict.fromkeys(containing + similar)][:_NEAREST]
    return InvalidInput(
        "unknown_point",
        f"The file has no column or point '{name}', which {signal.parameter} names. "
        f"The nearest are {', '.join(repr(text[:200]) for text in nearest)}. Give a name in full.",
        parameter=signal.parameter,
        nearest=nearest,
    )
