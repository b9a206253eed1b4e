"""Inputs, and sums of them in physical units. Comparing two gives a condition on whole-number codes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NoReturn

from ..base.errors import Source
from .condition import FALSE, TRUE, Atom, Condition, Reaches, any_of
from .quantity import Dimension, Number, Quantity, as_quantity, common_dimension, plain, product, seconds_text
from .source import mistake, needs_brackets

MAX_FACTOR = 2**24
MAX_CASES = 128  # values of a counter, or of a setting, when the two are compared


@dataclass(frozen=True)
class Input:
    """A measurement port. Its code is the value divided by `step`: two's complement if it can be negative.

    `step` is in `unit`, which is the plain symbol (W, V, A, %, °C, ...) whatever prefix the spec used.
    A flag is an input of one bit with no unit. Settings, counters, timers and set points are whole numbers of steps
    too, and `kind` tells them apart. `default` is a setting's code, unless it is changed on site.
    """

    name: str
    unit: str
    step: Fraction
    min_code: int
    max_code: int
    measures: str | None
    source: Source
    kind: Literal["input", "setting", "counter", "timer", "output", "kept"] = "input"
    default: int = 0

    @property
    def signed(self) -> bool:
        return self.min_code < 0

    @cached_property
    def width(self) -> int:
        if self.signed:
            return 1 + max((-self.min_code - 1).bit_length(), max(self.max_code, 0).bit_length())
        return self.max_code.bit_length()

    @property
    def port_codes(self) -> tuple[int, int]:
        """The least and the greatest code that the wires can carry, which may lie outside the declared range."""
        return (-(1 << self.width - 1), (1 << self.width - 1) - 1) if self.signed else (0, (1 << self.width) - 1)

    def code(self, value: float) -> int:
        """The code nearest to `value` (in `unit`), held within the declared range."""
        return min(max(math.floor(value / self.step + 0.5), self.min_code), self.max_code)

    def from_bits(self, bits: int) -> int:
        return bits - (1 << self.width) if bits > self.port_codes[1] else bits

    def value(self, code: int) -> float:
        return float(code * self.step)

    def text(self, code: int) -> str:
        return seconds_text(code * self.step) if self.unit == "s" else f"{plain(code * self.step)} {self.unit}".strip()


class Measurement:
    """An input, or a sum of inputs and constants, each times a constant."""

    def __init__(
        self,
        terms: dict[str, Fraction],
        offset: Fraction,
        dimension: Dimension,
        text: str,
        inputs: frozenset[Input] = frozenset(),
    ) -> None:
        self.inputs = inputs  # tells these apart from another controller's inputs of the same names
        self.terms = {name: factor for name, factor in terms.items() if factor}  # base units for each code
        self.offset, self.dimension, self.text = offset, dimension, text[:200]

    def _plus(self, other: object, sign: int, verb: str) -> Measurement:
        if not isinstance(other, Measurement):
            constant = as_quantity(other)
            if constant is None:
                hint = "; write a quantity without quotes, as in 20 * W" if isinstance(other, str) else ""
                raise mistake(f"cannot {verb} {self} and {other!r}{hint}")
            common_dimension(self.dimension, constant, verb)
            if not constant.value:
                return self
            other = Measurement({}, constant.value, self.dimension, str(constant))
        common_dimension(self.dimension, Quantity(Fraction(1), other.dimension), verb)
        terms = {name: self.terms.get(name, 0) + sign * other.terms.get(name, 0) for name in self.terms | other.terms}
        text = f"{self} + {other}" if sign > 0 else f"{self} - {other._bracketed()}"
        offset = self.offset + sign * other.offset
        return Sum(terms, offset, self.dimension, text, self.inputs | other.inputs)  # type: ignore[arg-type]

    def __add__(self, other: Measurement | Quantity) -> Measurement:
        return self._plus(other, 1, "add")

    __radd__ = __add__

    def __sub__(self, other: Measurement | Quantity) -> Measurement:
        return self._plus(other, -1, "subtract")

    def __rsub__(self, other: Quantity) -> Measurement:
        return -self + other

    def __neg__(self) -> Measurement:
        return self._times(Quantity(Fraction(-1), ()), f"-{self._bracketed()}")

    def __mul__(self, other: Number | Quantity) -> Measurement:
        return self._times(_constant_factor(other), f"{other} × {self._bracketed()}")

    __rmul__ = __mul__

    def __truediv__(self, other: Number | Quantity) -> Measurement:
        return self._times(1 / _constant_factor(other), f"{self._bracketed()} / {other}")

    def _times(self, factor: Quantity, text: str) -> Measurement:
        terms = {name: old * factor.value for name, old in self.terms.items()}
        dimension = product(self.dimension, factor.dimension)
        return Sum(terms, self.offset * factor.value, dimension, text, self.inputs)

    def __gt__(self, other: Measurement | Quantity | int) -> Condition:
        return Comparison(self._plus(other, -1, "compare"), True, f"{self} > {other}")

    def __ge__(self, other: Measurement | Quantity | int) -> Condition:
        return Comparison(self._plus(other, -1, "compare"), False, f"{self} >= {other}")

    def __lt__(self, other: Measurement | Quantity | int) -> Condition:
        return Comparison(-self._plus(other, -1, "compare"), True, f"{self} < {other}")

    def __le__(self, other: Measurement | Quantity | int) -> Condition:
        return Comparison(-self._plus(other, -1, "compare"), False, f"{self} <= {other}")

    def __eq__(self, other: Any) -> Condition:  # type: ignore[override]
        self._can_equal(other)
        return Condition("and", self._within_ends(self >= other, self <= other, unless=True), label=f"{self} = {other}")

    def __ne__(self, other: Any) -> Condition:  # type: ignore[override]
        self._can_equal(other)
        return Condition("or", self._within_ends(self > other, self < other, unless=False), label=f"{self} != {other}")

    def _within_ends(self, *sides: Any, unless: bool) -> tuple[Condition, ...]:
        """A counter cannot pass its ends, so `tries == 3` need not ask whether it has."""
        counts = all(port.kind in ("counter", "output") for port in self.ports)
        return tuple(side for side in sides if not (counts and side.fixed is unless)) or sides

    def _can_equal(self, other: object) -> None:
        excess = self._plus(other, -1, "compare")
        if excess.terms and (excess.offset * _to_whole_factors(excess)).denominator != 1:
            raise mistake(f"{self} can never equal {other}, which lies between two of its steps; use < or >")

    __hash__ = object.__hash__

    def __and__(self, other: object) -> Any:
        raise needs_brackets()

    __rand__ = __or__ = __ror__ = __and__

    def __invert__(self) -> NoReturn:
        raise mistake(f"~ applies to a whole comparison, so put that in brackets: ~({self} > ...)")

    def __abs__(self) -> NoReturn:
        raise mistake(f"write abs({self}) > limit as ({self} > limit) | ({self} < -limit)")

    def __bool__(self) -> NoReturn:
        raise mistake(f"{self} is a measurement, not true or false; compare it, as in {self} > 0")

    def __repr__(self) -> str:
        return self.text

    @property
    def ports(self) -> list[Input]:
        """Those that count in it, by name."""
        return sorted((port for port in self.inputs if port.name in self.terms), key=lambda port: port.name)

    def _bracketed(self) -> str:
        return f"({self})" if " + " in self.text or " - " in self.text else self.text


class Sum(Measurement):
    """No kind of measurement derives from another: Python would then read `soc < limit` as `limit > soc`."""


def _constant_factor(value: object) -> Quantity:
    factor = as_quantity(value)
    if factor is None:
        raise mistake(f"a measurement can be multiplied or divided only by a constant, not by {value!r}")
    return factor


class Comparison(Condition):
    """`excess > 0`, or `>= 0` when not `strict`. It keeps `excess`, so that hysteresis can move its threshold."""

    __slots__ = ("excess", "strict")

    def __init__(self, excess: Measurement, strict: bool, label: str) -> None:
        self.excess, self.strict = excess, strict
        super().__init__("and", (_on_codes(excess, strict),), label=label)

    @property
    def fixed(self) -> bool | None:
        """Its value, if no inputs within their declared ranges can change that."""
        excess = self.excess
        ends = [sorted(excess.terms.get(p.name, 0) * code for code in (p.min_code, p.max_code)) for p in excess.inputs]
        extremes = (excess.offset + sum(end[side] for end in ends) for side in (0, 1))
        least, most = (value > 0 if self.strict else value >= 0 for value in extremes)
        return least if least == most else None

    def meets(self, other: Comparison) -> bool:
        """Both compare the same sum, and some value of it makes both true."""
        one, two = self.args[0], other.args[0]
        atoms = [part.args[0].value if part.op == "not" else part.value for part in (one, two)]
        if not all(isinstance(atom, Atom) for atom in atoms) or atoms[0].terms != atoms[1].terms:
            return False
        above, up_to = atoms if one.op == "atom" else reversed(atoms)
        return one.op == two.op or bool(above.threshold < up_to.threshold)


def _to_whole_factors(excess: Measurement) -> Fraction:
    factors = excess.terms.values()
    return Fraction(math.lcm(*(f.denominator for f in factors)), math.gcd(*(f.numerator for f in factors)))


def _on_codes(excess: Measurement, strict: bool) -> Condition:
    if not excess.terms:
        return TRUE if excess.offset > 0 or (excess.offset == 0 and not strict) else FALSE
    ports = excess.ports
    if len(ports) > 1 and any(port.kind == "timer" for port in ports):
        return _timer_against_setting(excess, strict)
    if len(ports) > 1 and (output := next((port for port in ports if port.kind == "output"), None)):
        raise mistake(f"the set point {output.name} can be compared only with a constant")
    scale = _to_whole_factors(excess)
    terms = {port: int(excess.terms[port.name] * scale) for port in ports}
    if max(map(abs, terms.values())) > MAX_FACTOR:
        raise mistake(f"the factors in {excess} have too many digits for hardware; round them, as in 0.333")
    bound = -excess.offset * scale
    return exceeds(terms, math.floor(bound) if strict else math.ceil(bound) - 1)


def exceeds(terms: dict[Input, int], threshold: int) -> Condition:
    """`sum(factor * code) > threshold`, for terms in the order of their names."""
    if not terms:
        return TRUE if threshold < 0 else FALSE
    divisor, last = math.gcd(*terms.values()), next(reversed(terms))
    terms, threshold = {port: factor // divisor for port, factor in terms.items()}, threshold // divisor
    if (sum(1 if factor > 0 else -1 for factor in terms.values()) or terms[last]) < 0:
        return ~exceeds({port: -factor for port, factor in terms.items()}, -threshold - 1)
    atom = Atom(tuple((port.name, factor) for port, factor in terms.items()), threshold)
    if all(port.kind in ("input", "setting") for port in terms):
        return Condition("atom", value=atom)
    if len(terms) > 1:
        return _case_by_case(terms, threshold)
    if not last.min_code <= threshold < last.max_code:
        return TRUE if threshold < last.min_code else FALSE
    return Condition(last.kind, value=Reaches(last.name, threshold + 1) if last.kind == "timer" else atom)


def _case_by_case(terms: dict[Input, int], threshold: int) -> Condition:
    """A sum with a counter in it, as a choice among the values of its shortest counter or setting."""
    port = min((port for port in terms if port.kind != "input"), key=lambda port: port.max_code - port.min_code)
    counters = math.prod(other.max_code + 1 for other in terms if other.kind == "counter" and other is not port)
    if (port.max_code - port.min_code + 1) * (counters if len(terms) > 2 else 1) > MAX_CASES:
        names = " and ".join(other.name for other in terms)
        raise mistake(f"to compare {names}, a counter or setting among them may have at most {MAX_CASES} values")
    rest, factor = {other: k for other, k in terms.items() if other is not port}, terms[port]
    sign = 1 if factor > 0 else -1
    # The port's term is at least what it is at `code`, and the rest makes up the remainder.
    codes = range(port.min_code, port.max_code + 1)[::sign]
    return any_of(
        (TRUE if code == codes[0] else exceeds({port: sign}, sign * code - 1))
        & exceeds(rest, threshold - factor * code)
        for code in codes
    )


def _timer_against_setting(excess: Measurement, strict: bool) -> Condition:
    timer, setting, *others = sorted(excess.ports, key=lambda port: port.kind != "timer")
    sign, other_sign = (excess.terms[port.name] / port.step for port in (timer, setting))
    if others or excess.offset or setting.kind != "setting" or setting.unit != "s" or sign != -other_sign:
        raise mistake(f"the timer {timer.name} can be compared with a time, or with one setting that is a time")
    if strict == (sign > 0):
        raise mistake(f"write {timer.name} >= {setting.name}, or {timer.name} < {setting.name}")
    if setting.max_code * setting.step > timer.max_code * timer.step:
        raise mistake(f"{setting.name} can be set beyond the max of {timer.name}, which would never reach it")
    reaches = Condition("timer", value=Reaches(timer.name, setting.name))
    return reaches if sign > 0 else ~reaches
