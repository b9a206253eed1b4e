"""A controller from outside: its ports, what each is for, and the comparisons through which it reads its inputs.

The HDL printers, the readers of users' HDL and the closed loop know no more of a controller than this.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..base.errors import Source
from ..spec import Atom, Input, Region, Spec
from .ir import Reading
from .system import System

UNTIMED_TICK_S = 1e-3  # a machine without timers is clocked at this rate


class Port(NamedTuple):
    """`bits` is 0 for one wire that is true or false. `init` is None for an input."""

    name: str
    bits: int
    signed: bool = False
    init: int | None = None


class InputPin(NamedTuple):
    name: str
    unit: str
    step: float  # the value of one code
    low: int  # the least and the greatest code
    high: int
    measures: str | None = None
    source: Source | None = None
    setting: int | None = None  # its code, if it is a setting

    def holds(self, value: float) -> bool:
        return self.low - 1e-9 <= value / self.step <= self.high + 1e-9

    @property
    def range_text(self) -> str:
        return f"{self.low * self.step:.6g} to {self.high * self.step:.6g} {self.unit}".strip()


class SwitchPin(NamedTuple):
    name: str
    bit: int  # in the switch word
    role: str | None = None
    source: Source | None = None


class SetPoint(NamedTuple):
    """`pin.measures` is its role."""

    pin: InputPin
    bits: int

    @property
    def drives(self) -> bool:
        return self.pin.measures not in (None, "none")

    def value(self, bits: int) -> float:
        return (bits - (1 << self.bits if self.pin.low < 0 and bits >> self.bits - 1 else 0)) * self.pin.step


class StateRegister(NamedTuple):
    name: str
    states: tuple[str, ...]  # by code
    init: int = 0

    @property
    def bits(self) -> int:
        return max(1, (len(self.states) - 1).bit_length())

    def name_of(self, code: int) -> str:
        return self.states[code] if code < len(self.states) else f"{self.name} code {code}"


class Comparison(NamedTuple):
    """sum(factor × code) >= bound, over (input's index, factor)."""

    terms: tuple[tuple[int, int], ...]
    bound: int

    def holds(self, codes: Any) -> Any:
        """`codes` gives a code, or an array of them, by the input's index."""
        total = 0
        for n, factor in self.terms:
            total = total + factor * codes[n]
        return total >= self.bound


class Number(NamedTuple):
    """An `ir.Reading` of which a set point is made, over (input's index, factor)."""

    terms: tuple[tuple[int, int], ...]
    bound: int
    shift: int
    bits: int

    def holds(self, codes: Any) -> Any:
        return (sum(factor * codes[n] for n, factor in self.terms) - self.bound >> self.shift) % (1 << self.bits)


@dataclass(frozen=True)
class Interface:
    """The default is no controller at all: everything is always connected.

    A word is `int("110100", 2)`, with the code of the set point that drives the plant, if any, above it. A state is
    the codes of `state_registers` side by side, the first in the top bits. A truth word has the values of `numbers`
    in its lowest bits, and then a bit for each comparison.
    """

    inputs: tuple[InputPin, ...] = ()
    switches: tuple[SwitchPin, ...] = ()
    comparisons: tuple[Comparison, ...] = ()
    state_registers: tuple[StateRegister, ...] = ()
    tick_s: float = UNTIMED_TICK_S
    reset_word: int = 0
    dead_time: int = 0  # cycles by which a contact may lag its pin
    ports: tuple[Port, ...] = ()  # of the HDL module, without clk and rst
    set_points: tuple[SetPoint, ...] = ()
    numbers: tuple[Number, ...] = ()
    feedback: tuple[tuple[str, str], ...] = ()  # (flag, switch)

    @property
    def driver(self) -> SetPoint | None:
        return next((point for point in self.set_points if point.drives), None)

    @property
    def truth_fields(self) -> dict[int, Comparison | Number]:
        """Each part of a truth word, by its lowest bit."""
        *starts, above = itertools.accumulate((number.bits for number in self.numbers), initial=0)
        return dict(zip(starts, self.numbers, strict=True)) | dict(enumerate(self.comparisons, above))

    def number_of(self, reading: Reading) -> Number:
        index = {pin.name: n for n, pin in enumerate(self.inputs)}
        return Number(
            tuple((index[name], k) for name, k in reading.terms), -reading.offset, reading.shift, reading.bits
        )

    def reading(self, atoms: Sequence[Atom]) -> Interface:
        """With these as its comparisons."""
        index = {pin.name: n for n, pin in enumerate(self.inputs)}
        found = (Comparison(tuple((index[name], k) for name, k in atom.terms), atom.threshold + 1) for atom in atoms)
        return replace(self, comparisons=tuple(found))

    @property
    def input_widths(self) -> dict[str, int]:
        """Of each input port but `clk`."""
        return {"rst": 1} | {port.name: port.bits or 1 for port in self.ports if port.init is None}

    @property
    def output_widths(self) -> dict[str, int]:
        return {port.name: port.bits or 1 for port in self.ports if port.init is not None}

    def word_text(self, word: int) -> str:
        return "".join(str(word >> pin.bit & 1) for pin in self.switches)

    def state(self, codes: Iterable[int]) -> int:
        state = 0
        for register, code in zip(self.state_registers, codes, strict=True):
            state = state << register.bits | code
        return state

    @property
    def reset_state(self) -> int:
        return self.state(register.init for register in self.state_registers)

    def states_in(self, state: int) -> list[str]:
        """The name of each machine's state."""
        names: list[str] = []
        for register in reversed(self.state_registers):
            state, code = divmod(state, 1 << register.bits)
            names.insert(0, register.name_of(code))
        return names or ["uncontrolled"]

    def state_name(self, state: int) -> str:
        return ", ".join(self.states_in(state))

    @property
    def state_names(self) -> list[str]:
        return [name for register in self.state_registers for name in register.states]


def state_register(spec: Spec, region: Region) -> StateRegister:
    names = tuple(state.name for state in spec.states_of(region))
    return StateRegister(region.port, names, spec.state_codes[region.initial])


def interface_of(spec: Spec, system: System, outputs: Sequence[str]) -> Interface:
    settings = {port.name: port.default for port in spec.inputs if port.kind != "input"}
    signed = {port.name for port in spec.outputs if port.signed}
    registers, last = {register.name: register for register in system.registers}, len(spec.switches) - 1
    switches = tuple(SwitchPin(s.name, last - n, s.role, s.source) for n, s in enumerate(spec.switches))

    def pin(i: Input) -> InputPin:
        return InputPin(
            i.name, i.unit, float(i.step), i.min_code, i.max_code, i.measures, i.source, settings.get(i.name)
        )

    ports = (
        *(Port(name, 0) for name in system.controls if name != "rst"),
        *(Port(port.name, port.width, port.signed) for port in system.inputs),
        *(Port(name, registers[name].bits, name in signed, registers[name].init) for name in outputs),
    )
    found = Interface(
        inputs=tuple(map(pin, spec.inputs)),
        switches=switches,
        state_registers=tuple(state_register(spec, region) for region in spec.regions),
        tick_s=float(spec.tick_s or UNTIMED_TICK_S),
        reset_word=sum(registers[pin.name].init << pin.bit for pin in switches),
        dead_time=spec.dead_time if spec.timed else 0,
        ports=ports,
        set_points=tuple(SetPoint(pin(port), port.width) for port in spec.outputs),
        feedback=tuple((each.name, each.switch) for each in spec.feedback),
    ).reading(system.atoms)
    if found.driver is None:
        return found
    varying = (reading for reading in system.readings if any(name not in settings for name, _ in reading.terms))
    idle = registers[found.driver.pin.name].init << len(switches)
    return replace(found, numbers=tuple(map(found.number_of, varying)), reset_word=found.reset_word | idle)
