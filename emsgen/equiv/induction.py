"""The proof: find which signals are always equal, then check that this is an invariant that forbids a wrong output.

Every probe starts as equal to every other, and a class is split whenever one step can tell its members apart
(C. A. J. van Eijk, "Sequential equivalence checking without state space traversal", 1998). No name is used.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..base.deadline import Deadline
from ..base.smt import Lemma, Obligation, asserted, first_unmet
from .formula import STRATEGY, Formula, conjunction, disjunction, literal
from .gates import transposed
from .product import Product, State, Stimulus

Clause = tuple[tuple[int, int], ...]  # one of these probes has its value

_LANES = 128
_STILL = -1  # stands in a class for "never changes"


class Classes:
    """Probes that have so far all kept, or all left, their values at power-up."""

    def __init__(self, product: Product, count: int) -> None:
        self.product, self.count = product, count
        self.start = [*product.probes([product.initial], count), 0]
        self.groups = [[_STILL, *range(count)]]

    def _moved(self, states: Sequence[State]) -> list[int]:
        mask = (1 << len(states)) - 1
        return [
            plane ^ mask * start
            for plane, start in zip([*self.product.probes(states, self.count), 0], self.start, strict=True)
        ]

    def refine(self, states: Sequence[State]) -> list[int]:
        """Split the classes that `states` contradict. Returns the places of some states that did."""
        if not states:
            return []
        moved, groups, news = self._moved(states), [], set()
        for group in self.groups:
            parts: dict[int, list[int]] = {}
            for probe in group:
                parts.setdefault(moved[probe], []).append(probe)
            groups += [part for part in parts.values() if len(part) > 1]
            differences = (plane ^ moved[group[0]] for plane in parts)
            news |= {(difference & -difference).bit_length() - 1 for difference in differences if difference}
        self.groups = groups
        return sorted(news)

    def samples(self, chance: random.Random) -> list[State]:
        """Random states, reachable or not, in which all the classes hold."""
        planes = [chance.getrandbits(_LANES) for _ in self.start]
        # Runs of ones, and of zeros, let carries travel and rare conditions hold.
        mostly, ones = chance.getrandbits(_LANES), chance.getrandbits(_LANES)
        for number, plane in enumerate(planes):
            calm = mostly & (chance.getrandbits(_LANES) | chance.getrandbits(_LANES))
            planes[number] = plane & ~calm | ones & calm
        planes[_STILL] = 0
        for group in self.groups:
            for probe in group:
                planes[probe] = planes[group[0]]
        rows = transposed([planes[n] ^ -self.start[n] for n in range(self.product.state_bits)], _LANES)
        states = [self.product.state_of(row) for row in rows]
        moved, broken = self._moved(states), 0
        for group in self.groups:
            for probe in group:
                broken |= moved[probe] ^ moved[group[0]]
        return [state for lane, state in enumerate(states) if not broken >> lane & 1]

    def equalities(self) -> tuple[tuple[int, int, int], ...]:
        return tuple((g[0], probe, self.start[g[0]] ^ self.start[probe]) for g in self.groups for probe in g[1:])


@dataclass(frozen=True)
class Invariant:
    equalities: tuple[tuple[int, int, int], ...]  # two probes, and 1 if they are opposite
    clauses: tuple[Clause, ...] = ()

    def claims(self, frame: str) -> list[str]:
        return [
            *(
                literal(f"{frame}{two}", opposite)
                if one == _STILL
                else f"(= {frame}{two} {literal(f'{frame}{one}', not opposite)})"
                for one, two, opposite in self.equalities
            ),
            *(disjunction(literal(f"{frame}{n}", value) for n, value in clause) for clause in self.clauses),
        ]

    def broken(self, frame: str) -> str:
        return f"(not {conjunction(self.claims(frame))})"


def correspond(
    formula: Formula, classes: Classes, stimuli: Sequence[Stimulus], deadline: Deadline, to_the_end: bool
) -> tuple[Invariant | None, bool]:
    """The strongest set of equalities that one step keeps, and whether it rules out a wrong output.

    Unless `to_the_end`, it gives (None, False) as soon as it cannot. Splitting on an unreachable state loses nothing:
    a state that meets the present classes meets the final ones, and so must the next state.
    """
    product, chance, enough = formula.product, random.Random(0), True

    def follow(states: list[State], first: Iterable[Stimulus] = ()) -> bool:
        nonlocal enough
        chosen, split = list(first), False
        for _ in range(3 if states else 0):
            states, wrong = product.step_all(states, [*chosen, *chance.choices(stimuli, k=len(states) - len(chosen))])
            enough &= not wrong
            chosen, split = [], bool(classes.refine(states)) or split
        return split

    follow([product.initial] * _LANES)
    while enough or to_the_end:
        if any(follow(classes.samples(chance)) for _ in range(3)):
            continue
        invariant = Invariant(classes.equalities())
        goal = disjunction([invariant.broken("b"), *["wrong"] * enough])
        model = formula.solve([*invariant.claims("a"), goal], deadline)
        if model is None:
            return invariant, enough
        state, stimulus = formula.decode(model)
        was_enough = enough
        if not follow([state] * 16, [stimulus]) and enough == was_enough:
            raise AssertionError("Z3 and the simulator disagree about one cycle")
    return None, False


def recheck(formula: Formula, invariant: Invariant, deadline: Deadline) -> Lemma | None:
    """The whole argument again, each part in a fresh solver. Nothing else can lead to `proved`."""
    start, holds = formula.cube(formula.product.initial), conjunction(invariant.claims("a"))
    lemma = formula.lemma(
        "the circuit's outputs are the spec's",
        Obligation("the invariant can hold at power-up", asserted(start, holds), "sat"),
        Obligation("it holds at power-up", asserted(start, invariant.broken("a"))),
        Obligation("it forbids a wrong output", asserted(holds, "wrong")),
        Obligation("every cycle keeps it", asserted(holds, invariant.broken("b"))),
    )
    return None if first_unmet(lemma, STRATEGY, deadline) else lemma
