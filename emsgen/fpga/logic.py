"""Small pieces of logic that many parts of the top level use."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.cdc import FFSynchronizer


def above(value: Value, limit: int) -> Value:
    """`value > limit` as plain gates, which take fewer LUTs than the subtraction that synthesis would make."""
    bits = list(value)
    if value.shape().signed:
        bits[-1], limit = ~bits[-1], limit + (1 << len(bits) - 1)
    if not 0 <= limit < (1 << len(bits)) - 1:
        return Const(limit < 0)
    result: Value = Const(0)
    for place, bit in enumerate(bits):
        result = bit & result if limit >> place & 1 else bit | result
    return result


def outside(value: Value, least: int, most: int) -> Value:
    return above(value, most) | ~above(value, least - 1)


def chosen(index: Value, options: Sequence[Value | int]) -> Value:
    """The option with this index, or zero. Unlike a `Switch`, this is never an `always @*` block."""
    result: Value = Const(0)
    for place, option in enumerate(options):
        if not isinstance(option, int) or option:
            result |= Mux(index == place, option, 0)
    return result


def among(index: Value, places: Sequence[bool]) -> Value:
    return Cat(index == place for place, wanted in enumerate(places) if wanted).any()


def every(m: Module, name: str, count: Fraction | int, pulse: Value | None = None) -> Value:
    """High for one cycle in each `count` cycles, or at each `count`th `pulse`. The count is rounded."""
    count = round(count)
    if count <= 1:
        return Const(1) if pulse is None else pulse
    left, due = Signal(range(-1, count - 1), name=f"until_{name}", init=count - 2), Signal(name=name)
    with m.If(1 if pulse is None else pulse):
        m.d.sync += left.eq(Mux(left[-1], count - 2, left - 1))
    m.d.comb += due.eq(left[-1] if pulse is None else left[-1] & pulse)
    return due


def waited(m: Module, name: str, restart: Value, pulse: Value, count: int, at_first: bool = False) -> Value:
    """`count` pulses have come since `restart`. It counts up into its top bit, which needs no comparison."""
    top = max(count - 1, 1).bit_length()
    start = (1 << top) - count
    counter = Signal(top + 1, name=name, init=1 << top if at_first else start)
    with m.If(restart):
        m.d.sync += counter.eq(start)
    with m.Elif(pulse & ~counter[-1]):
        m.d.sync += counter.eq(counter + 1)
    return counter[-1]


def synchronised(m: Module, pin: Value, name: str) -> Signal:
    level = Signal(name=name, init=1)
    m.submodules[f"{name}_synchroniser"] = FFSynchronizer(pin, level, init=1)
    return level
