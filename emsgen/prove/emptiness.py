"""Finding claims that hold of every controller, and so say nothing of this one.

The test is literal. The machine's outputs are cut loose from its logic, so that they can do anything in any cycle,
and the claim's observer is put on that. If it still cannot fail, no controller could make it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from ..base.deadline import Deadline
from ..machine import Machine, Node, ir
from ..machine.builder import Builder
from ..machine.observers import Observer
from ..machine.stated import regions_of, watch
from ..machine.watcher import Watcher
from ..spec import Condition, Property, Region, Spec
from ..spec.condition import DELAYS
from ..spec.model import Feedback
from .engine import Engine, Hints
from .question import ask

_NUMBERS = ("counter", "timer", "output")
_ADVICE = "look for an & that should be |, an empty list, or an iterator that is used up"


class EveryController:
    """Every controller that has the ports and the named conditions of `engine`'s machine."""

    def __init__(self, engine: Engine) -> None:
        self._real = engine
        self._engines: dict[bool, Engine] = {}

    def why_empty(self, observer: Observer, deadline: Deadline) -> str | None:
        """Why a stated property that holds says nothing; None if some controller would break it."""
        spec, stated = self._real.machine.spec, observer.stated
        assert stated
        if stated.kind == "no_chatter":  # where its trigger can occur, some controller can chatter
            return None
        if stated.kind == "closes_at_most":
            most = -(-stated.span.length // 2)
            why = f"it holds of every controller: a switch that moved on every tick would close only {most} times"
            return why if stated.count >= most else None
        engine, free = self._observed(stated, observer.healthy)
        if stated.kind == "reachable":
            return None if _depends_on_outputs(engine, stated) else "the inputs alone get there, with any controller"

        every = frozenset(engine.machine.parts.values())

        def can_fail(assumed: Node) -> bool:
            return (
                engine.decide(ask(free.system, free.bad, assumed, ranged=True), deadline, Hints(parts=every))
                is not None
            )

        if can_fail(free.assumed):
            return None
        if free.assumed is ir.TRUE or not can_fail(ir.TRUE):
            return f"it holds of every controller, whatever its switches and states do; {_ADVICE}"
        names = " and ".join(
            [*(f"'{rule.name}'" for rule in spec.assumptions), *(each.name for each in observer.healthy)]
        )
        return f"it holds of every controller, since it follows from assuming {names}; drop it, or the assumption"

    def _observed(self, stated: Property, healthy: tuple[Feedback, ...]) -> tuple[Engine, Observer]:
        """A claim that names no switch, state or fault is about thresholds and times, so then those are cut loose."""
        machine = self._real.machine
        spec = machine.spec
        about_sensing = not _names_an_output(spec, stated.claim, stated.when)
        if about_sensing not in self._engines:
            flags = machine.flags if about_sensing else [fault.name for fault in spec.faults]
            named = [c.name for c in spec.conditions if about_sensing or _names_an_output(spec, c.on)]
            memories = [register for name, register in machine.remembered.items() if name in named]
            loose = _cut_loose(machine, [*machine.pins, *map(ir.reg, flags), *memories])
            self._engines[about_sensing] = self._real.for_machine(loose)
        engine = self._engines[about_sensing]
        watcher = _AnyWatcher(engine.machine, about=regions_of(spec, stated))
        if spec.timed and about_sensing:
            watcher.tripped = ir.reg("tripped")
            watcher.stale = ir.reg("stale") if spec.stale else ir.FALSE
        return engine, watch(watcher, stated, healthy)


class _AnyWatcher(Watcher):
    """Another controller's states have other words, and it counts other things."""

    def _anything(self, hint: str) -> Node:
        chosen = self.b.choice(f"any_{hint}")
        return self.b.flag(hint, lambda old: chosen)

    @cached_property
    def any_word(self) -> Node:
        return self._anything("word")

    @cached_property
    def numbers(self) -> dict[object, Node]:
        return defaultdict(lambda: self._anything("number"))

    @cached_property
    def _passed(self) -> dict[str, dict[int, Node]]:
        return defaultdict(dict)

    def at_word(self, *regions: Region) -> Node:
        return self.any_word if self.spec.timed else super().at_word(*regions)

    def _leaf(self, leaf: Condition) -> Node:
        if leaf.op not in _NUMBERS:
            return super()._leaf(leaf)
        name, level = leaf.value if leaf.op == "timer" else (leaf.value.terms[0][0], leaf.value.threshold)
        if isinstance(level, str):
            return self.numbers[leaf.value]
        # Whatever the number is, it has passed each level below one that it has passed.
        passed = self._passed[name]
        if level not in passed:
            higher, lower = ([n for k, n in passed.items() if (k > level) == side] for side in (True, False))
            passed[level] = ir.any_of([self.numbers[leaf.value], *higher]) & ir.all_of(lower)
        return passed[level]


def _names_an_output(spec: Spec, *conditions: Condition) -> bool:
    parts = (part for condition in conditions for part in spec.parts(condition, through_memories=False))
    outputs = ("switch", "pin", "state", "fault", *_NUMBERS)
    return any(part.op in outputs or (part.op == "signal" and part.value == "changing_over") for part in parts)


def _cut_loose(machine: Machine, flags: Iterable[ir.Reg]) -> Machine:
    """In each cycle, `flags` take any value and the state is any of the spec's."""
    b = Builder.extending(machine.system)
    for flag in flags:
        b.define(flag, b.registers[flag.name].init, b.choice(f"any_{flag.name}"))
    for region, state in zip(machine.spec.regions, machine.states, strict=True):
        last = len(machine.spec.states_of(region)) - 1
        codes: list[Node] = [ir.const(min(code, last), state.bits) for code in range(1 << state.bits)]
        while len(codes) > 1:
            digit = b.choice("any_state")
            codes = [ir.mux(digit, odd, even) for even, odd in zip(codes[::2], codes[1::2], strict=True)]
        b.define(state, b.registers[state.name].init, codes[0])
    return replace(machine, system=b.system())


def _depends_on_outputs(engine: Engine, stated: Property) -> bool:
    machine, space = engine.machine, engine.space
    spec, watcher = machine.spec, _AnyWatcher(machine)
    if any(part.op in DELAYS and _names_an_output(spec, part) for part in spec.parts(stated.claim)):
        return True
    watcher.tripped, watcher.stale = ir.reg("tripped"), ir.reg("stale")
    goal = space.of(watcher.view(stated.claim))
    known = space.all(space.of(ir.any_of(machine.in_state(s.name) for s in spec.states_of(r))) for r in spec.regions)
    flags = [*map(ir.reg, machine.flags), *machine.remembered.values(), *watcher.numbers.values(), watcher.any_word]
    own = space.variables([*machine.states, *machine.pins, *flags])
    return bool((space.some(goal, known, own) & space.some(~goal, known, own)).satisfiable())
