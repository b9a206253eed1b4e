"""The registers that hold numbers: counters and set points."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import count

from ..spec import Input
from ..spec.values import Formula, idle_code
from . import ir
from .builder import Builder
from .ir import Node
from .view import View


def register_of(port: Input) -> ir.Reg:
    return ir.reg(port.name, port.width)


def port_above(port: Input, code: int) -> Node:
    """The register exceeds `code`. In two's complement, the negative numbers have the upper half of the codes."""
    value = register_of(port)
    above = ir.above(value, code % (1 << port.width))
    if not port.signed:
        return above
    negative = ir.above(value, (1 << port.width - 1) - 1)
    return above | ~negative if code < 0 else above & ~negative


def define_counter(b: Builder, port: Input, writes: Iterable[tuple[Node, str]]) -> None:
    """`writes` has each verb, with the condition for it."""
    value, zero = register_of(port), ir.const(0, port.width)
    results = {
        "up": ir.mux(ir.above(value, port.max_code - 1), value, ir.Plus((value,), 1, port.width)),
        "down": ir.mux(ir.above(value, 0), ir.Plus((value,), -1, port.width), value),
        "reset": zero,
    }
    b.define(value, 0, ir.select(((when, results[verb]) for when, verb in writes), value), f"0 to {port.max_code}")


def define_set_point(b: Builder, port: Input, values: Iterable[tuple[Node, Formula]], arriving: View) -> None:
    """A formula is worked out at each sample and held, so a state can use it as soon as it is entered."""
    idle = _code(port, idle_code(port))
    held: dict[Formula, Node] = {}
    cases = []
    for when, formula in values:
        if formula not in held and formula.terms:
            register = held[formula] = ir.reg(b.fresh(f"{port.name}_value"), port.width)
            after = ir.mux(ir.Control("sample"), _value(formula, arriving), register)
            b.define(register, idle.value, after, f"at the last sample, {formula.text}")
        cases.append((when, held[formula] if formula.terms else _code(port, _within(port, formula.offset))))
    b.define(register_of(port), idle.value, ir.select(cases, idle))


def _within(port: Input, code: int) -> int:
    return min(max(code, port.min_code), port.max_code)


def _code(port: Input, code: int) -> ir.Const:
    return ir.const(code % (1 << port.width), port.width)


def _value(formula: Formula, arriving: View) -> Node:
    """Comparisons decide whether it lies within the range. There, a product and a shift divide exactly.

    With n = sum - least * divisor, and factor * divisor = 2**shift + error, n * factor >> shift is n // divisor as long
    as n * error < 2**shift.
    """
    port, divisor = formula.output, formula.divisor
    most = (port.max_code - port.min_code + 1) * divisor - 1
    shift = next(shift for shift in count() if most * (-(1 << shift) % divisor) < 1 << shift)
    factor = -(-(1 << shift) // divisor)
    offset = (formula.offset - port.min_code * divisor) * factor + (port.min_code << shift)
    inside = ir.Reading(tuple((each.name, k * factor) for each, k in formula.terms), offset, shift, port.width)
    ends = (
        (arriving(formula.above(port.max_code)), _code(port, port.max_code)),
        (~arriving(formula.above(port.min_code - 1)), _code(port, port.min_code)),
    )
    return ir.select(ends, inside)
