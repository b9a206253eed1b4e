"""A machine's ports as the two words that a bench exchanges with Python: inputs and outputs."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from operator import itemgetter

from ..machine import High, Machine, Values
from ..spec.quantity import seconds_text


class Pinout:
    """`inputs` and `outputs` give each port's width, the leftmost first. `absent` are outputs that the HDL lacks."""

    def __init__(self, machine: Machine, absent: Collection[str] = ()) -> None:
        self.machine = machine
        system = machine.system
        self.inputs = machine.interface.input_widths
        self.outputs = {name: width for name, width in machine.interface.output_widths.items() if name not in absent}
        names = [register.name for register in system.registers]
        self._places = [(names.index(name), f"0{width}b") for name, width in self.outputs.items()]
        self.of_values = itemgetter(*map(names.index, machine.outputs))  # all of them, quickly
        self._fields = [(port.name, port.width, (1 << port.width) - 1) for port in system.inputs]

    def pack(self, codes: Mapping[str, int], high: High) -> int:
        word = 0
        for name in self.machine.system.controls:
            word = word << 1 | (name in high)
        for name, width, mask in self._fields:
            word = word << width | codes[name] & mask
        return word

    def digits(self, values: Values) -> str:
        """The output word that goes with the stepper's values."""
        return "".join([format(values[place], form) for place, form in self._places])

    def ports(self, digits: str) -> dict[str, int | None]:
        """Each output's value; None where a bit is X or Z."""
        return {name: None if part.strip("01") else int(part, 2) for name, part in self.split(digits).items()}

    def split(self, digits: str) -> dict[str, str]:
        parts, start = {}, 0
        for name, width in self.outputs.items():
            parts[name], start = digits[start : start + width], start + width
        return parts

    def outputs_text(self, digits: str) -> str:
        """For instance `110100 in st6, stale`."""
        machine, parts, ports = self.machine, self.split(digits), self.ports(digits)
        states = (
            f"{r.name} code {parts[r.name]}"
            if (code := ports[r.name]) is None or code >= len(r.states)
            else r.states[code]
            for r in machine.interface.state_registers
        )
        flags = [n if bit == "1" else f"{n} = {bit}" for n, bit in parts.items() if n in machine.flags and bit != "0"]
        values = (
            f"{p.name} = {parts[p.name] if (bits := ports[p.name]) is None else p.text(p.from_bits(bits))}"
            for p in machine.spec.outputs
        )
        return ", ".join([f"{digits[: len(machine.pins)]} in {' and '.join(states)}", *flags, *values])

    def inputs_text(self, codes: Mapping[str, int]) -> dict[str, str]:
        return {port.name: port.text(codes[port.name]) for port in self.machine.system.inputs}

    def time_text(self, ticks: int) -> str:
        """The time that `ticks` stand for; empty on a machine that has no tick."""
        tick_s = self.machine.spec.tick_s
        return "" if tick_s is None else seconds_text(ticks * tick_s)
