"""From a source's counts to an input's codes: one bit of the count in each cycle."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from amaranth.hdl import Cat, Elaboratable, Module, Mux, Shape, Signal, Value, signed

from ...spec import Input
from ..logic import above
from .plan import Scale, is_flag

FRACTION = 5  # bits below one code; the result is within 1/20 of a step before it is rounded
STEP_BITS = 10


class Factor(NamedTuple):
    """A gain's size, as `mantissa` / 2**`steps` in units of the lowest fraction bit."""

    mantissa: int
    steps: int


class Scaler(Elaboratable):
    """`code` is the nearest whole number to ± count × mantissa / 2**steps + offset, when `done` pulses.

    It adds the mantissa for each 1 of the count and halves the sum, `steps` times. The mantissa's top bit is 1, and it
    is wider than any code in range. So a count with bits left over is out of range, and gives the largest product.
    The owner holds `mantissa`, `negative` and `offset` still from `start` until `done`.
    """

    def __init__(self, count_bits: int, uses: Iterable[tuple[Input, Scale]]) -> None:
        reach = max(abs(code - s.offset) + abs(s.offset) for p, s in uses for code in (p.min_code, p.max_code))
        self.width = math.ceil(reach + 2).bit_length() + FRACTION + 1
        self.start = Signal()
        self.count = Signal(count_bits)
        self.complement = Signal()  # the count is a negative number in two's complement
        self.steps = Signal(signed(STEP_BITS))
        self.mantissa = Signal(self.width)
        self.negative = Signal()
        self.offset = Signal(signed(self.width))
        self.code = Signal(signed(self.width + 2 - FRACTION))
        self.done = Signal()

    def factor(self, gain: Fraction) -> Factor:
        size = abs(gain) * 2**FRACTION
        steps = self.width - size.numerator.bit_length() + size.denominator.bit_length()
        while round(size * Fraction(2) ** steps) >> self.width:
            steps -= 1
        # Beyond these, every count is out of range or rounds to zero all the same.
        return Factor(round(size * Fraction(2) ** steps), max(-256, min(steps, 255)))

    def rounded(self, offset: Fraction) -> int:
        return round((offset + Fraction(1, 2)) * 2**FRACTION)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rest, carry = Signal.like(self.count, name="rest"), Signal()
        left, product = Signal.like(self.steps, name="left"), Signal(self.width)
        running, stage = Signal(), Signal(2)
        m.d.sync += stage.eq(stage << 1), self.done.eq(stage[1])
        with m.If(self.start):
            m.d.sync += rest.eq(Mux(self.complement, ~self.count, self.count)), carry.eq(self.complement)
            m.d.sync += left.eq(~self.steps), product.eq(0), running.eq(1)
        with m.Elif(running):
            m.d.sync += left.eq(left + 1), running.eq(left[-1] & ~left.all()), stage.eq(~left[-1] | left.all())
            with m.If(left[-1] & ~left.all()):
                m.d.sync += product.eq(product + Mux(rest[0] ^ carry, self.mantissa, 0) >> 1)
                m.d.sync += rest.eq(rest[1:]), carry.eq(carry & rest[0])
        with m.Elif(stage[0] & (rest.any() | carry)):
            m.d.sync += product.eq(-1)
        with m.If(stage[1]):
            with_sign = Cat(product ^ self.negative.replicate(self.width), self.negative).as_signed()
            m.d.sync += self.code.eq(with_sign + self.offset >> FRACTION)
        return m


class Reading:
    """An input's last good code, held within its range. `new` pulses in the first cycle that shows one."""

    def __init__(self, port: Input, name: str = "read") -> None:
        self.port, at_first = port, max(port.min_code, min(0, port.max_code))
        self.code = Signal(Shape(port.width, port.signed), name=f"{name}_{port.name}", init=at_first)
        self.saturated, self.new = Signal(name=f"{name}_{port.name}_saturated"), Signal(name=f"{name}_{port.name}_new")

    def take(self, m: Module, when: Value, code: Value, saturated: Value | None = None) -> None:
        """A flag is true for anything but zero."""
        port = self.port
        high, low = above(code, port.max_code), ~above(code, port.min_code - 1)
        m.d.sync += self.new.eq(when)
        with m.If(when):
            if is_flag(port):
                m.d.sync += self.code.eq(code.any())
            else:
                m.d.sync += self.code.eq(Mux(high, port.max_code, Mux(low, port.min_code, code)))
                m.d.sync += self.saturated.eq(high | low if saturated is None else saturated)
