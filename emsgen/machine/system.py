"""The synchronous transition system that the prover, the HDL printers and the stepper all read.

In each clock cycle every register and timer takes its `next` value. While `rst` is high they all take their initial
values instead, which are also those at power-up.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ..spec import Atom, Input
from . import ir
from .ir import Node


@dataclass(frozen=True)
class Register:
    name: str
    bits: int
    init: int
    next: Node
    note: str = ""

    @property
    def node(self) -> ir.Reg:
        return ir.reg(self.name, self.bits)


@dataclass(frozen=True)
class Timer:
    """Counts the ticks on which `counts` holds, since the last cycle in which `restart` held. It stops at `limit`.

    The prover and the stepper keep it as a number, so that they can skip time. Whatever works on bits takes `register`.
    """

    name: str
    restart: Node
    limit: int
    note: str = ""
    counts: Node = ir.TRUE

    @property
    def roots(self) -> tuple[Node, ...]:
        return (self.restart,) if self.counts is ir.TRUE else (self.restart, self.counts)

    def rewired(self, new: Mapping[Node, Node]) -> Timer:
        return replace(self, restart=new[self.restart], counts=new.get(self.counts, ir.TRUE))

    @property
    def bits(self) -> int:
        return self.limit.bit_length()

    @property
    def full(self) -> Node:
        return ir.elapsed(self.name, self.limit)

    @property
    def register(self) -> Register:
        count, counts = ir.reg(self.name, self.bits), ir.Control("tick") & self.counts & ~self.full
        cases = (self.restart, ir.const(0, self.bits)), (counts, ir.Plus((count,), 1, self.bits))
        return Register(self.name, self.bits, 0, ir.select(cases, count), self.note)


@dataclass(frozen=True)
class System:
    """Register, timer, wire, control and input names are all distinct. Only a system with `tick` has timers."""

    inputs: tuple[Input, ...]
    controls: tuple[str, ...]
    registers: tuple[Register, ...]
    timers: tuple[Timer, ...]
    watched: tuple[Node, ...] = ()  # expressions that an observer reads; a machine has none

    @property
    def names(self) -> tuple[str, ...]:
        """Of the registers, then the timers."""
        return (*(register.name for register in self.registers), *(timer.name for timer in self.timers))

    @property
    def flip_flops(self) -> tuple[Register, ...]:
        """The registers, then each timer as one."""
        return (*self.registers, *(timer.register for timer in self.timers))

    @property
    def roots(self) -> list[Node]:
        return [*(r.next for r in self.registers), *(root for t in self.timers for root in t.roots), *self.watched]

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        return tuple(ir.walk(self.roots))

    @cached_property
    def atoms(self) -> tuple[Atom, ...]:
        return tuple(sorted(node.atom for node in self.nodes if isinstance(node, ir.Compare)))

    @cached_property
    def readings(self) -> tuple[ir.Reading, ...]:
        return tuple(node for node in self.nodes if isinstance(node, ir.Reading))

    @cached_property
    def set_times(self) -> tuple[ir.Reached, ...]:
        """The tests of timers against settings."""
        return tuple(node for node in self.nodes if isinstance(node, ir.Reached))

    @cached_property
    def thresholds(self) -> dict[str, tuple[int, ...]]:
        """For each timer, in order, the counts at which something can change. The last is its limit."""
        found = {timer.name: {timer.limit} for timer in self.timers}
        for node in self.nodes:
            if isinstance(node, ir.Elapsed):
                found[node.timer].add(node.ticks)
        return {name: tuple(sorted(counts)) for name, counts in found.items()}

    def __getstate__(self) -> dict[str, object]:
        """With the nodes first, operands first, so that pickle never has to recurse far."""
        return {"nodes": self.nodes, **vars(self)}

    def rewired(self, new: Mapping[Node, Node]) -> System:
        """With `new[root]` in place of each root."""
        registers = tuple(replace(register, next=new[register.next]) for register in self.registers)
        timers = tuple(timer.rewired(new) for timer in self.timers)
        return replace(self, registers=registers, timers=timers, watched=tuple(new[node] for node in self.watched))

    def cone(self, roots: Iterable[Node], cut: Container[str] = ()) -> System:
        """The cone of influence: `roots`, watched, with all that they depend on in any number of cycles.

        Registers and timers in `cut` are left out, and so is what only they read.
        """
        sources: dict[str, tuple[Node, ...]] = {r.name: (r.next,) for r in self.registers if r.name not in cut}
        sources |= {timer.name: timer.roots for timer in self.timers if timer.name not in cut}
        watched = tuple(roots)
        seen: set[Node] = set()
        todo, read = list(watched), set()
        while todo:
            nodes = list(ir.walk([todo.pop()], seen))
            seen.update(nodes)
            for name in (name for node in nodes if not node.args for name in ir.state_read(node) if name in sources):
                read.add(name)
                todo += sources[name]
        registers = tuple(register for register in self.registers if register.name in read)
        return System(self.inputs, self.controls, registers, tuple(t for t in self.timers if t.name in read), watched)
