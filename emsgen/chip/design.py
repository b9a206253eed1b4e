"""A whole chip as gates: its pins, its flip-flops with their clocks, its block RAM, and its nets by name.

Every value is 0 or 1. A net that nothing drives, or an x, may take either in any cycle.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ..equiv.gates import HIGH, LOW, Gates

Net = int
GROUND, SUPPLY = 0, 1


class NotUnderstood(Exception):
    """The design has something that this model of a chip lacks, so nothing is proved of it."""


class Flop(NamedTuple):
    data: Net
    clock: Net  # it takes `data` at the rising edge
    initial: bool


class Driver(NamedTuple):
    level: Net
    enable: Net = SUPPLY


class Block(NamedTuple):
    inputs: dict[str, Net]
    outputs: dict[str, Net]


class Design:
    """Designs that share `gates` and `sources` see the same levels on pins, and the same data from equal RAM blocks."""

    def __init__(self, gates: Gates | None = None, sources: dict[Hashable, int] | None = None) -> None:
        self.gates, self.sources = gates or Gates(), {} if sources is None else sources
        self.names: dict[str, list[Net]] = {}
        self.drivers: dict[str, Driver] = {}  # by pin
        self.blocks: dict[Hashable, Block] = {}  # by their contents and mode
        self.flops: dict[int, Flop] = {}  # by literal; only those that have been met
        self._tables: dict[Net, tuple[int, Sequence[Net]] | Flop | list[Hashable]] = {}
        self._literals, self._count = {GROUND: LOW, SUPPLY: HIGH}, 2

    def net(self) -> Net:
        self._count += 1
        return self._count - 1

    def _drive(self, net: Net, what: tuple[int, Sequence[Net]] | Flop | list[Hashable]) -> None:
        if net in self._tables or net in (GROUND, SUPPLY):
            raise NotUnderstood("a net has two drivers")
        self._tables[net] = what

    def lut(self, output: Net, table: int, inputs: Sequence[Net]) -> Net:
        """Bit n of `table` is the output when the inputs, lowest first, spell n."""
        self._drive(output, (table, inputs))
        return output

    def logic(self, function: Callable[..., int], *inputs: Net, output: Net | None = None) -> Net:
        rows = range(1 << len(inputs))
        table = sum((function(*(row >> n & 1 for n in range(len(inputs)))) & 1) << row for row in rows)
        return self.lut(self.net() if output is None else output, table, inputs)

    def wire(self, output: Net, source: Net) -> None:
        self.lut(output, 0b10, [source])

    def flop(self, output: Net, data: Net, clock: Net, initial: bool) -> None:
        self._drive(output, Flop(data, clock, initial))

    def pin(self, net: Net, name: str) -> None:
        self._drive(net, [name])

    def block(self, identity: Hashable, inputs: Mapping[str, Net], outputs: Mapping[str, Net]) -> None:
        if identity in self.blocks:
            raise NotUnderstood("two RAM blocks have the same contents")
        self.blocks[identity] = Block(dict(inputs), dict(outputs))
        for name, net in outputs.items():
            self._drive(net, [(identity, name)])

    def is_driven(self, net: Net) -> bool:
        return net in self._tables or net in (GROUND, SUPPLY)

    def source(self, key: Hashable) -> int:
        if key not in self.sources:
            self.sources[key] = self.gates.variable()
        return self.sources[key]

    def literal(self, root: Net) -> int:
        literals, stack, begun = self._literals, [root], set()
        while stack:
            net = stack[-1]
            what = self._tables.get(net)
            if net in literals:
                stack.pop()
            elif isinstance(what, list):
                literals[net] = self.source(what[0])
            elif what is None or isinstance(what, Flop):
                literals[net] = self.gates.variable()
                self.flops |= {literals[net]: what} if what else {}
            elif missing := [each for each in what[1] if each not in literals]:
                if net in begun:
                    raise NotUnderstood("it has a loop of logic without a flip-flop")
                begun.add(net)
                stack += missing
            else:
                literals[net] = self._expanded(what[0], [literals[each] for each in what[1]])
        return literals[root]

    def _expanded(self, table: int, inputs: list[int]) -> int:
        half = 1 << len(inputs) >> 1
        if not half:
            return table & 1
        low, high = table & (1 << half) - 1, table >> half & (1 << half) - 1
        if low == high or inputs[-1] in (LOW, HIGH):
            return self._expanded(high if inputs[-1] == HIGH else low, inputs[:-1])
        return self.gates.choose(inputs[-1], self._expanded(high, inputs[:-1]), self._expanded(low, inputs[:-1]))

    def cone(self, literals: Iterable[int], through_flops: bool = False) -> list[int]:
        """The gates that `literals` depend on, as plain literals, each after its operands."""
        found, stack = {LOW}, [literal & ~1 for literal in literals]
        while stack:
            if (literal := stack.pop()) not in found:
                found.add(literal)
                stack += (operand & ~1 for operand in self.gates.table[literal >> 1][1])
                if through_flops and (flop := self.flops.get(literal)):
                    stack += self.literal(flop.data) & ~1, self.literal(flop.clock) & ~1
        return sorted(found - {LOW})
