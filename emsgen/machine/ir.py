"""The expressions of a `System`: one class for each operator, and the functions that build and fold them.

A back end is a `match` over `Node`. It has no default case, so mypy names each one that misses a new operator.
`bits` is 0 for a value that is true or false, and otherwise the width of an unsigned number.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias, TypeVar

from ..spec import Atom

T = TypeVar("T")

_interned: weakref.WeakValueDictionary[tuple[type, tuple[object, ...]], Any] = weakref.WeakValueDictionary()
_interning = threading.RLock()


class _Interned(type):
    """Equal expressions are one object, so `is` compares structure and a dictionary shares work on them."""

    def __call__(cls, *fields: object) -> Any:
        with _interning:
            node = _interned.get((cls, fields))
            if node is None:
                node = _interned[cls, fields] = super().__call__(*fields)
        return node


class _Expression(metaclass=_Interned):
    def __reduce__(self: Any) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field) for field in self.__match_args__)

    def __invert__(self: Any) -> Node:
        if isinstance(self, Const):
            return const(not self.value)
        return self.args[0] if isinstance(self, Not) else Not((self,))

    def __and__(self: Any, other: Node) -> Node:
        return all_of([self, other])

    def __or__(self: Any, other: Node) -> Node:
        return any_of([self, other])

    def __xor__(self: Any, other: Node) -> Node:
        for one, two in ((self, other), (other, self)):
            if isinstance(one, Const):
                return ~two if one.value else two
        return FALSE if self is other else Xor((self, other))

    def __bool__(self) -> bool:
        raise TypeError("a Node has no truth value; compare it with `is`")


class _Leaf(_Expression):
    args: ClassVar[tuple[Node, ...]] = ()


@dataclass(frozen=True, eq=False)
class Const(_Leaf):
    value: int
    bits: int


@dataclass(frozen=True, eq=False)
class Control(_Leaf):
    """A one-bit input: rst, tick, sample, trip, clear, or an observer's free choice."""

    name: str
    bits: ClassVar[int] = 0


@dataclass(frozen=True, eq=False)
class Compare(_Leaf):
    """The only way in which measurements decide anything."""

    atom: Atom
    bits: ClassVar[int] = 0


@dataclass(frozen=True, eq=False)
class Reading(_Leaf):
    """The low `bits` of (sum of factor * input code + offset) >> shift: a set point, or a time in ticks."""

    terms: tuple[tuple[str, int], ...]
    offset: int
    shift: int
    bits: int

    def value(self, codes: Mapping[str, int]) -> int:
        total = sum(factor * codes[name] for name, factor in self.terms) + self.offset
        return (total >> self.shift) % (1 << self.bits)


@dataclass(frozen=True, eq=False)
class Reg(_Leaf):
    name: str
    bits: int


@dataclass(frozen=True, eq=False)
class Elapsed(_Leaf):
    """The timer's count is at least `ticks`."""

    timer: str
    ticks: int
    bits: ClassVar[int] = 0


@dataclass(frozen=True, eq=False)
class Reached(_Leaf):
    """The timer's count is at least the value of `register`, which is loaded from `setting`.

    It is only ever read between the tests for the setting's two ends, so a proof may let it go either way.
    """

    timer: str
    register: str
    setting: str
    bits: ClassVar[int] = 0


@dataclass(frozen=True, eq=False, repr=False)
class _Operator(_Expression):
    args: tuple[Node, ...]


class _Gate(_Operator):
    bits: ClassVar[int] = 0


class Not(_Gate): ...


class And(_Gate): ...


class Or(_Gate): ...


class Xor(_Gate):
    """Of two operands."""


class Equal(_Gate):
    """Of two numbers of one width."""


@dataclass(frozen=True, eq=False, repr=False)
class Above(_Gate):
    """Its operand, a number, exceeds `limit`."""

    limit: int


@dataclass(frozen=True, eq=False, repr=False)
class Plus(_Operator):
    """Its operand plus `amount`, which is 1 or -1. It wraps round."""

    amount: int
    bits: int


@dataclass(frozen=True, eq=False, repr=False)
class Select(_Operator):
    """Condition, value, condition, value, ..., default: the value of the first condition that holds."""

    bits: int


@dataclass(frozen=True, eq=False, repr=False)
class Wire(_Operator):
    """Its operand, with a name for the reader."""

    name: str
    bits: int


Leaf: TypeAlias = Control | Compare | Reading | Reg | Elapsed | Reached
Node: TypeAlias = Const | Leaf | Not | And | Or | Xor | Equal | Above | Plus | Select | Wire
N = TypeVar("N", bound=Node)


def const(value: int, bits: int = 0) -> Const:
    return Const(int(value), bits)


TRUE: Node = const(True)
FALSE: Node = const(False)


def reg(name: str, bits: int = 0) -> Reg:
    return Reg(name, bits)


def elapsed(timer: str, ticks: int) -> Node:
    return Elapsed(timer, ticks) if ticks > 0 else TRUE


def wire(name: str, node: Node) -> Node:
    return node if isinstance(node, Const) else Wire((node,), name, node.bits)


def all_of(nodes: Iterable[Node]) -> Node:
    return _joined(And, nodes, TRUE)


def any_of(nodes: Iterable[Node]) -> Node:
    return _joined(Or, nodes, FALSE)


def _joined(gate: type[And | Or], nodes: Iterable[Node], neutral: Node) -> Node:
    parts = dict.fromkeys(part for node in nodes for part in (node.args if isinstance(node, gate) else (node,)))
    parts.pop(neutral, None)
    if ~neutral in parts:
        return ~neutral
    return gate(tuple(parts)) if len(parts) > 1 else next(iter(parts), neutral)


def equal(left: Node, right: Node) -> Node:
    if not left.bits:
        return ~(left ^ right)
    if left is right or (isinstance(left, Const) and isinstance(right, Const)):
        return const(left is right)
    return Equal((left, right))


def above(number: Node, limit: int) -> Node:
    if isinstance(number, Const):
        return const(number.value > limit)
    return Above((number,), limit) if 0 <= limit < (1 << number.bits) - 1 else const(limit < 0)


def select(cases: Iterable[tuple[Node, Node]], default: Node) -> Node:
    args: list[Node] = []
    for condition, value in cases:
        if condition is TRUE:
            default = value
            break
        if condition is not FALSE:
            args += condition, value
    return Select((*args, default), default.bits) if args else default


def mux(condition: Node, if_true: Node, if_false: Node) -> Node:
    return select([(condition, if_true)], if_false)


def cases_of(args: Sequence[T]) -> tuple[list[tuple[T, T]], T]:
    """The (condition, value) pairs and the default of a select, from its args or their translations."""
    return list(zip(args[:-1:2], args[1::2], strict=True)), args[-1]


def at_least(count: int, nodes: Iterable[Node]) -> Node:
    parts = list(nodes)
    if count <= 1 or count >= len(parts):
        return TRUE if count <= 0 else FALSE if count > len(parts) else any_of(parts) if count == 1 else all_of(parts)
    reached = [TRUE] + [FALSE] * count
    for node in parts:
        reached = [TRUE] + [reached[n] | (reached[n - 1] & node) for n in range(1, count + 1)]
    return reached[count]


def walk(roots: Iterable[Node], known: Container[Node] = ()) -> Iterator[Node]:
    """Each node below `roots` that is not in `known`, once, operands first. It does not recurse."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen and node not in known:
            seen.add(node)
            stack.append((node, True))
            stack += [(arg, False) for arg in reversed(node.args)]


def every(kind: type[T], *roots: Node) -> list[T]:
    """The nodes of one class below `roots`."""
    return [node for node in walk(roots) if isinstance(node, kind)]


def state_read(node: Node) -> tuple[str, ...]:
    """The registers and timers that this very node reads."""
    if isinstance(node, Reached):
        return node.timer, node.register
    return (node.name,) if isinstance(node, Reg) else (node.timer,) if isinstance(node, Elapsed) else ()


def renamed(node: Node, names: Mapping[str, str]) -> Node:
    """This very node, with other names for the registers, timers, controls and wires in `names`."""
    match node:
        case Elapsed(timer, ticks):
            return Elapsed(names.get(timer, timer), ticks)
        case Reached(timer, register, setting):
            return Reached(names.get(timer, timer), names.get(register, register), setting)
        case Reg(name, bits):
            return Reg(names.get(name, name), bits)
        case Control(name):
            return Control(names.get(name, name))
        case Wire(args, name, bits):
            return Wire(args, names.get(name, name), bits)
    return node


def with_args(node: Node, args: Iterable[Node]) -> Node:
    """The same operator on other operands, with nothing folded."""
    kind, fields = node.__reduce__()
    return kind(tuple(args), *fields[1:]) if node.args else node


def copied(roots: Iterable[Node], replacements: Mapping[N, Node]) -> dict[Node, Node]:
    """What each node below `roots` becomes under `replacements`. Structure and wires are kept."""
    done: dict[Node, Node] = dict(replacements.items())
    for node in walk(roots, replacements):
        done[node] = with_args(node, (done[arg] for arg in node.args))
    return done


def rebuilt(roots: Iterable[Node], replacements: Mapping[N, Node]) -> dict[Node, Node]:
    """The same with constants folded. A wire whose value changes loses its name."""
    done: dict[Node, Node] = dict(replacements.items())
    for node in walk(roots, replacements):
        done[node] = _folded(node, [done[arg] for arg in node.args])
    return done


def substitute(root: Node, replacements: Mapping[N, Node]) -> Node:
    return rebuilt([root], replacements)[root]


def _folded(node: Node, args: list[Node]) -> Node:
    match node:
        case Const() | Control() | Compare() | Reading() | Reg() | Elapsed() | Reached() | Plus():
            return with_args(node, args)
        case Above():
            return above(args[0], node.limit)
        case Wire():
            return node if args[0] is node.args[0] else args[0]
        case Not():
            return ~args[0]
        case And():
            return all_of(args)
        case Or():
            return any_of(args)
        case Xor():
            return args[0] ^ args[1]
        case Equal():
            return equal(*args)
        case Select():
            return select(*cases_of(args))
