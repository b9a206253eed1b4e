"""The search: all states from which `bad` can be reached, found backwards, a whole wait at a time.

A set of states is a zone of timer values with a diagram of register values. Only `tracked` timers are in the zones;
a test of any other may go either way. That can only add runs, so if the power-up state is not in the result, its
complement is an inductive invariant. Nothing here is trusted: Z3 checks that invariant, and the stepper any run.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, permutations
from typing import NamedTuple

from ..base.deadline import Deadline
from ..machine import Node, ir
from ..machine.bdd import Bdd
from .question import Question
from .space import Factor, Relation, Space
from .zones import NO_BOUND, Zone, Zones

Ranges = tuple[tuple[int, int, int], ...]  # (timer's place in a zone, least, most)


@dataclass(frozen=True, slots=True)
class Piece:
    """From these states, a cycle in `move` leads to `targets` in `goal`, which is nearer to `bad`.

    A wait repeats it on ticks, and has no `targets`, since no register changes. The first pieces have no `goal`.
    """

    level: int
    zone: Zone
    states: Bdd
    move: Bdd
    goal: Zone | None
    targets: Bdd | None

    @property
    def waits(self) -> bool:
        return self.goal is not None and self.targets is None


class _Wait(NamedTuple):
    """A way to wait: the timers held at zero, those that stand still, the ranges of all, and the cycle repeated."""

    held: list[int]
    paused: list[int]
    ranges: Ranges
    states: Bdd
    move: Bdd


def _split(move: Bdd, conditions: dict[int, Bdd]) -> list[tuple[list[int], Bdd]]:
    """The parts of `move`, each with the numbers of the conditions that hold in it."""
    parts: list[tuple[list[int], Bdd]] = [([], move)]
    for number, holds in conditions.items():
        both = ((some + [number] * on, part & (holds if on else ~holds)) for some, part in parts for on in (0, 1))
        parts = [(some, part) for some, part in both if part.satisfiable()]
    return parts


class BackwardSearch:
    def __init__(
        self,
        space: Space,
        question: Question,
        tracked: Sequence[str],
        lemmas: Sequence[Node],
        care: Sequence[Factor],
        inputs: Bdd,
    ) -> None:
        """`lemmas` and `care` hold in every reachable state, and `inputs` in every cycle.

        A register that the question's system reads but lacks may take any value in any cycle.
        """
        self.space, self.question, self.lemmas, self.inputs = space, question, lemmas, inputs
        roots = [question.bad, question.assumed, *lemmas]
        cone = question.system.cone(roots, cut={timer.name for timer in question.system.timers}.difference(tracked))
        self.registers, self.timers, leaves = cone.registers, cone.timers, cone.nodes
        self.reads = {node.name for node in leaves if isinstance(node, ir.Reg)}
        self.zones = Zones(len(self.timers))
        self.tests: dict[str, list[ir.Elapsed]] = {}
        for test in sorted(ir.every(ir.Elapsed, *cone.roots), key=lambda test: (test.timer, test.ticks)):
            self.tests.setdefault(test.timer, []).append(test)
        self.untracked = [name for name in self.tests if name not in tracked]
        self.tick = space.of(ir.Control("tick"))
        own, read = (
            {register.node for register in self.registers},
            {leaf for leaf in leaves if isinstance(leaf, ir.Leaf)},
        )
        self.care = space.all(holds.exists(space.variables(reads - own)) for holds, reads in care)
        atoms = {leaf for leaf in space.leaves if isinstance(leaf, ir.Compare)}
        self._given = [
            *(Factor(holds.exists(space.variables(reads - read)), reads & read) for holds, reads in care),
            Factor(inputs.exists(space.variables(atoms - read)), frozenset(atoms & read)),
            *(space.factor(ir.all_of(a | ~b for a, b in pairwise(tests))) for tests in self.tests.values()),
            *map(space.factor, roots[1:]),
        ]
        counted = {test for timer in self.timers for test in self.tests[timer.name]}
        self._hidden = frozenset({*read, ir.Control("rst")} - own - counted - {ir.Control("tick")})
        # A move says whether each timer restarts, and whether it counts, in variables of their own.
        self.restarts = [space.after(self.tests[timer.name][0])[0] for timer in self.timers]
        self.counting = [
            space.true if t.counts is ir.TRUE else space.of(ir.Control(f"_{t.name}_counts")) for t in self.timers
        ]
        self.shown = [
            *zip(self.restarts, (timer.restart for timer in self.timers), strict=True),
            *((runs, t.counts) for runs, t in zip(self.counting, self.timers, strict=True) if t.counts is not ir.TRUE),
        ]
        self._free = space.all([self.tick, *(variable for variable, _ in self.shown)])
        self._pausing = [place for place, timer in enumerate(self.timers, 1) if timer.counts is not ir.TRUE]
        self._intervals = [self._intervals_of(timer.name) for timer in self.timers]
        self._start = space.valued((register.node, register.init) for register in self.registers)
        self.pieces: list[Piece] = []
        self._packed: list[int] = []
        self._known: list[tuple[Zone, Bdd]] = []
        self._places: dict[Zone, int] = {}
        self._containing: dict[Zone, tuple[int, list[int]]] = {}  # among so many of the known zones
        self._ranged: dict[tuple[Bdd, int], list[tuple[Ranges, Bdd]]] = {}

    @cached_property
    def _relation(self) -> Relation:
        running = self.space.factor(~ir.Control("rst"))  # a reset leads only to the power-up state
        return self.space.relation(self.registers, self.shown, [*self._given, running], self._hidden)

    def allowed(self, within: Bdd) -> Bdd:
        """The cycles of `within` that can happen, with nothing hidden."""
        for factor in self._given:
            within &= factor.holds
        return within

    @cached_property
    def _stays(self) -> Bdd:
        """The cycles with a tick in which no register changes."""
        return self.space.unchanged(self._relation) & self.tick

    def run(self, deadline: Deadline, most_pieces: float = math.inf) -> bool:
        """Whether `bad` is reached from power-up, or was not ruled out within `most_pieces`."""
        self._level, self._found = 0, False
        fresh: dict[Zone, Bdd] = {}
        bad = self.space.product([*self._given, self.space.factor(self.question.bad)], self._hidden)
        if bad.satisfiable() and len(self.timers) > 1:
            self._rule_out_overtaking()
        self._add_steps(bad, self.zones.everything, None, None, fresh)
        waits = list(self._waits()) if self.timers and fresh else []
        while fresh and not self._found:
            if len(self.pieces) > most_pieces:
                return True
            # Waits come first: what they add covers most of what single steps would add, one tick at a time.
            self._level += 1
            frontier = dict(fresh)
            while fresh:
                sets, fresh = fresh, {}
                for zone, states in self._largest_first(sets):
                    deadline.check()
                    self._add_waits(zone, states, waits, fresh)
                for zone, states in fresh.items():
                    frontier[zone] = frontier.get(zone, self.space.false) | states
                self._level += 1
            for zone, states in self._largest_first(frontier):
                deadline.check()
                self._add_before(zone, states, fresh)
        return self._found

    def _rule_out_overtaking(self) -> None:
        """A timer that restarts whenever another does is never ahead of it. The invariant says so, and the search
        spends no time there."""
        shown = self._relation.holds.exists(
            self.space.all([self._relation.next_bits, self.space.variables(r.node for r in self.registers)])
        )
        for (i, first), (j, second) in permutations(enumerate(self.restarts, 1), 2):
            if not (shown & ((second & ~first) | (self.counting[i - 1] & ~self.counting[j - 1]))).satisfiable():
                ahead = self.zones.bounded(self.zones.everything, j, i, -1)
                if zone := self.zones.within(ahead, [(j, 0, self.timers[j - 1].limit - 1)]):
                    self._places[zone] = len(self._known)
                    self._known.append((zone, self.space.true))
                    self._packed.append(self.zones.packed(zone))

    def doomed(self) -> list[tuple[Zone, Bdd]]:
        """The result, without what a larger zone covers."""
        kept = []
        for place, (zone, states) in enumerate(self._known):
            for other in self._around(zone):
                states &= ~self._known[other][1] if other != place else self.space.true
            if states.satisfiable():
                kept.append((zone, states))
        return kept

    def _around(self, zone: Zone) -> list[int]:
        """The places of the known zones that contain `zone`."""
        checked, found = self._containing.get(zone, (0, []))
        if checked < len(self._packed):
            packed = self._packed[self._places[zone]] if zone in self._places else self.zones.packed(zone)
            found += (checked + place for place in self.zones.around(packed, self._packed[checked:]))
            self._containing[zone] = len(self._packed), found
        return found

    def _largest_first(self, sets: dict[Zone, Bdd]) -> Iterator[tuple[Zone, Bdd]]:
        for zone in sorted(sets, key=sum, reverse=True):
            states = sets[zone]
            own = self._places[zone]
            for other in self._around(zone):
                if other != own:  # the larger zone has had its turn, or will have it
                    states &= ~self._known[other][1]
            if states.satisfiable():
                yield zone, states

    def _add_before(self, goal: Zone, states: Bdd, fresh: dict[Zone, Bdd]) -> None:
        zones = self.zones
        branches = [(self.space.preimage(self._relation, states), goal)]
        for place, restart in enumerate(self.restarts, 1):
            split = []
            for move, zone in branches:
                if zones.ignores(zone, place):
                    split.append((move, zone))
                    continue
                if (restarted := move & restart).satisfiable() and (earlier := zones.before_restart(zone, place)):
                    split.append((restarted, earlier))
                if (counting := move & ~restart).satisfiable():
                    split.append((counting, zone))
            branches = split
        for move, zone in branches:
            if all(zones.ignores(zone, place) for place in self._pausing) and zones.before_tick(zone) == zone:
                self._add_steps(move, zone, goal, states, fresh)
                continue
            for paused, ticking in self._by_pauses(move & self.tick):
                if earlier := zones.before_tick(zone, paused):
                    self._add_steps(ticking, earlier, goal, states, fresh)
            self._add_steps(move & ~self.tick, zone, goal, states, fresh)

    def _by_pauses(self, move: Bdd) -> list[tuple[list[int], Bdd]]:
        """Split `move` by the run-hour timers that stand still in it. One that is restarted counts as running."""
        return _split(move, {n: ~self.counting[n - 1] & ~self.restarts[n - 1] for n in self._pausing})

    def _add_steps(self, move: Bdd, zone: Zone, goal: Zone | None, targets: Bdd | None, fresh: dict[Zone, Bdd]) -> None:
        for ranges, states in self._by_ranges(move.exists(self._free)):
            self._add(self.zones.within(zone, ranges), states, move, goal, targets, fresh)

    def _waits(self) -> Iterator[_Wait]:
        for held, holding in _split(self._stays, dict(enumerate(self.restarts, 1))):
            for paused, move in self._by_pauses(holding):
                for ranges, states in self._by_ranges(move.exists(self._free)):
                    counts = len(held) + len(paused) < len(self.timers)
                    if counts and not any(least for place, least, _ in ranges if place in held):
                        yield _Wait(held, paused, ranges, states, move)

    def _add_waits(self, goal: Zone, states: Bdd, waits: list[_Wait], fresh: dict[Zone, Bdd]) -> None:
        zones = self.zones
        for held, paused, ranges, can_wait, move in waits:
            if not (waiting := states & can_wait).satisfiable():
                continue
            zone: Zone | None = goal
            for place in held:
                zone = zone and zones.before_restart(zone, place)
            last = zones.within(zone and zones.before_tick(zone, paused), [r for r in ranges if r[0] not in held])
            if last:
                self._add(zones.within(zones.before_waiting(last, paused), ranges), waiting, move, goal, None, fresh)

    def _add(
        self, zone: Zone | None, states: Bdd, move: Bdd, goal: Zone | None, targets: Bdd | None, fresh: dict[Zone, Bdd]
    ) -> None:
        if zone is None:
            return
        place = self._places.get(zone)
        new = states
        for other in self._around(zone):
            new &= ~self._known[other][1]
            if not new.satisfiable():
                return
        if place is None:
            place = self._places[zone] = len(self._known)
            self._known.append((zone, self.space.false))
            self._packed.append(self.zones.packed(zone))
        self._known[place] = zone, self._known[place][1] | states
        fresh[zone] = fresh.get(zone, self.space.false) | new
        self.pieces.append(Piece(self._level, zone, new, move, goal, targets))
        if (new & self._start).satisfiable() and self.zones.holds(zone, [0] * len(self.timers)):
            self._found = True

    def _intervals_of(self, timer: str) -> tuple[Bdd, list[tuple[int, int, Bdd]]]:
        """A timer's test variables, and each range of counts over which they stay the same, with their values."""
        tests = self.tests[timer]
        edges = [0, *(test.ticks for test in tests), NO_BOUND + 1]
        return self.space.variables(tests), [
            (least, beyond - 1, self.space.valued((test, test.ticks <= least) for test in tests))
            for least, beyond in pairwise(edges)
        ]

    def _by_ranges(self, states: Bdd, place: int = 0) -> list[tuple[Ranges, Bdd]]:
        """Split states that depend on timer tests by ranges of counts, giving each state its widest ranges."""
        if not states.satisfiable():
            return []
        if place == len(self.timers):
            return [((), states)]
        if (states, place) not in self._ranged:
            self._ranged[states, place] = list(self._by_ranges_of(states, place))
        return self._ranged[states, place]

    def _by_ranges_of(self, states: Bdd, place: int) -> Iterator[tuple[Ranges, Bdd]]:
        tests, intervals = self._intervals[place]
        parts = [self.space.some(states, values, tests) for _, _, values in intervals]
        for first in range(len(parts)):
            common = parts[first] & ~parts[first - 1] if first else parts[0]
            for last in range(first, len(parts)):
                if not common.satisfiable():
                    break
                onward = parts[last + 1] if last + 1 < len(parts) else self.space.false
                limits = (place + 1, intervals[first][0], intervals[last][1])
                for ranges, rest in self._by_ranges(common & ~onward, place + 1):
                    yield (limits, *ranges), rest
                common &= onward
