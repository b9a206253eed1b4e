"""The hours of a proof: which hour of the day each is, and what the site's own outages do to the grid in it."""

from __future__ import annotations

import math

import numpy as np

from ..base.deadline import GaveUp
from ..plant import Outage
from .bounds import HOURS
from .goals import MAX_HOURS

Grids = tuple[float, ...]  # the values that "the grid is present" can take
GRID_ON, GRID_OFF, GRID_EITHER = (1.0,), (0.0,), (1.0, 0.0)


class Timetable:
    """Hour 0 is the hour on the clock in which the run starts. If it starts within that hour, the hour is `partial`.

    In a proof for ever, every day is alike from the midnight `repeats_from` on. An outage that recurs, but not
    daily, is then taken to be possible on any day.
    """

    def __init__(
        self, outages: tuple[Outage, ...], start_s: float, hours: int | None, any_outages: bool = False
    ) -> None:
        self.any_outages = any_outages
        self.start_s, self.first = int(start_s // 3600 * 3600), int(start_s // 3600 % HOURS)
        late_h = start_s % 3600 / 3600
        self.partial = late_h > 0
        self.outages = tuple(Outage(o.start_h + late_h, o.hours, o.every_h) for o in outages)
        one_off_h = max([self.partial, *(o.start_h + o.hours for o in self.outages if not any_outages)])
        if hours is None and one_off_h > MAX_HOURS:
            raise GaveUp(f"an outage ends after hour {MAX_HOURS:,}")
        self.repeats_from = math.ceil((self.first + math.ceil(one_off_h)) / HOURS) * HOURS - self.first
        self._listed = self.repeats_from if hours is None else hours + 1
        self.edges = 0  # the most times that the grid goes or returns within one hour
        self._grids = self._of(self.outages, self._listed)
        self._daily: list[Grids] = [GRID_ON] * HOURS
        if hours is None:
            self._fold([outage for outage in self.outages if outage.every_h])

    def of_day(self, hour: int) -> int:
        return (self.first + hour) % HOURS

    def grids(self, hour: int) -> Grids:
        if self.any_outages:
            return GRID_EITHER
        return self._grids[hour] if hour < self._listed else self._daily[self.of_day(hour)]

    @property
    def kinds(self) -> set[tuple[int, Grids]]:
        """Each hour of the day, with each thing that the grid does in it."""
        return {(self.of_day(hour), self.grids(hour)) for hour in range(self._listed + HOURS)}

    def _fold(self, recurring: list[Outage]) -> None:
        in_days = [outage for outage in recurring if (outage.every_h or 0) % HOURS == 0]
        as_daily = [Outage(o.start_h % HOURS, min(o.hours, HOURS), HOURS) for o in in_days]
        daily = [twin for twin, outage in zip(as_daily, in_days, strict=True) if outage.every_h == HOURS]
        sure, possible = (self._of(tuple(some), 2 * HOURS) for some in (daily, as_daily))
        for hour in range(HOURS, 2 * HOURS):
            certain = sure[hour] == GRID_OFF or (possible[hour] == GRID_ON and len(in_days) == len(recurring))
            self._daily[self.of_day(hour)] = sure[hour] if certain else GRID_EITHER
        self.edges += sum(2 * math.ceil(1 / (o.every_h or 1)) for o in recurring if o.every_h != HOURS)

    def _of(self, outages: tuple[Outage, ...], hours: int) -> list[Grids]:
        touched, covered = np.zeros(hours, bool), np.zeros(hours, bool)
        edges = np.zeros(hours + 1, int)
        for outage in outages:
            for start_h in np.arange(outage.start_h, hours, outage.every_h or hours + 1).tolist():
                begins, ends = round(start_h, 9), min(round(start_h + outage.hours, 9), hours)
                touched[math.floor(begins) : math.ceil(ends)] = True
                covered[math.ceil(begins) : math.floor(ends)] = True
                for edge in (begins, ends):
                    edges[int(edge)] += edge % 1 > 0
        self.edges = max(self.edges, int(edges.max()))
        return [
            GRID_OFF if off else GRID_EITHER if some else GRID_ON for some, off in zip(touched, covered, strict=True)
        ]
