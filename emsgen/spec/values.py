"""The numbers of a spec besides its inputs: settings, counters, timers and set points."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple

from .condition import Condition
from .measurement import MAX_FACTOR, Input, Measurement, exceeds
from .quantity import Dimension, Quantity, as_quantity, common_dimension
from .source import mistake


class Named(Measurement):
    """One declared number. `step` is in base units."""

    def __init__(self, port: Input, step: Fraction, dimension: Dimension) -> None:
        super().__init__({port.name: step}, Fraction(0), dimension, port.name, frozenset([port]))
        self.port = port

    def quantity(self, code: int) -> Quantity:
        return Quantity(code * self.terms[self.text], self.dimension)


class Measured(Named):
    """An input."""


class Setting(Named):
    """A threshold or a time that can be changed on site."""

    @property
    def min(self) -> Quantity:
        return self.quantity(self.port.min_code)

    @property
    def max(self) -> Quantity:
        return self.quantity(self.port.max_code)


class Action(NamedTuple):
    """What a transition does to a counter or a timer."""

    verb: Literal["up", "down", "reset"]
    port: Input

    def __repr__(self) -> str:
        return f"{self.port.name}.{self.verb}()"


class Stopwatch(Named):
    """What `timer` returns: the time for which a condition has held in all."""

    def reset(self) -> Action:
        return Action("reset", self.port)


class Counter(Named):
    """A whole number from 0 to its `max`. It stops at both ends."""

    def up(self) -> Action:
        return Action("up", self.port)

    def down(self) -> Action:
        return Action("down", self.port)

    def reset(self) -> Action:
        return Action("reset", self.port)


class Output(Named):
    """A set point, to which states give values."""


@dataclass(frozen=True)
class Formula:
    """A set point's code: (sum of factor * code + offset) // divisor, held within the output's range."""

    output: Input
    terms: tuple[tuple[Input, int], ...]
    offset: int
    divisor: int
    text: str

    def above(self, code: int) -> Condition:
        """Before it is held within the range, it exceeds `code`."""
        return exceeds(dict(self.terms), (code + 1) * self.divisor - 1 - self.offset)


def idle_code(output: Input) -> int:
    """Zero, or the nearest code to it."""
    return min(max(0, output.min_code), output.max_code)


def formula_of(output: Output, value: object) -> Formula:
    """`value`, rounded to the output's nearest step."""
    port, step = output.port, output.terms[output.text]
    if not isinstance(value, Measurement):
        if (constant := as_quantity(value)) is None:
            raise mistake(f"{output} is set to a quantity, or to a sum of inputs and settings; not to {value!r}")
        common_dimension(output.dimension, constant, "mix")
        if not port.min_code <= constant.value / step <= port.max_code:
            ends = f"{port.text(port.min_code)} to {port.text(port.max_code)}"
            raise mistake(f"{output} cannot be set to {constant}: its range is {ends}")
        value = Measurement({}, constant.value, output.dimension, str(constant))
    common_dimension(output.dimension, Quantity(Fraction(1), value.dimension), "mix")
    if other := next((each for each in value.ports if each.kind not in ("input", "setting")), None):
        raise mistake(f"a set point is a sum of inputs and settings, and {other.name} is a {other.kind}")
    factors = {each: value.terms[each.name] / step for each in value.ports}
    divisor = math.lcm(*(factor.denominator for factor in factors.values()))
    terms = tuple((each, int(factor * divisor)) for each, factor in factors.items())
    if max((divisor, *(abs(factor) for _, factor in terms))) > MAX_FACTOR:
        raise mistake(f"the factors in {value} have too many digits for hardware; round them, as in 0.333")
    return Formula(port, terms, math.floor((value.offset / step + Fraction(1, 2)) * divisor), divisor, value.text)
