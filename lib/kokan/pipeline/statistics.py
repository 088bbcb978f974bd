"""The time that each pass took, and what it counted."""

from __future__ import annotations

from collections import Counter, defaultdict


class Statistics:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.counters: dict[str, Counter[str]] = defaultdict(Counter)
        self._first_turn: dict[str, float] = {}

    def record(self, name: str, turn: float, seconds: float) -> None:
        self.seconds[name] += seconds
        self._first_turn[name] = min(turn, self._first_turn.get(name, turn))

    def add(self, other: Statistics) -> None:
        for name, seconds in other.seconds.items():
            self.record(name, other._first_turn[name], seconds)
            self.counters[name].update(other.counters[name])

    def by_pass(self) -> dict[str, dict[str, float]]:
        """In the order in which the passes first ran."""
        return {
            name: {"seconds": self.seconds[name], **dict(sorted(self.counters[name].items()))}
            for name in sorted(self.seconds, key=self._first_turn.__getitem__)
        }
