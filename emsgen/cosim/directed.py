"""Directed stimuli, found by searching the stepper: a short way to each goal, and a run at each threshold."""

from __future__ import annotations

import functools
import heapq
import itertools
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from ..machine import RUNNING, High, Outputs, Step, Stepper, Trace, Truths, Values
from ..machine.sensing import atom_text
from ..spec import State
from .goals import Goals
from .outcome import Move
from .pinout import Pinout
from .vectors import Codes, Vectors

# The search is bounded by work and not by time, so that the same seed always gives the same tests.
_MOST_WORK = 200_000_000  # expression nodes evaluated
_MOST_LEAPS = 64  # in one step
_PATIENCE = 60  # places tried in vain, once every output word has had its turn
_TRIES_PER_EDGE = 400
_EDGE_STEPS = 3_000  # in all threshold tests together; those nearest to reset come first
_MOST_VECTORS = 256  # tried in one state
_DEEP = 20  # steps from reset
_FOR_EVER = 1 << 62


class _Place(NamedTuple):
    """Where `step` leads from `before`, and the goals that it meets."""

    values: Values
    step: Step | None = None
    before: _Place | None = None
    met: Sequence[Hashable] = ()
    depth: int = 0

    def way(self) -> list[_Place]:
        places, place = [], self
        while place.before:
            places.append(place)
            place = place.before
        return places[::-1]

    @property
    def trace(self) -> Trace:
        return tuple(place.step for place in self.way() if place.step)


class DirectedSearch:
    def __init__(self, stepper: Stepper, goals: Goals, vectors: Vectors) -> None:
        self._stepper, self._goals, self._vectors = stepper, goals, vectors
        self._machine, self._pinout = stepper.machine, Pinout(stepper.machine)
        self._running = RUNNING & set(stepper.system.controls)
        self._work_left = 0
        self._settled: list[tuple[tuple[int, ...], _Place]] = []  # with the states' codes
        self._read_in = functools.cache(self._comparisons_read)
        self._vectors_in = functools.cache(self._vectors_told_apart)

    def to_goals(self) -> Iterator[tuple[Hashable, Trace]]:
        """Traces that together meet every goal found, each with the goal that it was chosen for."""
        found = self._explore()
        missed = set(found)
        for goal, place in sorted(found.items(), key=lambda item: -item[1].depth):
            if goal in missed:
                missed.difference_update(*(passed.met for passed in place.way()))
                yield goal, (self._tour(place, missed) if place.depth > _DEEP else place).trace

    def to_edges(self) -> dict[str, Trace]:
        """For each side of each threshold, a run that would go otherwise if that one comparison came out wrong."""
        runs, self._work_left = [], _MOST_WORK
        for (number, side), vectors in sorted(self._vectors.edges.items()):
            places = (place for state, place in self._settled if number in self._read_in(state))
            for place, (truths, codes) in itertools.islice(itertools.product(places, vectors.items()), _TRIES_PER_EDGE):
                wrong = (*truths[:number], not side, *truths[number + 1 :])
                if self._work_left > 0 and (cycles := self._parting(place.values, truths, wrong)):
                    name = f"{atom_text(self._stepper.atoms[number])} is just {'true' if side else 'false'}"
                    runs.append((name, place, Step(cycles, codes, self._running)))
                    break
        runs.sort(key=lambda run: run[1].depth)
        steps = itertools.accumulate(place.depth + 1 for _, place, _ in runs)
        return {
            name: (*place.trace, step) for (name, place, step), n in zip(runs, steps, strict=True) if n <= _EDGE_STEPS
        }

    def _explore(self) -> dict[Hashable, _Place]:
        """The nearest place for each goal. Places whose outputs are new come first."""
        registers = len(self._stepper.system.registers)
        found: dict[Hashable, _Place] = {}
        order, visits, seen = itertools.count(), Counter[Values](), set[Values]()
        queue, in_vain, self._work_left = [(0, next(order), _Place(self._stepper.initial))], 0, _MOST_WORK
        while queue and self._work_left > 0:
            rank, _, place = heapq.heappop(queue)
            if rank and (in_vain > _PATIENCE or len(found) == len(self._goals.targets)):
                break
            in_vain += bool(rank)
            outputs = self._stepper.outputs(place.values)
            if self._at_word(outputs):
                self._settled.append((outputs.states, place))
            for onward in self._onward(place):
                for goal in onward.met:
                    if goal not in found:
                        found[goal], in_vain = onward, 0
                if onward.values[:registers] not in seen:
                    seen.add(onward.values[:registers])
                    shown = self._pinout.of_values(onward.values)
                    heapq.heappush(queue, (visits[shown], next(order), onward))
                    visits[shown] += 1
        return found

    def _tour(self, place: _Place, missed: set[Hashable]) -> _Place:
        """Go on from a place that is far from reset for as long as missed goals are at hand."""
        end = place
        while place.depth - end.depth <= len(self._machine.pins) + 1:
            choices = [onward for onward in self._onward(place) if onward.step and "trip" not in onward.step.high]
            place = next(
                (onward for onward in choices if not missed.isdisjoint(onward.met)), choices[0] if choices else end
            )
            if place is end:
                break
            if not missed.isdisjoint(place.met):
                missed.difference_update(place.met)
                end = place
        return end

    def _onward(self, place: _Place) -> Iterator[_Place]:
        """Where each choice of inputs leads; first, leaving them as they are."""
        spec, pinout, outputs = self._machine.spec, self._pinout, self._stepper.outputs(place.values)
        vectors = self._vectors_in(outputs.states)
        held = dict(place.step.codes) if place.step else vectors[0][1]
        same = self._stepper.truths(held)
        choices = [(held, same, self._running, _FOR_EVER)]
        if spec.timed:
            choices.append((held, same, frozenset({"tick"}), _FOR_EVER))
            choices += [(held, same, self._running | {pulse}, 1) for pulse in ("clear", "trip")]
        if self._at_word(outputs) or spec.faults or any(t.urgent for t in spec.transitions):
            choices += [(codes, truths, self._running, _FOR_EVER) for truths, codes in vectors]
        before = pinout.ports(shown := pinout.digits(place.values))
        for codes, truths, high, most in choices:
            cycles, last, values = self._advance(place.values, truths, high, most)
            if cycles:
                digits = pinout.digits(values)
                met = self._goals.met(Move(before, pinout.ports(digits), last, truths, high)) if digits != shown else ()
                yield _Place(values, Step(cycles, codes, high), place, met, place.depth + 1)

    def _states(self, codes: tuple[int, ...]) -> list[State]:
        spec = self._machine.spec
        return [spec.states_of(region)[code] for region, code in zip(spec.regions, codes, strict=True)]

    def _at_word(self, outputs: Outputs) -> bool:
        return int(outputs.word, 2) == sum(int(state.word, 2) for state in self._states(outputs.states))

    def _comparisons_read(self, codes: tuple[int, ...]) -> set[int]:
        """The numbers of those that the ways out of some states depend on."""
        spec, names = self._machine.spec, [state.name for state in self._states(codes)]
        read = [transition.guard for transition in spec.transitions if any(map(transition.leaves, names))]
        read += [*(rule.condition for rule in spec.entry_rules), *(fault.cause for fault in spec.faults)]
        atoms = {part.value for condition in read for part in spec.parts(condition) if part.op == "atom"}
        return {number for number, atom in enumerate(self._stepper.atoms) if atom in atoms}

    def _vectors_told_apart(self, state: tuple[int, ...]) -> list[tuple[Truths, Codes]]:
        read = sorted(self._read_in(state))
        kinds = {tuple(truths[n] for n in read): (truths, codes) for truths, codes in self._vectors.distinct.items()}
        return list(kinds.values())[:_MOST_VECTORS]

    def _advance(self, values: Values, truths: Truths, high: High, most: int) -> tuple[int, Values, Values]:
        """Until the outputs change or the machine rests: the cycles, the values before the last, and those after it."""
        cycles, last, shown = 0, values, self._pinout.of_values(values)
        for _ in range(_MOST_LEAPS):
            self._work_left -= len(self._stepper.system.nodes)
            after, _, taken = self._stepper.leap(values, truths, high, most - cycles)
            if after == values:
                break
            cycles, last, values = cycles + int(taken), values, after
            if cycles == most or self._pinout.of_values(values) != shown:
                break
        return cycles, last, values

    def _parting(self, values: Values, truths: Truths, wrong: Truths) -> int:
        """Cycles within which the outputs under `truths` and under `wrong` part, or 0."""
        total, others = 0, values
        for _ in range(4):
            shown = self._pinout.of_values(values)
            cycles, _, values = self._advance(values, truths, self._running, _FOR_EVER)
            other_cycles, _, others = self._advance(others, wrong, self._running, _FOR_EVER)
            outputs = self._pinout.of_values(values), self._pinout.of_values(others)
            if outputs == (shown, shown):
                break
            if cycles != other_cycles or outputs[0] != outputs[1]:
                return total + max(cycles, other_cycles)
            total += cycles
        return 0
