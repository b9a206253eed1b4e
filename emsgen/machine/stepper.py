"""A System in software. It has no state of its own: each call takes the register values and returns new ones."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, assert_never

from . import ir
from .ir import Node
from .machine import Machine
from .system import System

Values = tuple[int, ...]  # the registers, then the timers, in the system's order
Truths = tuple[int, ...]  # of `system.atoms`, and then the values of `system.readings`
High = frozenset[str]  # the control inputs that are high

RUNNING: High = frozenset({"tick", "sample"})
_MEMO_SIZE = 100_000


class SystemStepper:
    def __init__(self, system: System) -> None:
        self.system = system
        self.atoms = system.atoms
        self.names = system.names
        self.initial: Values = (*(r.init for r in system.registers), *(0 for _ in system.timers))
        self._thresholds = [system.thresholds[timer.name] for timer in system.timers]
        self._set_times = [(self.names.index(t.timer), self.names.index(t.register)) for t in system.set_times]
        defaults = {port.name: port.default for port in system.inputs}
        self.default_readings = tuple(reading.value(defaults) for reading in system.readings)
        """What follows the atoms in `truths` while settings are at their defaults, but for set points."""
        self.cycle: Callable[[Values, Truths, High], tuple[Values, tuple[int, ...]]] = _compile(system)
        """One clock cycle: the values after it, and the system's watched expressions during it."""

    def truths(self, codes: Mapping[str, int]) -> Truths:
        """All that the system can tell of these input codes."""
        return (*(atom.holds(codes) for atom in self.atoms), *(r.value(codes) for r in self.system.readings))

    def step(self, values: Values, truths: Truths, high: High = RUNNING) -> Values:
        return self.cycle(values, truths, high)[0]

    def leap(self, values: Values, truths: Truths, high: High, most: float) -> tuple[Values, tuple[int, ...], float]:
        """One cycle or, while only timers count, as many as pass before one expires, up to `most` (which may be inf).

        Returns the new values, the watched expressions, which are the same throughout, and the cycles taken.
        """
        after, watched = self.cycle(values, truths, high)
        count = len(self.system.registers)
        if after[:count] != values[:count]:
            return after, watched, 1
        counting = []
        for place, thresholds in enumerate(self._thresholds, count):
            if after[place] == values[place] + 1:
                counting.append(place)
                most = min(most, thresholds[bisect_right(thresholds, values[place])] - values[place])
            elif after[place] != values[place]:
                return after, watched, 1
        for place, register in self._set_times:
            if place in counting and values[place] < values[register]:
                most = min(most, values[register] - values[place])
        moved = list(values)
        for place in counting:
            moved[place] += int(most)
        return tuple(moved), watched, most


class Outputs(NamedTuple):
    """The output ports. `states` has each machine's code, and `flags` are those of `machine.flags`."""

    word: str
    states: tuple[int, ...]
    flags: tuple[bool, ...]
    set_points: tuple[int, ...] = ()  # their codes


class Run(NamedTuple):
    """`changes` pairs a number of clock edges with the outputs that appear after them.

    `rests_after` is the number of edges after which no register or timer will change again under these inputs, or
    None if the run ended before that.
    """

    values: Values
    changes: tuple[tuple[int, Outputs], ...]
    rests_after: int | None


class Stepper(SystemStepper):
    """Runs a machine. With `tick` high in every cycle, a cycle stands for one tick."""

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine.system)
        self.machine = machine
        self._ports = [self.names.index(name) for name in machine.outputs]
        self._rested: dict[tuple[Values, Truths, High], Run] = {}

    def outputs(self, values: Values) -> Outputs:
        machine, ports = self.machine, iter([values[place] for place in self._ports])
        word, states = "".join("01"[next(ports)] for _ in machine.pins), tuple(next(ports) for _ in machine.states)
        flags = tuple(bool(next(ports)) for _ in machine.flags)
        codes = (port.from_bits(bits) for port, bits in zip(machine.spec.outputs, ports, strict=False))
        return Outputs(word, states, flags, tuple(codes))

    def state_names(self, outputs: Outputs) -> list[str]:
        registers = self.machine.interface.state_registers
        return [register.name_of(code) for register, code in zip(registers, outputs.states, strict=True)]

    def run(self, values: Values, truths: Truths, cycles: int, high: High = RUNNING) -> Run:
        """Hold the inputs for `cycles`. The cost follows the number of events, and a run that came to rest is kept.

        A machine that never rests has events throughout: use `events` to stop early.
        """
        known = self._rested.get((values, truths, high))
        if known and known.rests_after < cycles:  # type: ignore[operator]
            return known
        changes: list[tuple[int, Outputs]] = []
        shown, run = self.outputs(values), Run(values, (), None)
        for edges, after in self.events(values, truths, cycles, high):
            if after is None:
                run = Run(run.values, tuple(changes), edges)
                if len(self._rested) >= _MEMO_SIZE:
                    self._rested.clear()
                self._rested[values, truths, high] = run
                return run
            run = Run(after, (), None)
            if (now := self.outputs(after)) != shown:
                changes.append((edges, shown := now))
        return Run(run.values, tuple(changes), None)

    def events(
        self, values: Values, truths: Truths, cycles: float, high: High = RUNNING
    ) -> Iterator[tuple[int, Values | None]]:
        """(edges so far, values) after each cycle or wait, and at last (edges, None) if the machine comes to rest."""
        edges = 0
        while edges < cycles:
            after, _, taken = self.leap(values, truths, high, cycles - edges)
            if after == values:
                yield edges, None
                return
            edges, values = edges + int(taken), after
            yield edges, values


def _compile(system: System) -> Any:
    """Straight-line Python for one cycle. It holds numbers and generated names only, and no text of the user's.

    On purpose, it does not use `Timer.register`: the proofs of HDL replay on the stepper what they derive from that.
    """
    place = {name: number for number, name in enumerate(system.names)}
    atoms = {comparison: number for number, comparison in enumerate(system.atoms)}
    names: dict[Node, str] = {}
    lines = ["def cycle(v, t, high):"]
    for node in system.nodes:
        args = [names[arg] for arg in node.args]
        name = names[node] = f"n{len(names)}"
        match node:
            case ir.Const():
                names[node] = str(node.value)
                continue
            case ir.Wire():
                names[node] = args[0]
                continue
            case ir.Control():
                value = f"controls[{system.controls.index(node.name)}] in high"
            case ir.Compare():
                value = f"t[{atoms[node.atom]}]"
            case ir.Reading():
                value = f"t[{len(atoms) + system.readings.index(node)}]"
            case ir.Reached():
                value = f"v[{place[node.timer]}] >= v[{place[node.register]}]"
            case ir.Above():
                value = f"{args[0]} > {node.limit}"
            case ir.Reg():
                value = f"v[{place[node.name]}]"
            case ir.Elapsed():
                value = f"v[{place[node.timer]}] >= {node.ticks}"
            case ir.Not():
                value = f"not {args[0]}"
            case ir.And() | ir.Or() | ir.Xor() | ir.Equal():
                value = {ir.And: " and ", ir.Or: " or ", ir.Xor: " != ", ir.Equal: " == "}[type(node)].join(args)
            case ir.Plus():
                value = f"({args[0]} + {node.amount}) % {1 << node.bits}"
            case ir.Select():
                cases, default = ir.cases_of(args)
                lines.append(f" {name} = {default}")
                lines += [f" if {test}: {name} = {chosen}" for test, chosen in reversed(cases)]
                continue
            case _:
                assert_never(node)
        lines.append(f" {name} = {value}")
    watched = "(" + "".join(f"{names[node]}, " for node in system.watched) + ")"
    after = [f"+{names[register.next]}" for register in system.registers]
    after += [
        f"0 if {names[t.restart]} else v[{place[t.name]}] + "
        f"(tick and {names.get(t.counts, 1)} and v[{place[t.name]}] < {t.limit})"
        for t in system.timers
    ]
    lines += [f" if 'rst' in high: return initial, {watched}", " tick = 'tick' in high"]
    lines.append(f" return ({''.join(f'{value}, ' for value in after)}), {watched}")
    scope: dict[str, Any] = {"controls": system.controls}
    scope["initial"] = (*(register.init for register in system.registers), *(0 for _ in system.timers))
    exec("\n".join(lines), scope)
    return scope["cycle"]
