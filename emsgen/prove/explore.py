"""A quick walk through the states: Z3 finds inputs for each guard, and the stepper shows where they lead."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

from ..base.deadline import Deadline
from ..machine import RUNNING, Machine, Node, Step, SystemStepper, Values, ir
from ..machine.view import View
from ..machine.watcher import Watcher
from ..spec import Atom, Condition, Region, State, Transition
from ..spec.condition import DELAYS
from .comparisons import Unsatisfiable
from .engine import Engine
from .pumping import Abridged, Laps

_MOST_LEAPS = 400
_ENOUGH_EDGES = 600  # past this many, only edges that join something new are tried


class Walk:
    """`runs` leads to each state found. `edges` are changes of state that a transition made, not a trip or fault."""

    def __init__(self, engine: Engine, deadline: Deadline) -> None:
        self._engine, self._deadline, machine = engine, deadline, engine.machine
        self._spec = spec = machine.spec
        self.assumed = assumed(machine)
        self.system = replace(
            machine.system, watched=(self.assumed, *(by_transition(machine, r) for r in spec.regions))
        )
        self._stepper = SystemStepper(self.system)
        self._states = [(spec.states_of(region), self._stepper.names.index(region.port)) for region in spec.regions]
        self._ranged = engine.comparisons(True, self.system, deadline)
        self._least = self._ranged.codes((), deadline)
        self._inputs: dict[Node, dict[str, int] | None] = {}
        self.runs: dict[str, Abridged] = {region.initial: () for region in spec.regions}
        self.edges: dict[tuple[str, str], None] = {}
        self._queue = deque((name, self._stepper.initial) for name in self.runs)

    def follow(self, trace: Abridged) -> None:
        """Take in a run that was found some other way."""
        values = self._stepper.initial
        for place, step in enumerate(trace):
            if isinstance(step, Laps):
                values = step.after(self._stepper, values)
            else:
                values = self._hold(values, step, trace[:place], stop_at=None)
        self.spread()

    def spread(self) -> None:
        spec = self._spec
        while self._queue:
            name, values = self._queue.popleft()
            for transition in spec.transitions:
                self._deadline.check()
                target = transition.target
                if not transition.leaves(name) or target == name or (name, target) in self.edges:
                    continue
                if (
                    len(self.edges) > _ENOUGH_EDGES
                    and target in self.runs
                    and target != spec.region(transition.region).initial
                ):
                    continue
                if (codes := self._codes_for(transition, spec.state(name))) is not None:
                    last = self.runs[name][-1] if self.runs[name] else None
                    codes = (last.codes if isinstance(last, Step) else self._least) | codes
                    self._hold(values, Step(1 << 50, codes, RUNNING), self.runs[name], stop_at=target)

    def _hold(self, values: Values, step: Step, before: Abridged, stop_at: str | None) -> Values:
        truths, spent = self._stepper.truths(step.codes), 0
        for _ in range(_MOST_LEAPS if stop_at else 1 << 60):
            after, (allowed, *by_rule), taken = self._stepper.leap(values, truths, step.high, step.cycles - spent)
            self._deadline.check()
            if not allowed or (stop_at and after == values):
                break
            spent += int(taken)
            changes = [(states[values[place]].name, states[after[place]].name) for states, place in self._states]
            values = after
            for (origin, target), by_its_rules in zip(changes, by_rule, strict=True):
                if origin != target and by_its_rules:
                    self.edges[origin, target] = None
                if target not in self.runs:
                    self.runs[target] = (*before, step._replace(cycles=spent))
                    self._queue.append((target, values))
            if any(target == stop_at for _, target in changes) or spent >= step.cycles:
                break
        return values

    def _codes_for(self, transition: Transition, origin: State) -> dict[str, int] | None:
        """Codes in range, for some inputs, that make the guard true once held, whatever the conditions remember.

        What other machines and counters do is left to chance.
        """
        spec, space = self._spec, self._engine.space
        conditions = {condition.name: condition for condition in spec.conditions}
        closed = {switch.name for switch, digit in zip(spec.switches, origin.word, strict=True) if digit == "1"}
        decided = []

        def leaf(part: Condition) -> Node:
            if part.op == "condition":
                condition = conditions[part.value]
                decided.append(ir.TRUE if condition.off is None else view(condition.on) | view(condition.off))
                return view(condition.on)
            if part.op in DELAYS:
                return ~view(part.args[0]) if part.op == "falls" else view(part.args[0])
            if part.op in ("counter", "timer") or any(r.name != origin.region for r in spec.regions_in(part)):
                return ir.Control(f"_{part.value}")
            return ir.Compare(part.value) if part.op == "atom" else ir.const(part.value in {*closed, origin.name})

        view = View(leaf)
        goal = ir.all_of([view(transition.guard), *decided])
        while goal not in self._inputs:
            atoms: list[Atom] = sorted(node.atom for node in ir.every(ir.Compare, goal))
            self._ranged.study(atoms, self._deadline)
            options = space.of(goal) & self._engine.consistent(self._ranged)
            options = options & space.of(self.assumed) if (options & space.of(self.assumed)).satisfiable() else options
            cube = options.pick_cube()
            atoms += [node.atom for node in ir.every(ir.Compare, self.assumed)]
            try:
                values = ((atom, cube[space.of(ir.Compare(atom)).node_var()]) for atom in atoms)
                literals = cube and tuple((atom, value) for atom, value in values if value is not None)
                codes = {} if cube is None else self._ranged.codes(literals, self._deadline)
                named = {name: codes[name] for atom, _ in literals or () for name, _ in atom.terms}
                self._inputs[goal] = None if cube is None else named
            except Unsatisfiable:
                continue
        return self._inputs[goal]


def assumed(machine: Machine) -> Node:
    watcher = Watcher(machine)
    return ir.all_of(watcher.arriving(rule.condition) for rule in machine.spec.assumptions)


def by_transition(machine: Machine, region: Region) -> Node:
    """The next state is the transitions' to decide: there is no reset, trip, fault or stale input."""
    return ~machine.overruled[region.name] & ~ir.Control("rst")
