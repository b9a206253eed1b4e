"""The event log: the last changes of what is watched, with their times, in block RAM."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Elaboratable, Module, Signal, Value

from .logic import among, chosen
from .ram import LABEL_ROWS, Ram
from .registers import LOG_ENTRIES, Logged

CYCLES_PER_ITEM = 4


class Item(NamedTuple):
    kind: Logged
    number: int
    value: Value
    at_first: int = 0


class Log(Elaboratable):
    """After `look` it goes through the items, and writes an entry for each that differs from when it last looked."""

    def __init__(self, items: Sequence[Item], ticks: Value, look: Value) -> None:
        self._items, self._ticks, self._look = items, ticks, look
        self.count = Signal(32)
        self.setting_changed, self.swept = Signal(), Signal()
        self.address, self.word = Signal(range(8 * LOG_ENTRIES)), Signal(16)

    def elaborate(self, platform: object) -> Module:
        m, items = Module(), self._items
        width = max(len(item.value) for item in items)
        place, phase = Signal(range(len(items))), Signal(range(CYCLES_PER_ITEM))
        now, what, differs = Signal(width, reset_less=True), Signal(16, reset_less=True), Signal()
        seen = [item.at_first % (1 << len(item.value)) for item in items]
        m.submodules.seen_ram = before = Ram(width, len(items) + LABEL_ROWS, "seen", seen)
        what_bits = max(item.kind << 8 | item.number for item in items).bit_length()
        entry = Cat(self._ticks, what[:what_bits], now)
        m.submodules.entries_ram = read = Ram(len(entry), LOG_ENTRIES, "entries")

        again, busy = Signal(), Signal()
        m.d.sync += again.eq(self._look | (again & busy)), busy.eq(busy | again), self.swept.eq(0)
        m.d.sync += phase.eq(phase + busy), differs.eq((phase == 1) & (now != before.data))
        m.d.sync += what.eq(chosen(place, [item.kind << 8 | item.number for item in items]))
        with m.If(phase == 0):
            m.d.sync += now.eq(chosen(place, [item.value.as_unsigned() for item in items]))
        with m.If(phase == CYCLES_PER_ITEM - 1):
            m.d.sync += place.eq(place + 1)
            with m.If(place == len(items) - 1):
                m.d.sync += place.eq(0), busy.eq(0), self.swept.eq(1)
        with m.If(differs):
            m.d.sync += self.count.eq(self.count + 1)
        m.d.sync += self.setting_changed.eq(differs & among(place, [item.kind == Logged.SETTING for item in items]))
        m.d.comb += before.address.eq(place), before.write_address.eq(place), before.write_data.eq(now)
        m.d.comb += read.address.eq(self.address[3:]), read.write_address.eq(self.count), read.write_data.eq(entry)
        m.d.comb += before.write.eq(differs), read.write.eq(differs)
        ticks, kind, value = read.data[:48], read.data[48 : 48 + what_bits], read.data[48 + what_bits :]
        words = [ticks[32:], ticks[16:32], ticks[:16], kind, value[16:], value[:16]]
        m.d.sync += self.word.eq(chosen(self.address[:3], words))
        return m
