"""Inputs straight from pins: contacts and pulse rates."""

from __future__ import annotations

import math
from fractions import Fraction

from amaranth.hdl import Module, Mux, ResetSignal, Signal, Value

from ..logic import every, synchronised
from .plan import FILTER_STEPS, Pulses
from .scaler import Reading


class Filters:
    """A filter counts up while its pin is high and down while it is low, and its output turns at either end.

    So it ignores a pulse that is shorter than its time, and follows a contact that chatters but is mostly one way.
    During the reset after power-up it takes the pin as it is. Filters of one time share their timer.
    """

    def __init__(self, m: Module, clock_hz: Fraction) -> None:
        self._m, self._clock_hz = m, clock_hz
        self._looks: dict[int, Value] = {}

    def of(self, pin: Value, name: str, filter_s: Fraction) -> Value:
        m, cycles = self._m, math.floor(filter_s * self._clock_hz)
        level = synchronised(m, pin, f"{name}_pin")
        if not cycles:
            return level
        steps = min(cycles, FILTER_STEPS)
        period = math.ceil(cycles / steps)
        if period not in self._looks:
            self._looks[period] = every(m, f"look_{period}", period)
        count = Signal(range(steps + 2), name=f"{name}_count", reset_less=True)
        output = Signal(name=f"{name}_filtered", reset_less=True)
        with m.If(ResetSignal()):
            m.d.sync += count.eq(Mux(level, steps + 1, 0)), output.eq(level)
        with m.Elif(self._looks[period]), m.Switch(count):
            for now in range(steps + 2):  # as a table, which needs no adder
                with m.Case(now):
                    m.d.sync += count.eq(Mux(level, min(now + 1, steps + 1), max(now - 1, 0)))
                    m.d.sync += output.eq(Mux(level, 1 if now >= steps else output, 0 if now <= 1 else output))
        return output


def pulse_rate(m: Module, source: Pulses, level: Value, clock_hz: Fraction) -> Reading:
    """The rising edges in each gate, to the nearest step."""
    name, half = source.port.name, 1 << source.shift >> 1
    over, before = every(m, f"{name}_gate", source.gate_s * clock_hz), Signal(name=f"{name}_before", init=1)
    count = Signal(source.port.width + source.shift + 1, name=f"{name}_pulses", init=half)
    rises = level & ~before
    m.d.sync += before.eq(level)
    with m.If(over):
        m.d.sync += count.eq(Mux(rises, half + 1, half))
    with m.Elif(rises & ~count[-1]):
        m.d.sync += count.eq(count + 1)
    reading = Reading(source.port)
    reading.take(m, over, count[source.shift :])
    return reading
