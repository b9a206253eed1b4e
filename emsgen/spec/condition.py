"""True-or-false expressions, as a spec writes them with `&`, `|` and `~`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, Protocol, SupportsIndex

from .source import mistake, needs_brackets

if TYPE_CHECKING:
    from .quantity import Quantity

DELAYS = ("held_for", "within_last", "rises", "falls")  # the operators that remember their operand's past
MAX_NESTING = 100
_MAX_TEXT = 400


class Atom(NamedTuple):
    """`sum(factor * code of input) > threshold`, in whole numbers and without overflow.

    Terms are sorted by name, the factors have no common divisor, and most are positive (on a tie, the last). So
    two ways of writing one comparison give the same atom.
    """

    terms: tuple[tuple[str, int], ...]
    threshold: int

    def holds(self, codes: Any) -> Any:
        """The truth value for a mapping of input name to code."""
        return sum(factor * codes[name] for name, factor in self.terms) > self.threshold

    def extremes(self, ranges: Mapping[str, tuple[int, int]]) -> tuple[int, int]:
        """The least and the greatest sum, for codes within `ranges`."""
        ends = [sorted(factor * code for code in ranges[name]) for name, factor in self.terms]
        least, most = map(sum, zip(*ends, strict=True))
        return least, most


class TimeSetting(Protocol):
    @property
    def max(self) -> Quantity: ...


class Reaches(NamedTuple):
    """The timer has counted at least `time`: ticks, or the name of a setting."""

    timer: str
    time: int | str


class Condition:
    """Something that is true or false in each clock cycle.

    `op` is an operator over `args` (not, and, or, xor, at_least, or one of DELAYS), or a leaf: const; atom, a
    comparison of inputs and settings; counter, timer or output, a comparison of one of those; or the kind of a
    declared thing (condition, switch, pin, state, fault, signal). `value` holds a leaf's constant, Atom or name,
    at_least's count, or a delay's time. `label` is how the user wrote it, where that reads better than its parts.
    """

    __slots__ = ("args", "depth", "label", "op", "value")

    def __init__(self, op: str, args: tuple[Condition, ...] = (), value: Any = None, label: str = "") -> None:
        self.op, self.args, self.value, self.label = op, args, value, label
        self.depth: int = 1 + max((arg.depth for arg in args), default=0)
        if self.depth > MAX_NESTING:
            raise mistake(f"this expression is nested more than {MAX_NESTING} deep")

    def __invert__(self) -> Condition:
        return Condition("not", (self,))

    def __and__(self, other: Condition) -> Condition:
        return all_of([self, _operand(other)])

    def __or__(self, other: Condition) -> Condition:
        return any_of([self, _operand(other)])

    def __xor__(self, other: Condition) -> Condition:
        return Condition("xor", (self, _operand(other)))

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __eq__(self, other: object) -> Condition:  # type: ignore[override]
        if isinstance(other, int) and other in (0, 1):
            return self if other else ~self
        return ~(self != other)

    def __ne__(self, other: object) -> Condition:  # type: ignore[override]
        if isinstance(other, int) and other in (0, 1):
            return ~self if other else self
        return self ^ as_condition(other)

    __hash__ = object.__hash__

    def implies(self, other: Condition) -> Condition:
        return ~self | other

    def held_for(self, time: Quantity | TimeSetting) -> Condition:
        """An on-delay: true once this has held without a break for `time`, and false as soon as it ends."""
        return Condition("held_for", (self,), time)

    def within_last(self, time: Quantity | TimeSetting) -> Condition:
        """An off-delay: true while this holds, and for `time` afterwards."""
        return Condition("within_last", (self,), time)

    @property
    def rises(self) -> Condition:
        """True from the moment at which this turns true, up to and including the next tick."""
        return Condition("rises", (self,))

    @property
    def falls(self) -> Condition:
        """True from the moment at which this turns false, up to and including the next tick."""
        return Condition("falls", (self,))

    def __add__(self, other: Condition | Count | int) -> Count:
        return Count((self,)) + other

    __radd__ = __add__

    def __bool__(self) -> NoReturn:
        raise mistake(
            f"'{self}' has no value while the spec is being read, so Python's and, or, not, if and a < b < c "
            "cannot use it; write a & b, a | b, ~a and (a < b) & (b < c)"
        )

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """TRUE and FALSE are told by identity, which a pickled or copied spec must keep."""
        return ("TRUE" if self.value else "FALSE") if self.op == "const" else super().__reduce_ex__(protocol)

    def walk(self, through_delays: bool = True) -> Iterator[Condition]:
        """Each distinct part, once."""
        seen, stack = {id(self)}, [self]
        while stack:
            part = stack.pop()
            yield part
            for arg in reversed(part.args if through_delays or part.op not in DELAYS else ()):
                if id(arg) not in seen:
                    seen.add(id(arg))
                    stack.append(arg)

    def __repr__(self) -> str:
        text = ""
        for piece in self._pieces(bracket=False):
            text += piece
            if len(text) > _MAX_TEXT:
                return text[:_MAX_TEXT] + " ..."
        return text

    def _pieces(self, bracket: bool) -> Iterator[str]:
        if self.label:
            yield f"({self.label})" if bracket and " " in self.label else self.label
        elif self.op == "not":
            yield "not "
            yield from self.args[0]._pieces(bracket=True)
        elif self.op in DELAYS:
            yield "(" * bracket
            yield from self.args[0]._pieces(bracket=True)
            yield f" {self.op.replace('_', ' ')}{'' if self.value is None else f' {self.value}'}{')' * bracket}"
        elif self.args:
            yield f"at least {self.value} of (" if self.op == "at_least" else "(" * bracket
            for index, arg in enumerate(self.args):
                yield (", " if self.op == "at_least" else f" {self.op} ") if index else ""
                yield from arg._pieces(bracket=True)
            yield ")" * (bracket or self.op == "at_least")
        else:
            yield str(self.value)


class Contact(Condition):
    """A switch. In a property it is the contact, which may be up to a dead time late, and `pin` is the command."""

    __slots__ = ("pin",)

    def __init__(self, name: str) -> None:
        super().__init__("switch", value=name)
        self.pin = Condition("pin", value=name, label=f"{name}.pin")


TRUE = Condition("const", value=True, label="true")
FALSE = Condition("const", value=False, label="false")


def as_condition(value: object) -> Condition:
    if isinstance(value, Condition):
        return value
    if isinstance(value, bool):
        # What `flag is True` or `ems.state != "idle"` gives: a constant, of which anything could be proved.
        raise mistake(
            f"Python has already worked this out as {value}, so it cannot change while the controller runs; write a "
            "state, switch or flag by itself, without `is`, `in` or quotes (if a constant is meant: all_of([True]))"
        )
    if getattr(value, "__name__", "") in DELAYS:
        raise mistake("a delay needs its time, as in mains.held_for(5 * minutes)")
    if callable(value):
        raise mistake("a function is not a condition; write the expression itself, such as soc > 20 * percent")
    hint = "compare it with something, as in soc > 20 * percent"
    if isinstance(value, Count):
        hint = f"compare it with a number, as in {value} <= 1"
    elif isinstance(value, str):
        hint = "write it without quotes"
    elif isinstance(value, list | tuple | set):
        hint = "join the parts with & or |"
    raise mistake(f"{value!r} is not a condition; {hint}")


def _operand(value: object) -> Condition:
    """In `p > 0 & flag`, Python hands & the 0."""
    if isinstance(value, Count) or hasattr(value, "dimension") or type(value) in (int, float):
        raise needs_brackets()
    return as_condition(value)


def all_of(conditions: Iterable[Condition | bool]) -> Condition:
    """True when each of `conditions` is."""
    return _joined("and", conditions, TRUE)


def any_of(conditions: Iterable[Condition | bool]) -> Condition:
    """True when at least one of `conditions` is."""
    return _joined("or", conditions, FALSE)


def _joined(op: str, conditions: Iterable[Condition | bool], neutral: Condition) -> Condition:
    if isinstance(conditions, Condition):
        conditions = [conditions]
    parts: dict[int, Condition] = {}
    for given in conditions:
        part = (TRUE if given else FALSE) if isinstance(given, bool) else as_condition(given)
        parts |= {id(arg): arg for arg in (part.args if part.op == op and not part.label else (part,))}
    parts.pop(id(neutral), None)
    return Condition(op, tuple(parts.values())) if len(parts) > 1 else next(iter(parts.values()), neutral)


class Count:
    """How many of some conditions hold: `s1 + s5`, or `sum(switches)`. Compare it with a whole number."""

    def __init__(self, parts: tuple[Condition, ...]) -> None:
        self.parts = parts

    def __add__(self, other: Condition | Count | int) -> Count:
        if isinstance(other, int) and not other:  # sum() starts from 0
            return self
        if isinstance(other, int):
            raise mistake("only switches and conditions can be counted; move the number to the other side")
        return Count(self.parts + (other.parts if isinstance(other, Count) else (as_condition(other),)))

    __radd__ = __add__

    def _between(self, symbol: str, number: object, low: int | None, high: int | None) -> Condition:
        if not isinstance(number, int):
            raise mistake(f"a count of switches or conditions is compared with a whole number, not {number!r}")
        bounds = [Condition("at_least", self.parts, number + low)] if low is not None else []
        bounds += [~Condition("at_least", self.parts, number + high + 1)] if high is not None else []
        inside = all_of(bounds)
        return Condition("and", (~inside if symbol == "!=" else inside,), label=f"{self} {symbol} {number}")

    def __eq__(self, number: object) -> Condition:  # type: ignore[override]
        return self._between("=", number, 0, 0)

    def __ne__(self, number: object) -> Condition:  # type: ignore[override]
        return self._between("!=", number, 0, 0)

    def __le__(self, number: int) -> Condition:
        return self._between("<=", number, None, 0)

    def __lt__(self, number: int) -> Condition:
        return self._between("<", number, None, -1)

    def __ge__(self, number: int) -> Condition:
        return self._between(">=", number, 0, None)

    def __gt__(self, number: int) -> Condition:
        return self._between(">", number, 1, None)

    def __bool__(self) -> NoReturn:
        raise mistake(f"'{self}' is a count; compare it with a number, as in {self} <= 1")

    def __repr__(self) -> str:
        texts = (str(part) if part.depth < 4 else "..." for part in self.parts)
        return " + ".join(f"({text})" if " " in text else text for text in texts)
