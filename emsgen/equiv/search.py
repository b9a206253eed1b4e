"""The search for a wrong output, from power-up.

Random runs leap over the time in which only counters move. Z3 is then asked for one cycle, from any state reached,
that shows a wrong output or parts two signals that have always agreed: this finds faults that need one exact input.
Runs start again from each state that showed something new.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from typing import NamedTuple

from ..base.deadline import Deadline
from ..spec.model import PARTIAL
from .formula import Formula, disjunction
from .induction import Classes, Invariant
from .product import Product, State, Stimulus

_MOST_EVENTS = 64  # under one stimulus
_FIRST_HOLD, _LONGEST_HOLD = 1 << 20, 1 << 25


class Visit(NamedTuple):
    """`state` follows `cycles` of `stimulus` after the visit `before`."""

    state: State
    before: Visit | None = None
    stimulus: Stimulus | None = None
    cycles: int = 0


class Found(Exception):
    """The last cycle of `steps` shows a wrong output."""

    def __init__(self, steps: list[tuple[int, Stimulus]]) -> None:
        self.steps = steps


def stimuli(product: Product, count: int = 512) -> list[Stimulus]:
    """Inputs at the ends of their ranges and on both sides of each threshold, mostly with the controller running."""
    chance, system = random.Random(0), product.system
    ranges = {port.name: port.port_codes for port in system.inputs}
    odds = {"rst": 0.02, "trip": 0.03, "clear": 0.3, "tick": 0.9, "sample": 0.85, PARTIAL: 0.3}
    found = []
    for _ in range(count):
        scale = chance.choice((0, 0, 1, 3, 6))
        codes = {
            name: chance.choice(ends) if chance.random() < 0.1 else chance.randint(*ends) >> scale
            for name, ends in ranges.items()
        }
        for atom in chance.sample(system.atoms, min(len(system.atoms), chance.randrange(4))):
            name, factor = chance.choice(atom.terms)
            gap = atom.threshold - sum(n * codes[other] for other, n in atom.terms)
            code = codes[name] + gap // factor + chance.choice((-1, 0, 0, 1, 1, 2))
            codes[name] = min(max(code, ranges[name][0]), ranges[name][1])
        found.append(
            product.stimulus(codes | {name: chance.random() < odds.get(name, 0.5) for name in system.controls})
        )
    return found


class MismatchSearch:
    def __init__(self, formula: Formula, pool: list[Stimulus]) -> None:
        self.formula, self.product, self.pool = formula, formula.product, pool
        self.chance = random.Random(1)
        self.classes = Classes(self.product, self.product.basic)
        self.root = Visit(self.product.initial)
        self.visits = {self.root.state: self.root}
        self.novel = [self.root]
        self._unseen: list[Visit] = []
        self._longest = max([16, *(timer.limit for timer in self.product.system.timers)]) * 4
        self._patience = _FIRST_HOLD
        self._deadline = Deadline(0)

    def run(self, rounds: int, deadline: Deadline) -> None:
        """Raises Found, or GaveUp."""
        self._deadline = deadline
        for _ in range(rounds):
            goal = self.product.work + 1500
            self._wander(self.root)
            while self.product.work < goal:
                self._wander(self.chance.choice(self.novel))
            self._note_news()
            for _ in range(8):
                if not self._ask():
                    break
            # Counters of the file's own may be far longer than the machine's.
            self._hold(self.chance.choice(self.novel), self.chance.choice(self.pool), self._patience)
            self._patience = min(self._patience * 3 // 2, _LONGEST_HOLD)

    def _wander(self, visit: Visit, steps: int = 12) -> None:
        longest = self._longest
        for _ in range(steps):
            cycles = self.chance.choice((1, 2, longest, longest, 1 + int(longest ** self.chance.random())))
            visit = self._hold(visit, self.chance.choice(self.pool), cycles)

    def _hold(self, visit: Visit, stimulus: Stimulus, cycles: int) -> Visit:
        for _ in range(_MOST_EVENTS + (cycles >> 15)):
            self._deadline.check()
            state, taken, mismatch = self.product.advance(visit.state, stimulus, cycles)
            after = Visit(state, visit, stimulus, taken)
            if mismatch:
                raise Found(_steps(after))
            if state == visit.state:
                break
            # The first way to a state is kept, which keeps traces short.
            visit = self.visits.setdefault(state, after)
            self._unseen += [after] if visit is after else []
            if not (cycles := cycles - taken):
                break
        return visit

    def _note_news(self) -> list[Visit]:
        unseen, self._unseen = self._unseen, []
        news = [unseen[place] for place in self.classes.refine([visit.state for visit in unseen])]
        self.novel += news
        return news

    def _ask(self) -> bool:
        known = list(self.visits.values())
        starts = [self.root, *self.novel[-24:], *self.chance.sample(known, min(len(known), 64))]
        goal = disjunction(["wrong", Invariant(self.classes.equalities()).broken("b")])
        here = disjunction(self.formula.cube(visit.state) for visit in starts)
        model = self.formula.solve([here, goal], self._deadline)
        if model is None:
            return False
        state, stimulus = self.formula.decode(model)
        visit = self._hold(self.visits[state], stimulus, 1)
        self.novel.append(visit)
        for variant in self._variants(stimulus):
            self._hold(visit, variant, self._longest)
        self._wander(visit, 4)
        self._note_news()
        return True

    def _variants(self, stimulus: Stimulus) -> Iterator[Stimulus]:
        """The same measurements under other controls, to carry a difference inside out to the ports."""
        controls = self.product.system.controls
        codes = self.product.codes(stimulus.bits) | dict.fromkeys(controls, 0)
        yield stimulus
        for high in (("tick", "sample", "clear"), ("tick", "clear")):
            yield self.product.stimulus(codes | {name: 1 for name in high if name in controls})


def _steps(visit: Visit) -> list[tuple[int, Stimulus]]:
    steps: list[tuple[int, Stimulus]] = []
    while visit.before and visit.stimulus:
        cycles = visit.cycles + (steps.pop()[0] if steps and steps[-1][1] == visit.stimulus else 0)
        steps.append((cycles, visit.stimulus))
        visit = visit.before
    return steps[::-1]
