"""Exact physical quantities."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .source import mistake, needs_brackets

Dimension = tuple[tuple[str, int], ...]
Number = int | float | Fraction | Decimal

TIME: Dimension = (("s", 1),)
CYCLES: Dimension = (("cycles", 1),)

# Derived dimensions: the symbol in which their values are shown, and its size in base units.
_SHOWN: dict[Dimension, tuple[str, Fraction]] = {
    (("V", -1), ("W", 1)): ("A", Fraction(1)),
    (("W", 1), ("s", 1)): ("Wh", Fraction(3600)),
    (("V", -1), ("W", 1), ("s", 1)): ("Ah", Fraction(3600)),
    (("s", -1),): ("Hz", Fraction(1)),
    (("V", 2), ("W", -1)): ("ohm", Fraction(1)),
}
_SPELLED = {"%": "percent", "°C": "degC"}


def exact(number: object) -> Fraction | None:
    """A number as the user typed it (0.1 is one tenth), or None for anything else."""
    if isinstance(number, bool) or not isinstance(number, numbers.Real | Decimal):
        return None
    if isinstance(number, numbers.Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if not math.isfinite(number):
        raise mistake(f"{number} is not a finite number")
    # Fifteen digits drop the binary noise of products such as 12 * 1.85; str() drops that of a 32-bit float.
    return Fraction(number) if isinstance(number, Decimal) else Fraction(f"{float(str(number)):.15g}")


def plain(value: Fraction) -> str:
    return str(value.numerator) if value.denominator == 1 else f"{float(value):.12g}"


def shown_unit(dimension: Dimension) -> tuple[str, Fraction]:
    if dimension in _SHOWN:
        return _SHOWN[dimension]
    above = "·".join(name + (f"^{power}" if power > 1 else "") for name, power in dimension if power > 0)
    below = "·".join(name + (f"^{-power}" if power < -1 else "") for name, power in dimension if power < 0)
    return (f"{above or 1}/{below}" if below else above), Fraction(1)


def unit_name(dimension: Dimension) -> str:
    return shown_unit(dimension)[0] or "a plain number"


def product(left: Dimension, right: Dimension, power: int = 1) -> Dimension:
    powers = dict(left)
    for name, exponent in right:
        powers[name] = powers.get(name, 0) + power * exponent
    return tuple(sorted(item for item in powers.items() if item[1]))


def as_quantity(value: object) -> Quantity | None:
    if isinstance(value, Quantity):
        return value
    number = exact(value)
    return None if number is None else Quantity(number, ())


def common_dimension(dimension: Dimension, other: Quantity, verb: str) -> None:
    """Refuse to mix units. A bare zero suits any."""
    if other.dimension == dimension or (not other.dimension and not other.value):
        return
    hint = ""
    if not (other.dimension and dimension):
        symbol = shown_unit(dimension or other.dimension)[0]
        hint = f"; give the number its unit, as in 20 * {_SPELLED.get(symbol, symbol)}"
    elif product(dimension, other.dimension, -1) in ((("%", 1),), (("%", -1),)):
        hint = "; percent is a unit, so write a share of something as a plain factor, as in 0.8 * p_load"
    raise mistake(f"cannot {verb} {unit_name(dimension)} and {unit_name(other.dimension)}{hint}")


@dataclass(frozen=True)
class Quantity:
    """A number with a unit, such as `20 * W`. `value` is in base units."""

    value: Fraction
    dimension: Dimension

    def __mul__(self, other: Number | Quantity) -> Quantity:
        factor = as_quantity(other)
        if factor is None:
            return NotImplemented
        return Quantity(self.value * factor.value, product(self.dimension, factor.dimension))

    __rmul__ = __mul__

    def __truediv__(self, other: Number | Quantity) -> Quantity:
        divisor = as_quantity(other)
        if divisor is None:
            return NotImplemented
        if not divisor.value:
            raise mistake("division by zero")
        return Quantity(self.value / divisor.value, product(self.dimension, divisor.dimension, -1))

    def __rtruediv__(self, other: Number) -> Quantity:
        return Quantity(Fraction(1), ()) / self * other

    def __add__(self, other: Quantity) -> Quantity:
        term = as_quantity(other)
        if term is None:
            return NotImplemented
        common_dimension(self.dimension, term, "add")
        return Quantity(self.value + term.value, self.dimension)

    __radd__ = __add__

    def __neg__(self) -> Quantity:
        return Quantity(-self.value, self.dimension)

    def __sub__(self, other: Quantity) -> Quantity:
        return self + -other

    def __rsub__(self, other: Quantity) -> Quantity:
        return -self + other

    def __pow__(self, power: int) -> Quantity:
        if not isinstance(power, int) or abs(power) > 8:
            raise mistake(f"a quantity can be raised only to a small whole power, not {power!r}")
        return 1 / self**-power if power < 0 else Quantity(self.value**power, product((), self.dimension, power))

    def __lt__(self, other: Quantity) -> bool:
        return (self - other).value < 0 if as_quantity(other) is not None else NotImplemented

    def __le__(self, other: Quantity) -> bool:
        return (self - other).value <= 0 if as_quantity(other) is not None else NotImplemented

    def __gt__(self, other: Quantity) -> bool:
        return (self - other).value > 0 if as_quantity(other) is not None else NotImplemented

    def __ge__(self, other: Quantity) -> bool:
        return (self - other).value >= 0 if as_quantity(other) is not None else NotImplemented

    def __and__(self, other: object) -> Any:
        raise needs_brackets()

    __rand__ = __or__ = __ror__ = __and__

    def __repr__(self) -> str:
        if self.dimension == TIME:
            return seconds_text(self.value)
        symbol, size = shown_unit(self.dimension)
        return f"{plain(self.value / size)} {symbol}".strip()


def seconds_text(seconds: Fraction) -> str:
    if seconds >= 7 * 86400 and not seconds % 86400:
        return f"{plain(seconds / 86400)} days"
    for symbol, size in (("h", 3600), ("min", 60)):
        if seconds and not seconds % size:
            return f"{plain(seconds / size)} {symbol}"
    return f"{plain(seconds * 1000)} ms" if 0 < abs(seconds) < 1 else f"{plain(seconds)} s"
