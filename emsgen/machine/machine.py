"""A spec and its hardware."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from ..spec import Region, Spec
from ..spec.model import meter_ports
from ..spec.values import Formula
from . import ir
from .changeover import Conflict
from .interface import Interface, interface_of, state_register
from .ir import Node
from .sequencer import Sequencer
from .system import System


@dataclass(frozen=True)
class Machine:
    """Each name in `outputs` is a port and the register that drives it: the switches, each machine's state, the
    `flags`, the set points, and two for each timer that a board keeps."""

    spec: Spec
    system: System
    flags: tuple[str, ...]  # `tripped`, `stale` (if declared) and each fault. A user's own HDL may lack them
    sequencers: tuple[Sequencer, ...]  # for each of `spec.groups`; none if it is ideal, and its switches move together
    guards: tuple[Node, ...]  # of `spec.transitions`, without origin or time
    due: tuple[Node, ...]  # the same, with origin and time
    taken: tuple[Node, ...]  # for each of them: it decides the next state in this cycle, `rst` aside
    overruled: dict[str, Node]  # by machine: no transition counts in this cycle
    aims: dict[str, Node]  # by switch: where the sequencer is taking it
    sampled: Node  # the guards have measurements to read
    sensed: Node  # the same for those of live inputs
    remembered: dict[str, ir.Reg]  # the register of each condition with hysteresis or debounce
    memories: tuple[ir.Reg, ...]  # the registers of hysteresis, before any debounce
    debouncers: tuple[tuple[str, Node], ...]  # each timer of a debounce or delay, and "no change is pending"
    dead_timers: tuple[tuple[str, Node], ...]  # for each group: its name, and "it lets switches move in this cycle"
    state_timers: dict[str, str]  # by machine
    set_points: dict[str, tuple[tuple[Node, Formula], ...]]  # each value, with "it takes this after this cycle"
    parts: dict[str, str]  # the machine or counter to which a register belongs; the others serve all

    @property
    def name(self) -> str:
        return self.spec.name

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        kept = (port.measures for port in self.spec.inputs if port.kind == "kept")
        meters = (name for timer in kept for name in meter_ports(str(timer)))
        return (*(register.name for register in (*self.pins, *self.states)), *self.flags, *self.set_points, *meters)

    @cached_property
    def interface(self) -> Interface:
        return interface_of(self.spec, self.system, self.outputs)

    @cached_property
    def pins(self) -> tuple[ir.Reg, ...]:
        return tuple(ir.reg(switch.name) for switch in self.spec.switches)

    def pins_of(self, regions: Iterable[Region]) -> tuple[ir.Reg, ...]:
        owned = {name for region in regions for name in region.switches}
        return tuple(pin for pin in self.pins if pin.name in owned)

    @cached_property
    def states(self) -> tuple[ir.Reg, ...]:
        """The state register of each of `spec.regions`."""
        registers = (state_register(self.spec, region) for region in self.spec.regions)
        return tuple(ir.reg(register.name, register.bits) for register in registers)

    def state_of(self, region: Region) -> ir.Reg:
        return self.states[self.spec.regions.index(region)]

    def in_state(self, name: str) -> Node:
        register = self.state_of(self.spec.region(self.spec.state(name).region))
        return ir.equal(register, ir.const(self.spec.state_codes[name], register.bits))

    def sequencer_of(self, region: Region) -> Sequencer:
        return next(sequencer for sequencer in self.sequencers if region in sequencer.spec.regions)

    @property
    def conflicts(self) -> list[tuple[Spec, Conflict]]:
        """The changeovers of one machine that have no safe order. With any, there is no hardware."""
        return [(s.spec, conflict) for s in self.sequencers if not s.shared for conflict in s.conflicts]
