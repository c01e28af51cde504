"""Counts kept in memory until they are added to the totals that all processes share."""

import threading
from collections import defaultdict

# A counter's name, then the values of its labels.
Counts = dict[tuple[str, ...], float]


class Tally:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.saving = threading.Lock()
        self._counts: Counts = defaultdict(float)

    def add(self, name: str, amount: float = 1, *labels: str) -> None:
        with self._lock:
            self._counts[name, *labels] += amount

    def merge(self, counts: Counts) -> None:
        for (name, *labels), amount in counts.items():
            self.add(name, amount, *labels)

    def take(self) -> Counts:
        """What was counted since the last call."""
        with self._lock:
            counts, self._counts = self._counts, defaultdict(float)
        return counts
