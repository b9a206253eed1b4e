"""Assembling a System, or extending one with an observer."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from ..spec import Atom, Input
from . import ir
from .ir import Node
from .system import Register, System, Timer


class Wait(NamedTuple):
    """A time from `least` to `most` ticks, which is fixed unless there is a `setting`."""

    least: int
    most: int
    setting: Input | None = None
    ticks_per_step: int = 0


class Builder:
    def __init__(self, inputs: tuple[Input, ...], controls: Iterable[str], taken: Iterable[str] = ()) -> None:
        self.inputs, self.controls = inputs, list(controls)
        self.registers: dict[str, Register] = {}
        self._timers: dict[str, Timer] = {}
        self._set_times: dict[tuple[str, str], ir.Reached] = {}
        self._loads: dict[ir.Reached, tuple[ir.Const, Node, bool]] = {}
        self._taken = {*taken, *self.controls, *(port.name for port in inputs)}

    @classmethod
    def extending(cls, system: System) -> Builder:
        wires = (node.name for node in system.nodes if isinstance(node, ir.Wire))
        builder = cls(system.inputs, system.controls, [*wires, *system.names])
        builder.registers = {register.name: register for register in system.registers}
        builder._timers = {timer.name: timer for timer in system.timers}
        builder._set_times = {(test.timer, test.setting): test for test in system.set_times}
        return builder

    def fresh(self, hint: str) -> str:
        """A name that nothing else has."""
        name, number = hint, 1
        while name in self._taken:
            number += 1
            name = f"{hint}_{number}"
        self._taken.add(name)
        return name

    def wire(self, hint: str, node: Node) -> Node:
        return ir.wire(self.fresh(hint), node)

    def choice(self, hint: str) -> Node:
        """A new input that may take any value in any cycle."""
        self.controls.append(self.fresh(hint))
        return ir.Control(self.controls[-1])

    def define(self, register: ir.Reg, init: int, next: Node, note: str = "") -> ir.Reg:
        self.registers[register.name] = Register(register.name, register.bits, init, next, note)
        return register

    def flag(self, hint: str, next: Callable[[Node], Node], init: bool = False, note: str = "") -> ir.Reg:
        """A one-bit register, whose next value is a function of itself.

        If a register with the same start and the very same function exists, the two are equal for ever, and it serves.
        """
        new = ir.reg(self.fresh(hint))
        function = next(new)
        for old in self.registers.values():
            alike = not old.bits and old.init == init and type(old.next) is type(function)
            if alike and len(old.next.args) == len(function.args) and next(old.node) is old.next:
                return old.node
        return self.define(new, init, function, note)

    def timer(self, name: str, restart: Node, note: str = "", counts: Node = ir.TRUE, limit: int = 0) -> None:
        """Its limit will be the longest time that is asked of it, and it is left out if none is."""
        self._timers[name] = Timer(name, restart, limit, note, counts)

    def restart_of(self, timer: str) -> Node:
        return self._timers[timer].restart

    def timer_since(self, hint: str, restart: Node, ticks: int, note: str = "") -> str:
        """A timer, new or shared, that can count `ticks` from the last cycle in which `restart` held."""
        for old in self._timers.values():
            if old.restart is restart and old.counts is ir.TRUE and (not old.limit or old.limit >= ticks):
                return old.name
        self.timer(name := self.fresh(hint), restart, note)
        return name

    def ticks_since(self, hint: str, restart: Node, ticks: int) -> Node:
        """At least `ticks` ticks have come after the last cycle in which `restart` held, and before this one."""
        return ir.elapsed(self.timer_since(hint, restart, ticks), ticks)

    def waited(self, timer: str, wait: Wait, less: int = 0, live: bool = False) -> Node:
        """The timer has counted `wait`, less so many ticks.

        A setting is read as the timer restarts or, if `live`, in every cycle. Whatever its port carries, the time
        stays between the setting's ends.
        """
        least, most, setting = wait.least - less, wait.most - less, wait.setting
        if setting is None or most <= 0 or least == most:
            return ir.elapsed(timer, most)
        if (timer, setting.name) not in self._set_times:
            test = ir.Reached(timer, self.fresh(f"{timer}_{setting.name}"), setting.name)
            value: Node = ir.Reading(((setting.name, wait.ticks_per_step),), -less, 0, most.bit_length())
            if least < 0:
                value = ir.mux(ir.Compare(Atom(((setting.name, 1),), 0)), value, ir.const(0, value.bits))
            self._set_times[timer, setting.name], self._loads[test] = test, (ir.const(most, value.bits), value, live)
        return ir.elapsed(timer, least) & (ir.elapsed(timer, most) | self._set_times[timer, setting.name])

    def count_since(self, hint: str, restart: Node, event: Node, count: int) -> Node:
        """The same for cycles in which `event` held, as a binary counter of flags."""
        bits = [ir.reg(self.fresh(f"{hint}_{place}")) for place in range(count.bit_length())]
        full = ir.all_of(bit for place, bit in enumerate(bits) if count >> place & 1)
        carry = event & ~full
        for bit in bits:
            self.define(bit, 0, ~restart & (bit ^ carry))
            carry &= bit
        return full

    def system(self, watched: Iterable[Node] = ()) -> System:
        for test, (longest, value, live) in self._loads.items():
            held = ir.reg(test.register, value.bits)
            load = ir.TRUE if live else self.restart_of(test.timer) | ~self.flag("awake", lambda old: ir.TRUE)
            self.define(held, longest.value, ir.mux(load, value, held), f"{test.setting}, in ticks of {test.timer}")
        registers, watched = tuple(self.registers.values()), tuple(watched)
        asked = System(self.inputs, (), registers, tuple(self._timers.values()), watched).thresholds
        timers = [replace(timer, limit=asked[timer.name][-1]) for timer in self._timers.values()]
        return System(self.inputs, tuple(self.controls), registers, tuple(t for t in timers if t.limit), watched)
