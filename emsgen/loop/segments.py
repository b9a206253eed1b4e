"""The log of a run, and the same as arrays."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..plant import Bank
from .equipment import Standing
from .physics import Links, Powers
from .result import Check
from .scenario import Timeline
from .sensors import Instant

Floats = NDArray[np.float64]

_BLOCK = 16_384
_BY_SEGMENT = (
    "ends",
    "soc_start",
    "soc_end",
    "battery_w",
    "offer_w",
    "hours",
    "start_h",
    "interval",
    "output",
    "standing",
)


class Position(NamedTuple):
    """Where a run starts, or has ended. The controller keeps its own registers."""

    standing: Standing
    state: int
    soc_pct: float


class Log(NamedTuple):
    """A run cut into segments, over each of which the scenario and the switches stand still."""

    segments: bytearray  # four doubles each: last cycle, SOC then, mean battery power, power offered to the battery
    events: list[int]  # three numbers each: cycle, word, state
    standings: list[Any]  # two each: a cycle, and the `Standing` of the equipment from then on
    readings: list[int]  # two numbers each: a cycle, and the truth word that the controller reads from then on
    chatter_cycle: int | None
    chatter_cycles: int
    end: Position


class Segments:
    """The log as arrays, one entry a segment."""

    def __init__(self, timeline: Timeline, bank: Bank, log: Log) -> None:
        ends, self.soc_end, self.battery_w, self.offer_w = np.frombuffer(log.segments).reshape(-1, 4).T.copy()
        self.ends = ends.astype(np.int64)
        self.cycle_h = timeline.cycle_s / 3600
        cycles = np.diff(self.ends, prepend=0)
        self.hours = cycles * self.cycle_h
        self.timeline = timeline
        self.start_h = self.hours_at(self.ends - cycles)
        self.soc_start = np.concatenate([[bank.battery.initial_soc_pct], self.soc_end[:-1]])
        self.interval = np.searchsorted(timeline.ends, self.ends)

        self.event_cycles = np.array(log.events[0::3], np.int64)
        numbers: dict[tuple[int, int], int] = {}
        outputs = zip(log.events[1::3], log.events[2::3], strict=True)
        self.event_outputs = np.array([numbers.setdefault(output, len(numbers)) for output in outputs], np.intp)
        self.outputs = list(numbers)
        self.output = self.event_outputs[np.searchsorted(self.event_cycles, self.ends) - 1]
        self.reading_cycles, self.exact_cycles = log.readings[0::2], log.chatter_cycle or int(self.ends[-1])

        self.move_cycles = np.array(log.standings[0::2], np.int64)
        found: dict[Standing, int] = {}
        self.moves = np.array([found.setdefault(each, len(found)) for each in log.standings[1::2]], np.intp)
        self.standings = list(found)
        self.standing = self.moves[np.searchsorted(self.move_cycles, self.ends) - 1]
        self.links = Links(*np.array([each.links for each in self.standings], float).T)  # by standing

    def first_hours(self, hours: int | None) -> Segments:
        """Up to the end of the segment in which they end."""
        if hours is None:
            return self
        part, count = copy.copy(self), int(np.searchsorted(self.start_h, hours))
        for name in _BY_SEGMENT:
            setattr(part, name, getattr(self, name)[:count])
        return part

    def hours_at(self, cycles: NDArray[np.int64]) -> Floats:
        """Exact at the edges of steps, which a product with the cycle's length is not."""
        return cycles / self.timeline.cycles_per_step * self.timeline.step_s / 3600

    def blocks(self) -> Iterator[tuple[slice, Instant]]:
        """The plant at the start of each segment, for so many at a time that they stay in the cache."""
        for start in range(0, len(self.ends), _BLOCK):
            block = slice(start, start + _BLOCK)
            standing, interval = self.standing[block], self.interval[block]
            links = Links(*(column[standing] if column.any() else 0.0 for column in self.links))
            powers = Powers(*(values[interval] for values in self.timeline.powers))
            yield (
                block,
                Instant(
                    links,
                    powers,
                    self.soc_start[block],
                    self.offer_w[block],
                    self.timeline.minutes[interval],
                    tuple(values[interval] for values in self.timeline.array),
                ),
            )

    def check(self, name: str, limit: float, start: Floats, end: Floats, *, ceiling: bool = True) -> Check:
        """A limit on something that goes from `start` to `end` in each segment."""
        sign = 1 if ceiling else -1
        worst = np.maximum(sign * start, sign * end)
        broken = ~(worst <= sign * limit)  # so that NaN fails
        if not broken.any():
            return Check(name, "pass", limit, sign * float(worst.max()), None)
        n = int(broken.argmax())
        share = (limit - start[n]) / (end[n] - start[n]) if sign * start[n] < sign * limit < sign * end[n] else 0.0
        first_h = self.start_h[n] + min(share * self.hours[n], self.hours[n] - self.cycle_h)
        return Check(name, "fail", limit, sign * float(worst.max()), float(first_h))
