"""Every step that a timed machine's switches can take, and small logic that takes them."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from ..spec import Region, Spec
from ..spec.source import mistake
from .changeover import Conflict, Planner
from .cover import Literal, cover

MAX_STEPS = 500_000


@dataclass(frozen=True)
class Sequencer:
    """`steps` maps (present word, target word) to the next word. A pair in `conflicts` has none: nothing moves.

    `spec` has only one group of machines, and words are of their switches.
    """

    spec: Spec
    steps: dict[tuple[str, str], str]
    conflicts: tuple[Conflict, ...]
    pairs: tuple[tuple[str, str], ...]  # the changeovers that start from a settled word, or from all open

    @property
    def shared(self) -> bool:
        """By several machines. They may never ask for a pair in `conflicts`, which only a proof can tell."""
        return len(self.spec.regions) > 1

    def route(self, word: str, target: str) -> tuple[str, ...]:
        """The words passed, both ends included."""
        words = [word]
        while (words[-1], target) in self.steps:
            words.append(self.steps[words[-1], target])
        return tuple(words)

    def waits(self, place: int) -> list[list[Literal]]:
        """When the switch at `place` differs from its target and yet must not move, as an OR of ANDs.

        A literal's place is in the present word followed by the target word.
        """
        stuck = {(conflict.origin, conflict.target): conflict.origin for conflict in self.conflicts}
        rows: tuple[list[str], list[str]] = [], []
        for (word, target), after in (self.steps | stuck).items():
            if word[place] != target[place]:
                rows[after[place] != word[place]].append(word + target)
        return cover(*rows)


States = tuple[str | None, ...]  # of each machine; None while a fault of its own keeps it open


class _Machines:
    """Where the machines of a group can go next, whatever their guards say."""

    def __init__(self, spec: Spec) -> None:
        self.off = "0" * len(spec.switches)
        self._words = {None: 0} | {state.name: int(state.word, 2) for state in spec.states}
        self.masks = [int("".join("01"[s.name in r.switches] for s in spec.switches), 2) for r in spec.regions]
        self.forced = [
            [rule.target for rule in (*spec.only([region]).faults, region.stale) if rule and rule.target]
            for region in spec.regions
        ]
        self._starts = [[region.initial, *forced] for region, forced in zip(spec.regions, self.forced, strict=True)]
        self._opens = [len(spec.regions) > 1 and opens_alone(spec, region) for region in spec.regions]
        self.at_rest: dict[str, list[str]] = {}
        self._under_way: dict[str, list[str]] = {}
        for region, forced in zip(spec.regions, self.forced, strict=True):
            for state in spec.states_of(region):
                exits = [t for t in spec.transitions if t.leaves(state.name)]
                self.at_rest[state.name] = list(dict.fromkeys([*forced, *(t.target for t in exits)]))
                self._under_way[state.name] = [*forced, *(t.target for t in exits if t.urgent and not t.after)]

    def text(self, word: int) -> str:
        return f"{word:0{len(self.off)}b}"

    def target(self, states: States) -> str:
        return self.text(sum(self._words[state] for state in states))

    def redirections(self, word: str, states: States) -> Iterator[tuple[str, States]]:
        for place, (state, mask) in enumerate(zip(states, self.masks, strict=True)):
            before, after = states[:place], states[place + 1 :]
            if state is None:
                onward = self._starts[place]
            else:
                onward = (self.at_rest if int(word, 2) & mask == self._words[state] else self._under_way)[state]
            yield from ((word, (*before, other, *after)) for other in onward)
            if self._opens[place]:
                yield self.text(int(word, 2) & ~mask), (*before, None, *after)

    def partly(self, word: str, after: str) -> Iterator[str]:
        """The step with any machines left out: one that is leaving its state does not move."""
        moving = [bits for mask in self.masks if (bits := (int(word, 2) ^ int(after, 2)) & mask)]
        for count in range(1, len(moving) + 1):
            yield from (self.text(int(word, 2) ^ sum(some)) for some in combinations(moving, count))


def opens_alone(spec: Spec, region: Region) -> bool:
    """It has a fault that opens its own switches, and no others."""
    return any(fault.region == region.name and not fault.target for fault in spec.faults)


def plan(spec: Spec) -> Sequencer:
    """Follow every changeover, and every redirection of one under way by an urgent transition, fault or stale input.

    `spec` has one group of machines. Of several, each may ask for a new word while the others' switches move.
    """
    if not spec.switches:
        return Sequencer(spec, {}, (), ())
    planner, machines = Planner(spec), _Machines(spec)
    starts: list[tuple[str, States]] = [(machines.off, tuple(region.initial for region in spec.regions))]
    if len(spec.regions) == 1:
        starts += [(machines.off, (name,)) for name in machines.forced[0]]
        starts += [(state.word, (target,)) for state in spec.states for target in machines.at_rest[state.name]]
    pairs = dict.fromkeys((word, machines.target(states)) for word, states in starts if word != machines.target(states))

    steps: dict[tuple[str, str], str] = {}
    neighbours: dict[str, dict[str, None]] = defaultdict(dict)
    stuck: dict[tuple[str, str], None] = {}
    queue, seen = deque(starts), set(starts)
    while queue:
        word, states = queue.popleft()
        target = machines.target(states)
        if word != target and (word, target) not in steps and (word, target) not in stuck:
            if after := planner.step(word, target):
                steps[word, target] = after
                neighbours[word][after] = None
                if planner.step(after, word) == word:
                    neighbours[after][word] = None
            elif (word, target) in pairs or not _detour(word, target, planner, steps, neighbours):
                stuck[word, target] = None
        onward = list(machines.redirections(word, states))
        if word == target:
            asked = (machines.target(other) for same, other in onward if same == word)
            pairs |= dict.fromkeys((word, other) for other in asked if other != word)
        onward += [(after, states) for after in machines.partly(word, steps.get((word, target), word))]
        for item in onward:
            if item not in seen:
                seen.add(item)
                queue.append(item)
        if len(seen) > MAX_STEPS:
            raise mistake(f"the changeovers have more than {MAX_STEPS:,} steps in all, which is the limit", spec.source)
    if len(spec.regions) > 1:
        explained, pairs = 0, {pair: None for pair in pairs if pair not in stuck}
    else:
        explained = 20
    conflicts = [planner.conflict(*pair) if n < explained else Conflict(*pair, ()) for n, pair in enumerate(stuck)]
    return Sequencer(spec, {k: v for k, v in steps.items() if k not in stuck}, tuple(conflicts), tuple(pairs))


def _detour(
    word: str, target: str, planner: Planner, steps: dict[tuple[str, str], str], neighbours: dict[str, dict[str, None]]
) -> bool:
    """A half-finished changeover may have no direct way to a new target: follow known safe steps to one that has."""
    queue, came_from = deque([word]), {word: word}
    while queue:
        here = queue.popleft()
        if here == target or (here, target) in steps or planner.step(here, target):
            while here != word:
                steps[came_from[here], target] = here
                here = came_from[here]
            return True
        for other in neighbours[here]:
            if other not in came_from:
                came_from[other] = here
                queue.append(other)
    return False
