"""What a regression must cover, and which of it a change of the output ports shows."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import NamedTuple

from ..base.errors import Source
from ..machine import Machine, Node, Sequencer, SystemStepper, ir
from ..spec import Region, Spec, State
from .outcome import Move

MAX_PAIRS = 2_000  # of a transition and an origin; with more, a transition need be taken from only one origin


class Target(NamedTuple):
    """`node()` is true in a cycle whose clock edge meets the goal."""

    kind: str
    name: str
    source: Source
    node: Callable[[], Node]
    about: tuple[Region, ...]


class Goals:
    def __init__(self, machine: Machine) -> None:
        self._machine, spec = machine, machine.spec
        self._next = {register.name: register.next for register in machine.system.registers}
        # Lowering may have folded away a transition that can never win, and with it comparisons of its own.
        known = set(machine.system.nodes)
        folded = {
            n: ir.FALSE
            for n in ir.walk(machine.taken)
            if isinstance(n, ir.Compare | ir.Elapsed | ir.Reached) and n not in known
        }
        taken = (ir.substitute(node, folded) if folded else node for node in machine.taken)
        watched = (
            *taken,
            *(self._halted(each.spec) for each in machine.sequencers),
            *(machine.aims[pin.name] for pin in machine.pins),
        )
        self._watcher = SystemStepper(dataclasses.replace(machine.system, watched=watched))
        self.initial = {("state", region.initial) for region in spec.regions}
        self.targets: dict[Hashable, Target] = {}

        about: tuple[Region, ...]
        for state in spec.states:
            node, about = partial(self._enters, state), (spec.region(state.region),)
            self.targets["state", state.name] = Target("state", state.name, state.source, node, about)
        origins = [[s.name for s in spec.states if t.leaves(s.name) and s.name != t.target] for t in spec.transitions]
        self.by_origin = sum(map(len, origins)) <= MAX_PAIRS
        names: dict[str, int] = {}
        for number, (t, states) in enumerate(zip(spec.transitions, origins, strict=True)):
            for origin in states if self.by_origin else ([None] if states else []):
                name = f"{origin or 'any'} -> {t.target}{' (urgent)' * t.urgent}"
                names[name] = names.get(name, 0) + 1
                name += f" #{names[name]}" if names[name] > 1 else ""
                node, about = partial(self._takes, number, origin), (spec.region(t.region),)
                self.targets["transition", number, origin] = Target("transition", name, t.source, node, about)
        for number, sequencer in enumerate(machine.sequencers):
            group = sequencer.spec.regions
            for word, target, after in self._steps_of(sequencer):
                name = f"{group[0].titled(word)} -> {after} towards {target}"
                node = partial(self._steps, sequencer.spec, word, target, after)
                self.targets["step", number, word, target, after] = Target("step", name, spec.source, node, group)
        for flag in machine.flags:
            for value, verb in ((1, "rises"), (0, "falls")):
                node, about = (
                    partial(self._turns, flag, value),
                    tuple(r for r in spec.regions if machine.parts.get(flag) == r.name),
                )
                self.targets["flag", flag, value] = Target("flag", f"{flag} {verb}", spec.source, node, about)

    def _steps_of(self, sequencer: Sequencer) -> Iterator[tuple[str, str, str]]:
        """Machines that share a sequencer can be anywhere, each with any step. Only where they meet is it news."""
        for (word, target), after in sequencer.steps.items():
            if not sequencer.shared or after != target:
                yield word, target, after

    def _halted(self, group: Spec) -> Node:
        opening = ["tripped", *(fault.name for fault in group.faults if not fault.target)]
        return ir.any_of(ir.reg(name) | self._next[name] for name in opening)

    def met(self, move: Move) -> list[Hashable]:
        """The ports decide. The stepper only tells which of several transitions with the same ends was taken."""
        return [] if "rst" in move.high else [key for key in self._shown(move) if key in self.targets]

    def _shown(self, move: Move) -> Iterator[Hashable]:
        machine, (before, after, values, truths, high) = self._machine, move
        spec, count = machine.spec, len(machine.spec.transitions)
        watched = self._watcher.cycle(values, truths, high)[1]
        for region in spec.regions:
            origin, state = (spec.states_of(region)[ports[region.port] or 0].name for ports in (before, after))
            if state != origin:
                yield "state", state
                for number, transition in enumerate(spec.transitions):
                    if watched[number] and transition.target == state:
                        yield "transition", number, origin if self.by_origin else None
        aims = dict(
            zip((pin.name for pin in machine.pins), map(int, watched[count + len(machine.sequencers) :]), strict=True)
        )
        for number, sequencer in enumerate(machine.sequencers):
            word, target, new = (
                "".join(str(x[s.name]) for s in sequencer.spec.switches) for x in (before, aims, after)
            )
            if new != word and ("1" in new or not watched[count + number]):
                yield "step", number, word, target, new
        yield from (("flag", flag, after[flag]) for flag in machine.flags if after.get(flag) != before.get(flag))

    def _enters(self, state: State) -> Node:
        spec = self._machine.spec
        now = self._machine.state_of(spec.region(state.region))
        code, after = ir.const(spec.state_codes[state.name], now.bits), self._next[now.name]
        return ir.equal(after, code) & ~ir.equal(after, now)

    def _takes(self, number: int, origin: str | None) -> Node:
        machine = self._machine
        where = machine.in_state(origin) if origin else ~machine.in_state(machine.spec.transitions[number].target)
        return where & machine.taken[number]

    def _steps(self, group: Spec, word: str, target: str, after: str) -> Node:
        names = [switch.name for switch in group.switches]
        nodes = (
            *map(ir.reg, names),
            *(self._machine.aims[name] for name in names),
            *(self._next[name] for name in names),
        )
        moved = ir.all_of(
            node if digit == "1" else ~node for node, digit in zip(nodes, word + target + after, strict=True)
        )
        return moved & ~self._halted(group) if "1" not in after else moved

    def _turns(self, flag: str, value: int) -> Node:
        return ~ir.reg(flag) & self._next[flag] if value else ir.reg(flag) & ~self._next[flag]
