"""A controller, a plant and an envelope, reduced to rules on how far SOC can move in each hour of the day."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.deadline import GaveUp
from ..machine.bdd import Bdd
from .bounds import HOURS, Envelope, Span
from .cells import Cell
from .goals import Goals
from .joined import Joined
from .modes import BAND_BITS, Region, Situation, Stay
from .sources import OUTWARD, Box
from .timetable import GRID_EITHER, GRID_OFF, GRID_ON, Grids

LOW, HIGH = 0, 1  # the sides of a span
SIGN = (1, -1)  # turns an upper bound into a lower one
SLACK_PCT = 1e-8  # for rounding in one hour of the loop's own arithmetic
MAX_CELLS = 2000  # in one hour


class Grain(NamedTuple):
    """How finely powers and SOC are cut, beyond where the controller's comparisons cut them."""

    slabs: int = 1
    band_pct: float = math.inf
    any_mode: bool = False  # start from all that the machine can reach on any plant


class Rule(NamedTuple):
    """For the low side (the high side mirrors it): while SOC is under `edge_pct`, the battery is offered at least
    `offer_w`, except in delays that cost at most `cost_pct` in all. So, from a start s and at any time t,

        SOC >= min(soc_after(min(s, level_pct), offer_w, t), level_pct) - cost_pct
    """

    side: int
    edge_pct: float
    level_pct: float  # the edge, less what one cycle can carry SOC past it
    offer_w: float
    cost_pct: float
    stays: tuple[Stay, ...]  # for each cell of the hour


@dataclass(frozen=True, eq=False)
class Hour:
    """All that one hour of the day can bring. The weather takes up to `spells` steady values in it, each in a cell."""

    hour: int
    boxes: tuple[Box, ...]
    cells: tuple[Cell, ...]
    spells: int
    grid_edges: int = 0  # so many of the jumps between spells are the grid's


class Model:
    """Everything here holds up to and including the first cycle in which SOC is outside `assumed`."""

    def __init__(self, joined: Joined, envelope: Envelope, assumed: Span, grain: Grain, goals: Goals) -> None:
        self.joined, self.envelope, self.assumed = joined, envelope, assumed
        self.timetable = joined.timetable(goals.hours)
        tick_s = joined.harness.interface.tick_s
        if abs(joined.cycles_per_hour * tick_s / 3600 - 1) > 1e-3:  # as the closed loop has it
            raise GaveUp(f"an hour is not a whole number of the controller's {tick_s:g} s ticks")
        self.hours: dict[tuple[int, Grids], Hour] = {}
        anywhere = itertools.product(range(HOURS), (GRID_ON, GRID_OFF, GRID_EITHER) if goals.outage_h else [GRID_ON])
        for hour, grids in sorted({*anywhere, *self.timetable.kinds}):
            found = tuple(box for grid in grids for box in joined.boxes(envelope, hour, grid))
            cells = tuple(cell for box in found for cell in joined.cells(box, grain.slabs))
            if len(cells) > MAX_CELLS:
                raise GaveUp(f"the controller's comparisons cut hour {hour} into more than {MAX_CELLS} cells")
            edges = (self.timetable.edges + 2 * bool(goals.outage_h)) * (grids == GRID_EITHER)
            edges = joined.cycles_per_hour if joined.any_outages and grids == GRID_EITHER else edges
            self.hours[hour, grids] = Hour(hour, found, cells, 1 + int(envelope.changes_per_hour) + edges, edges)
        every_cell = tuple(dict.fromkeys(cell for hour in self.hours.values() for cell in hour.cells))
        late_h = joined.soc_age_s / 3600
        marks = np.arange(0, 100, grain.band_pct).tolist() if grain.band_pct < math.inf else []
        # A late reading of SOC is off by at most `drift`. Around each threshold, a narrow band may give either answer.
        offers_w = {offer_w for cell in every_cell for span in cell.offers_w for offer_w in span} if late_h else {0.0}
        drift = late_h * max(abs(joined.rate_pct_h(offer_w)) for offer_w in offers_w)
        near = (edge + side * 1.01 * drift for edge in joined.soc_edges for side in SIGN)
        self.edges = sorted({edge for edge in (*near, *marks) if assumed[0] < edge <= assumed[1]})
        if len(self.edges) >= 1 << BAND_BITS:
            raise GaveUp(f"SOC would be cut into more than {1 << BAND_BITS} bands")
        tops = [*(math.nextafter(edge, 0) for edge in self.edges), assumed[1]]
        self.bands = list(zip([assumed[0], *self.edges], tops, strict=True))
        seen = [(max(0.0, low - drift), min(100.0, high + drift)) for low, high in self.bands]
        self._situations = {cell: frozenset([joined.splitter.situation(cell, seen)]) for cell in every_cell}
        self._any_situation = frozenset().union(*self._situations.values())
        if grain.any_mode:
            self.reachable = joined.modes.possible(len(self.bands))
        else:
            self.reachable = joined.modes.reachable(joined.showing, self._any_situation, self.band(joined.initial_pct))
        self.always = Hour(-1, (), every_cell, 1)
        self._rules: dict[tuple[Hour, int, int, bool], Rule] = {}

    def situations(self, cells: Iterable[Cell]) -> frozenset[Situation]:
        return frozenset().union(*(self._situations[cell] for cell in cells))

    def started(self, time_s: float) -> Bdd:
        """The modes that are possible from so long after reset."""
        joined = self.joined
        if not time_s:
            return self.reachable
        cycles = int(time_s * joined.cycles_per_hour / 3600) - joined.harness.interface.dead_time
        return joined.modes.remembered(
            joined.modes.after, self.reachable, joined.modes.relation(joined.showing, self._any_situation), cycles
        )

    def band(self, soc_pct: float) -> int:
        return bisect_right(self.edges, soc_pct)

    @cached_property
    def shown(self) -> list[list[int]]:
        """For each band, the circuits that can occur in it."""
        joined = self.joined
        return [joined.modes.shown(joined.showing, self.reachable, band) for band in range(len(self.bands))]

    def stay(self, cell: Cell | None, region: Region, modes: Bdd = None) -> Stay:
        """In one cell, or else while the weather changes as it likes. It starts from `modes`, or from any."""
        situations = self._any_situation if cell is None else self._situations[cell]
        return self.joined.modes.stay(
            self.joined.showing, self.reachable if modes is None else modes, situations, region
        )

    def returns(self, cell: Cell, bands: int, to: tuple[int, ...], modes: Bdd) -> bool:
        return self.joined.modes.returns(self.joined.showing, modes, self._situations[cell], bands, to)

    def most_returns(
        self, cell: Cell, bands: int, to: tuple[int, ...], modes: Bdd, crossed: Iterable[int]
    ) -> tuple[float, int]:
        """`Modes.most_returns`, for a run whose SOC has just gone right across one of the bands `crossed`."""
        joined, waits = self.joined, []
        fastest = max(abs(joined.rate_pct_h(offer_w)) for span in cell.offers_w for offer_w in span)
        for band in sorted(crossed):
            low, high = self.bands[band]
            cycles = int(min(1, (high - low) / fastest if fastest else 1) * joined.cycles_per_hour) - 2
            waits.append((band, 1 << cycles.bit_length() - 1 if cycles > 0 else 0))  # rounded, so that cells share it
        return joined.modes.remembered(
            joined.modes.most_returns, joined.showing, modes, self._situations[cell], bands, to, tuple(waits)
        )

    def breaks_assumption(self, cell: Cell, bands: int) -> bool:
        return self.joined.modes.breaks_assumption(self.joined.showing, self.reachable, self._situations[cell], bands)

    def beyond(self, side: int, band: int) -> Region:
        """A band, and all below it (for the low side) or above it."""
        mask = (2 << band) - 1 if side == LOW else (1 << len(self.bands)) - (1 << band)
        return (mask,) * len(self.joined.circuits)

    def rule(self, hour: Hour, side: int, band: int, *, every_cell: bool = False) -> Rule:
        """The rule for SOC in `beyond(side, band)`. That for the hour `always` holds for all time from reset.

        Without `every_cell`, the machine is not asked about a cell in which no circuit could worsen the rule.
        """
        if (key := (hour, side, band, every_cell)) not in self._rules:
            self._rules[key] = self._rule(*key)
        return self._rules[key]

    def _rule(self, hour: Hour, side: int, band: int, every_cell: bool) -> Rule:
        joined, sign, region = self.joined, SIGN[side], self.beyond(side, band)
        offers = [[sign * span[side] for span in cell.offers_w] for cell in hour.cells]
        stays, worst = [Stay((math.inf,) * len(joined.circuits))] * len(offers), math.inf
        for n in sorted(range(len(offers)), key=lambda n: min(offers[n])):
            if every_cell or hour is self.always or min(offers[n]) < worst:
                stays[n] = self.stay(None if hour is self.always else hour.cells[n], region)
                worst = min([worst, *(offers[n][circuit] for circuit in stays[n].settled)])
        offer_w = sign * worst if worst < math.inf else 0.0
        rates = [[sign * joined.rate_pct_h(sign * offer) for offer in row] for row in offers]
        if hour is self.always:  # the weather may pass from cell to cell within a delay
            rates = [[min(column) for column in zip(*rates, strict=True)]] * len(rates)
        rate = sign * joined.rate_pct_h(offer_w)
        cost = max(lost(stay, [rate - other for other in row]) for row, stay in zip(rates, stays, strict=True))
        edge_pct = [-math.inf, *self.edges, math.inf][band + 1 - side]
        past_pct = max(0.0, -min(map(min, rates))) / joined.cycles_per_hour * (1 + OUTWARD) + OUTWARD
        cost_pct = cost * hour.spells / joined.cycles_per_hour
        if cost_pct:
            cost_pct = cost_pct * (1 + OUTWARD) + OUTWARD
        return Rule(side, edge_pct, edge_pct - sign * past_pct, offer_w, cost_pct, tuple(stays))


def lost(stay: Stay, shortfalls: Sequence[float]) -> float:
    """The sum, over the cycles of a stay, of the greatest shortfall among the passing circuits that can still show."""
    total, worst = 0.0, 0.0
    for cycles, shortfall in sorted(zip(stay.deadlines, shortfalls, strict=True), reverse=True):
        if cycles < math.inf and shortfall > worst:
            total, worst = total + cycles * (shortfall - worst), shortfall
    return total
