"""Zones: sets of timer values, as bounds on each timer and on the difference of each pair.

A zone over n timers is a closed matrix of size n + 1, flattened: entry (i, j) is the most that timer i exceeds
timer j. Index 0 stands for the constant zero. None is the empty zone. A zone costs the same whatever its bounds
are, which is why a proof does not grow with a timer's length.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

Zone = tuple[int, ...]
NO_BOUND = 1 << 56
_FIELD = 60


class Zones:
    def __init__(self, timers: int) -> None:
        self.size = size = timers + 1
        self.everything: Zone = tuple(0 if i in (0, j) else NO_BOUND for i in range(size) for j in range(size))
        self._tops = sum(1 << (_FIELD * place + _FIELD - 1) for place in range(size * size))

    def bounded(self, zone: Zone, i: int, j: int, bound: int) -> Zone | None:
        """`zone` where timer i exceeds timer j by at most `bound`."""
        size = self.size
        if zone[i * size + j] <= bound:
            return zone
        if zone[j * size + i] + bound < 0:
            return None
        cells, onward = list(zone), zone[j * size : (j + 1) * size]
        for row in range(0, size * size, size):
            if (to_i := zone[row + i]) < NO_BOUND:
                for column, from_j in enumerate(onward, row):
                    if from_j < NO_BOUND and to_i + bound + from_j < cells[column]:
                        cells[column] = to_i + bound + from_j
        return tuple(cells)

    def within(self, zone: Zone | None, ranges: Sequence[tuple[int, int, int]]) -> Zone | None:
        """`zone` where each (timer, least, most) holds."""
        for i, least, most in ranges:
            zone = zone and self.bounded(zone, 0, i, -least)
            zone = zone and self.bounded(zone, i, 0, most)
        return zone

    def ignores(self, zone: Zone, i: int) -> bool:
        size = self.size
        return all(
            zone[i * size + j] == NO_BOUND and zone[j * size + i] == zone[j * size] for j in range(size) if j != i
        )

    def before_restart(self, zone: Zone, i: int) -> Zone | None:
        """The values from which setting timer i to zero leads into `zone`."""
        at_zero = self.bounded(zone, i, 0, 0)
        if at_zero is None:
            return None
        cells, size = list(at_zero), self.size
        for j in range(size):
            if j != i:
                cells[i * size + j], cells[j * size + i] = NO_BOUND, cells[j * size]
        return tuple(cells)

    def before_tick(self, zone: Zone, paused: Sequence[int] = ()) -> Zone | None:
        cells, size = list(zone), self.size
        for still in (0, *paused):
            for i in range(1, size):
                if i not in paused:
                    cells[still * size + i] += cells[still * size + i] < NO_BOUND
                    cells[i * size + still] -= cells[i * size + still] < NO_BOUND
        return self.within(tuple(cells), [(i, 0, NO_BOUND) for i in range(1, size)])

    def before_waiting(self, zone: Zone, paused: Sequence[int] = ()) -> Zone:
        """The values from which any number of ticks leads into `zone`.

        With `paused` timers that set need not be a zone, and this is one around it.
        """
        cells, size = list(zone), self.size
        running = [i for i in range(1, size) if i not in paused]
        for j in running:
            cells[j] = min(zone[i * size + j] for i in running)
            for still in paused:
                most = zone[still * size]
                cells[still * size + j] = most + cells[j] if most < NO_BOUND else NO_BOUND
        return tuple(cells)

    def holds(self, zone: Zone, counts: Sequence[int]) -> bool:
        values = (0, *counts)
        return all(a - b <= zone[i * self.size + j] for i, a in enumerate(values) for j, b in enumerate(values))

    def packed(self, zone: Zone) -> int:
        """The zone as one number, so that `around` compares all bounds in one subtraction."""
        number = 0
        for bound in zone:
            number = number << _FIELD | bound + NO_BOUND
        return number

    def around(self, inner: int, packed_zones: Sequence[int]) -> list[int]:
        """The places of the packed zones that contain `inner`."""
        tops = self._tops
        lifted = tops - inner
        return [place for place, outer in enumerate(packed_zones) if (outer + lifted) & tops == tops]

    def bounds(self, zone: Zone) -> Iterator[tuple[int, int, int]]:
        """Enough (i, j, bound) to define `zone` among values that are not negative."""
        size = self.size
        kept = {(i, j) for i in range(size) for j in range(size) if i != j and zone[i * size + j] < NO_BOUND}
        for i, j in sorted(kept, key=lambda pair: 0 in pair):
            bound = zone[i * size + j]
            paths = (k for k in range(size) if (i, k) in kept and (k, j) in kept)
            if any(zone[i * size + k] + zone[k * size + j] <= bound for k in paths):
                kept.remove((i, j))
            elif i or bound:
                yield i, j, bound
