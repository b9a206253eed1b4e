"""Block RAM, as a module that synthesis keeps apart: the proof of the bitstream treats each block as a box."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth.hdl import Elaboratable, Module, Signal
from amaranth.lib.memory import Memory

LABEL_ROWS = 8
_FIRST_LABELS = {"seen": 1, "entries": 64, "factors": 192}


class Ram(Elaboratable):
    """`data` is the row at `address` a cycle later, except after a write.

    The last rows start with a label in each column, from a range for each `use`. So no two blocks of a chip have the
    same contents, which is how they are told apart in a bitstream.
    """

    def __init__(self, width: int, depth: int, use: str, rows: Sequence[int] = ()) -> None:
        labels = [sum((_FIRST_LABELS[use] + n >> row & 1) << n for n in range(width)) for row in range(LABEL_ROWS)]
        self._rows = [*rows, *[0] * (depth - len(rows) - LABEL_ROWS), *labels]
        self.address, self.data = Signal(range(depth)), Signal(width)
        self.write, self.write_address, self.write_data = Signal(), Signal(range(depth)), Signal(width)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        memory = Memory(shape=len(self.data), depth=len(self._rows), init=self._rows, attrs={"ram_style": "block"})
        m.submodules.rows = memory
        read, write = memory.read_port(), memory.write_port()
        m.d.comb += read.addr.eq(self.address), read.en.eq(~self.write), self.data.eq(read.data)
        m.d.comb += write.addr.eq(self.write_address), write.data.eq(self.write_data), write.en.eq(self.write)
        return m
