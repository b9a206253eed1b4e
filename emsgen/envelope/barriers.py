"""Levels that SOC never passes, although the controller's delays cost charge again and again.

Beyond an edge, a run is cut into rounds. Each round loses a bounded charge, and is long enough to win it back. So all
that is ever missing is the loss of the round in which the run crosses the edge, and of the one or two that are unpaid.
Rates and costs here are positive where SOC moves back towards the edge.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterator
from typing import NamedTuple

from ..machine.bdd import Bdd
from .cells import Cell
from .model import LOW, SIGN, Model, Rule, lost
from .modes import Modes, Stay, Threshold
from .sources import OUTWARD

SHORTEST_ROUND_S = 30  # a timer that is shorter than this leaves no time to win anything back
_MOST_TIMERS = 6


class Repaid(NamedTuple):
    """`losses` has, for each kind of round, the (cycles, offer) of the circuits that pass in it.

    `offer_w` wins `unpaid` of any such round back within `cycles`. `rule` allows for the loss of one round more.
    """

    rule: Rule
    offer_w: float
    cycles: float
    unpaid: int
    losses: tuple[tuple[tuple[float, float], ...], ...]


def repaid_barrier(model: Model, side: int, band: int) -> Repaid | None:
    """For SOC in `model.beyond(side, band)`."""
    rounds = _Rounds(model, side, band)
    return rounds.of_weather() or next(filter(None, map(rounds.of_timer, rounds.timers())), None)


class _Rounds:
    def __init__(self, model: Model, side: int, band: int) -> None:
        self._model, self._joined, self._modes, self._side = model, model.joined, model.joined.modes, side
        self._edge_pct, self._circuits = model.edges[band - side], range(len(model.joined.circuits))
        self._inside = self._modes.inside(self._joined.showing, model.reachable, model.beyond(side, band))

    def _offers(self, cell: Cell) -> list[float]:
        return [span[self._side] for span in cell.offers_w]

    def _rate(self, offer_w: float) -> float:
        """A taper slows the charge most at the edge."""
        if self._side == LOW and offer_w > 0:
            offer_w = self._joined.bank.power_w(self._edge_pct, offer_w)
        return SIGN[self._side] * self._joined.rate_pct_h(offer_w)

    def _shown(self, modes: Bdd) -> list[int]:
        return self._modes.among(self._joined.showing, modes, self._circuits)

    def _showing(self, modes: Bdd, circuits: list[int]) -> Bdd:
        everywhere = (1 << len(self._model.bands)) - 1
        return self._modes.inside(
            self._joined.showing, modes, tuple(everywhere * (n in circuits) for n in self._circuits)
        )

    def _cost(self, losses: tuple[tuple[float, float], ...]) -> float:
        """In percent an hour, times cycles."""
        return lost(Stay(tuple(cycles for cycles, _ in losses)), [-self._rate(offer_w) for _, offer_w in losses])

    def _barrier(
        self, offer_w: float, cycles: float, unpaid: int, losses: list[tuple[tuple[float, float], ...]]
    ) -> Repaid:
        per_hour, sign = self._joined.cycles_per_hour, SIGN[self._side]
        cost_pct = (1 + unpaid) * max(map(self._cost, losses), default=0.0) / per_hour * (1 + OUTWARD) + OUTWARD
        fastest = max(0.0, *(-self._rate(w) for cell in self._model.always.cells for w in self._offers(cell)))
        level_pct = self._edge_pct - sign * (fastest / per_hour * (1 + OUTWARD) + OUTWARD)
        return Repaid(
            Rule(self._side, self._edge_pct, level_pct, 0.0, cost_pct, ()), offer_w, cycles, unpaid, tuple(losses)
        )

    def of_weather(self) -> Repaid | None:
        """A round is a spell of steady weather. One that ends idle wins nothing back, so the next must either lose
        nothing, or end by winning back both.
        """
        model, modes, envelope = self._model, self._modes, self._model.envelope
        if any(hour.grid_edges for hour in model.hours.values()):
            return None
        cycles = int((envelope.steady_s if envelope.changes_per_hour else 3600) / 3600 * self._joined.cycles_per_hour)
        relations = {
            cell: modes.relation(self._joined.showing, model.situations([cell])) for cell in model.always.cells
        }
        ends = {
            relation: modes.remembered(_settling, modes, self._joined.showing, self._inside, relation)
            for relation in set(relations.values())
        }
        losses = []
        for cell, relation in relations.items():
            passing = [
                pair for pair in zip(ends[relation][0], self._offers(cell), strict=True) if self._rate(pair[1]) < 0
            ]
            if any(deadline == math.inf for deadline, _ in passing):
                return None
            losses.append(tuple(sorted({pair for pair in passing if pair[0]})))
        left = cycles - max(waited for _, waited, _ in ends.values())
        if left <= 0:
            return None
        needed = 2 * max(map(self._cost, losses)) / left * (1 + OUTWARD)
        gains, idle_in = [math.inf], {}
        for cell, relation in relations.items():
            deadlines, _, settled = ends[relation]
            offers_w = {n: w for n, w in enumerate(self._offers(cell)) if deadlines[n] == math.inf}
            gains += [abs(w) for w in offers_w.values() if self._rate(w) >= needed]
            still = self._showing(settled, [n for n, w in offers_w.items() if self._rate(w) < needed])
            idle_in[cell] = modes.remembered(modes.closure, still, relation, settled)
        idle = functools.reduce(operator.or_, set(idle_in.values()))
        for cell, relation in relations.items():
            after_idle = modes.remembered(modes.closure, idle, relation, self._inside)
            losing = self._showing(after_idle, [n for n, w in enumerate(self._offers(cell)) if self._rate(w) < 0])
            if (modes.remembered(modes.closure, losing, relation, self._inside) & idle_in[cell]).satisfiable():
                return None
        return self._barrier(SIGN[self._side] * min(gains), left, 2, list(dict.fromkeys(losses)))

    def timers(self) -> Iterator[Threshold | None]:
        """None, for a single round, and then the longest waits of those that can run here."""
        yield None
        least = SHORTEST_ROUND_S / 3600 * self._joined.cycles_per_hour
        running = (t for t in self._modes.thresholds if t.ticks >= least and (self._inside & t.running).satisfiable())
        yield from sorted(running, key=lambda threshold: -threshold.ticks)[:_MOST_TIMERS]

    def of_timer(self, timer: Threshold | None) -> Repaid | None:
        """A round lasts from one expiry of a timer to the next, whatever the weather and the grid do.

        The circuits that lose charge may come at any time in it, so only the cycles spent in them are counted.
        """
        model, modes, showing = self._model, self._modes, self._joined.showing
        by_grid = [
            cells for grid in (0, 1) if (cells := [cell for cell in model.always.cells if cell.box.grid == grid])
        ]
        offers = [
            list(map(min if self._side == LOW else max, zip(*map(self._offers, cells), strict=True)))
            for cells in by_grid
        ]
        relations = tuple(modes.relation(showing, model.situations(cells)) for cells in by_grid)
        least = math.ulp(0) if timer else 0.0  # in a round that must be won back, to stand still is to lose time
        losing = tuple(tuple(n for n in self._circuits if self._rate(row[n]) < least) for row in offers)
        gains = [abs(row[n]) for row in offers for n in self._shown(self._inside) if self._rate(row[n]) >= least]
        offer_w = SIGN[self._side] * min(gains, default=0.0)
        if (deadlines := modes.remembered(_spent, modes, showing, self._inside, relations, losing, timer)) is None:
            return None
        rate, cycles = self._rate(offer_w), max(deadlines.values(), default=0)
        losses = tuple(sorted({(deadline, offers[g][n]) for (g, n), deadline in deadlines.items()}))
        if timer and rate * (timer.ticks - cycles) < self._cost(losses) * (1 + OUTWARD):
            return None
        return self._barrier(offer_w, timer.ticks - cycles if timer else math.inf, 1, [losses])


def _settling(modes: Modes, circuits: tuple[Bdd, ...], left: Bdd, relation: Bdd) -> tuple[list[float], int, Bdd]:
    """Each circuit's deadline, the cycles after which no more modes pass away, and the modes that are left then."""
    deadlines, cycles, wait = [0.0] * len(circuits), 0, 1
    while wait:
        wait, later = modes.later(left, relation)
        cycles += wait
        for circuit in modes.among(circuits, left, range(len(circuits))):
            deadlines[circuit] = cycles if wait else math.inf
        left = later
    return deadlines, cycles, left


def _spent(
    modes: Modes,
    circuits: tuple[Bdd, ...],
    left: Bdd,
    relations: tuple[Bdd, ...],
    losing: tuple[tuple[int, ...], ...],
    timer: Threshold | None,
) -> dict[tuple[int, int], int] | None:
    """For each relation and circuit that loses in it: after how many losing cycles of a round it cannot show.

    A wait that rules modes out does so all the more if other cycles come in between. None if losing may never end.
    """
    if timer:
        relations = tuple(relation & ~timer.reached for relation in relations)
    anyhow, deadlines, cycles = (
        relations[0] | relations[-1],
        dict[tuple[int, int], int](),
        1,
    )  # the cycle of the expiry counts too
    while pairs := [(kind, n) for kind, some in enumerate(losing) for n in modes.among(circuits, left, some)]:
        stepped = (modes.image(left & circuits[n], relations[kind]) for kind, n in pairs)
        after_one = modes.closure(functools.reduce(operator.or_, stepped) & left, anyhow, left)
        wait, left = modes.later(left, anyhow, timer.wait - 1 if timer else math.inf, after_one)
        if not wait:
            return None
        cycles += wait
        deadlines |= dict.fromkeys(pairs, cycles)
    return deadlines
