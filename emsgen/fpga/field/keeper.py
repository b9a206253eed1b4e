"""A DS3231 module: its clock, and the AT24C32 in which settings and run hours outlast a power cut."""

from __future__ import annotations

import itertools
from fractions import Fraction

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Shape, Signal, Value

from ...spec import Input, Spec
from ..logic import above, chosen, every, outside, waited
from .i2c import Master, Step
from .record import COPIES, CRC_BYTES, CRC_POLYNOMIAL, PAGE, SAVE_TIMERS_S, crc_seed, kept_ports, record_bytes
from .tables import RtcTable

CLOCK_ADDRESS, CONTROL, STATUS = 0x68, 0x0E, 0x0F
RUNS_ON_BATTERY = 0x1C  # the control register as it is at first
TIME_BITS = (7, 7, 7, 3, 6, 5, 8)  # seconds, minutes, hours, day of the week, date, month and year, in BCD
WRITE_MS = 22  # the AT24C32 takes up to 20 ms at its lowest voltage
# Nine starts free a device that a reset left in the middle of a byte, and make it drop a write that had begun.
_START, _AFRESH, _STOP, _WAIT, _END = Step("start"), Step("start", 0, 9), Step("stop"), Step("wait"), Step("end")


def _routines(spec: Spec, memory_address: int) -> dict[str, list[Step]]:
    """One without an end runs on into the next: each write is read back."""
    memory, clock, size = memory_address << 1, CLOCK_ADDRESS << 1, record_bytes(spec)

    def point_at(address: int) -> list[Step]:
        return [_AFRESH, Step("send", memory), Step("send", address >> 8, name="copy"), Step("send", address & 0xFF)]

    stream, write = ["record"] * size + ["crc"] * CRC_BYTES, []
    for first in range(0, len(stream), PAGE):
        runs = itertools.groupby(stream[first : first + PAGE])
        write += [*point_at(first), *(Step("send", 0, len(list(run)), name) for name, run in runs), _STOP, _WAIT]
    read = [*point_at(0), _START, Step("send", memory | 1, name="rewind"), Step("receive", 0, size, "record")]
    at_seconds = [_AFRESH, Step("send", clock), Step("send", 0)]
    new_time = [Step("send", 0, len(TIME_BITS), "time"), _START, Step("send", clock), Step("send", CONTROL)]
    return {
        "write": write,
        "read": [*read, Step("receive", 0, CRC_BYTES, "crc"), _STOP, _END],
        "set": [*at_seconds, *new_time, Step("send", RUNS_ON_BATTERY), Step("send", 0), _STOP],
        "get": [*at_seconds, _START, Step("send", clock | 1), Step("receive", 0, STATUS + 1, "time"), _STOP, _END],
    }


class Keeper(Elaboratable):
    """The record has two copies, and a save writes one after the other, reading each back before it goes on.

    At power-up the first copy counts if it is sound, else the second. `copy` always names one that may be lost, as
    the other is sound. So whenever power fails, a sound copy holds the old values or the new.
    """

    def __init__(self, spec: Spec, table: RtcTable, clock_hz: Fraction, millisecond: Value) -> None:
        self._spec, self._millisecond = spec, millisecond
        routines = _routines(spec, table.memory_address)
        self._entries = dict(zip(routines, itertools.accumulate(map(len, routines.values()), initial=0), strict=False))
        self.master = Master([step for steps in routines.values() for step in steps], clock_hz)
        self.ready = Signal()
        self.values = {p.name: Signal(Shape(p.width, p.signed), name=f"now_{p.name}") for p in kept_ports(spec)}
        self.stored = {name: Signal.like(value, name=f"stored_{name}") for name, value in self.values.items()}
        self._restore, self._loaded = Signal(), Signal()  # take `stored` now, which is within its ranges
        self.restore_settings = Signal()  # not if they are only defaults, which may be those of an earlier build
        self.changed: Value = Const(0)  # save now
        self.counted: Value = Const(0)  # save in good time
        self.may_save = Signal()  # every change so far has been told
        self.written = Signal()  # a user has written a setting
        self.defaults, self.unsaved, self.failed = Signal(), Signal(), Signal()
        self.set_time, self.new_time = (
            Signal(),
            [Signal(bits, name=f"new_time_{n}") for n, bits in enumerate(TIME_BITS)],
        )
        self.time = [Signal(bits, name=f"time_{n}") for n, bits in enumerate(TIME_BITS)]
        self.time_valid, self.day, self.minute = Signal(), Signal(3), Signal(11)
        self.setting_time = Signal()

    def meter(self, m: Module, port: Input, step: Value, clear: Value) -> None:
        """Adds to `m` a timer's total, which goes up at each `step`. Its clearing is saved at once."""
        total, full = self.values[port.name], Signal(name=f"{port.name}_full")
        m.d.sync += full.eq(above(total, port.max_code - 1))
        with m.If(self._restore):
            m.d.sync += total.eq(self.stored[port.name])
        with m.Elif(clear):
            m.d.sync += total.eq(0)
        with m.Elif(step & ~full):
            m.d.sync += total.eq(total + 1)
        self.counted |= step & ~full
        self.changed |= clear & total.any()

    def elaborate(self, platform: object) -> Module:
        m, master = Module(), self.master
        m.submodules.master = master
        second = every(m, "second", 1000, self._millisecond)
        copy, snapshot, checking, powered = Signal(), Signal(), Signal(), Signal()
        m.d.comb += master.waited.eq(waited(m, "write", powered & ~master.waiting, self._millisecond, WRITE_MS))
        bit, sound, stored_defaults = self._record(m, snapshot, checking)
        second_copy = master.moves["copy"] & copy & (master.bit == 16 - COPIES[1].bit_length())
        fetched = Signal()
        m.d.sync += master.out.eq(bit | second_copy | self._clock(m, fetched))

        dirty, counted, saving, both, due, unheard = (Signal() for _ in range(6))
        rested = Signal(init=1)  # at most one save a second, which spares the memory
        overdue = waited(m, "since_save", snapshot, second, SAVE_TIMERS_S, at_first=True)
        m.d.comb += self.unsaved.eq(dirty | saving)
        m.d.sync += master.go.eq(0), self._loaded.eq(0), snapshot.eq(0), fetched.eq(0)

        def run(routine: str, then: str) -> None:
            m.d.sync += master.entry.eq(self._entries[routine]), master.go.eq(1)
            m.next = then

        with m.FSM():
            with m.State("power"), m.If(master.waited):
                m.d.sync += powered.eq(1)
                run("read", "load")
            with m.State("load"), m.If(master.done):
                m.d.sync += copy.eq(~copy), unheard.eq(~sound & (unheard | master.refused))
                with m.If(sound | copy):
                    m.d.sync += self._loaded.eq(sound), self.defaults.eq(~sound | stored_defaults), checking.eq(1)
                    m.d.sync += self.failed.eq(~sound & (unheard | master.refused))
                    run("get", "time")
                with m.Else():
                    run("read", "load")
            with m.State("time"), m.If(master.done):
                m.d.sync += fetched.eq(1)
                m.next = "idle"
            with m.State("idle"):
                m.d.sync += self.ready.eq(self.ready | ~fetched)
                with m.If(self.setting_time):
                    m.d.sync += self.setting_time.eq(0)
                    run("set", "time")
                # A memory that did not answer may still hold settings. Only a user's new ones replace those.
                with m.Elif(rested & dirty & ~unheard & self.may_save):
                    m.d.sync += snapshot.eq(1), dirty.eq(0), counted.eq(0), saving.eq(1), both.eq(0)
                    run("write", "save")
                with m.Elif(due):
                    m.d.sync += due.eq(0)
                    run("get", "time")
            with m.State("save"), m.If(master.done):
                m.d.sync += copy.eq(copy ^ sound), both.eq(1)
                with m.If(sound & ~both):
                    run("write", "save")
                with m.Else():
                    m.d.sync += self.failed.eq(~sound), dirty.eq(dirty | ~sound), saving.eq(0), rested.eq(0)
                    run("get", "time")
        for signal, when in (
            (due, second),
            (rested, second & ~saving),
            (counted, self.counted),
            (dirty, self.changed | (counted & overdue & ~saving) | (self.written & self.defaults)),
            (self.setting_time, self.set_time),
        ):
            with m.If(when):
                m.d.sync += signal.eq(1)
        with m.If(self.written):
            m.d.sync += self.defaults.eq(0), unheard.eq(0)
        return m

    def _record(self, m: Module, snapshot: Value, checking: Value) -> tuple[Value, Value, Value]:
        """The bit to send; that what was read is sound; and its flag `defaults`.

        The record is one shift register. Sending turns it full circle, and so does reading while `checking` it.
        """
        master, spec, moves = self.master, self._spec, self.master.moves
        record, crc = Signal(8 * record_bytes(spec), reset_less=True), Signal(32, reset_less=True)
        differs, in_range, clean, reading = Signal(), Signal(), Signal(), master.receiving
        with m.If(snapshot):
            m.d.sync += record.eq(Cat(*self.values.values(), self.defaults))
        with m.Elif(master.shift & moves["record"]):
            m.d.sync += record.eq(Cat(Mux(checking, record[-1], master.seen), record))
            m.d.sync += differs.eq(differs | (checking & (master.seen ^ record[-1])))
        with m.If(master.go):
            m.d.sync += differs.eq(0)
        own = Mux(moves["crc"], crc[-1], moves["record"] & record[-1])
        with m.If(master.go | moves["rewind"]):
            m.d.sync += crc.eq(crc_seed(spec))
        with m.Elif(master.shift & (moves["record"] | moves["crc"])):
            m.d.sync += crc.eq(crc << 1 ^ Mux(crc[-1] ^ Mux(reading, master.seen, own), CRC_POLYNOMIAL, 0))
        stored_defaults = Signal()
        m.d.comb += Cat(*self.stored.values(), stored_defaults).eq(record)
        wrong = (outside(self.stored[port.name], port.min_code, port.max_code) for port in kept_ports(spec))
        fits = ~Cat(wrong).any()
        m.d.sync += in_range.eq(fits), clean.eq(~crc.any())
        m.d.comb += self._restore.eq(self._loaded & fits), self.restore_settings.eq(self._restore & ~stored_defaults)
        return own, clean & in_range & ~differs & ~master.refused, stored_defaults

    def _clock(self, m: Module, fetched: Value) -> Value:
        """Returns the bit to send. The time is valid if the oscillator has never stopped since it was set."""
        master, moves = self.master, self.master.moves["time"]
        byte, whole = Signal(8, reset_less=True), Signal()
        arrived = [Signal.like(part, name=f"arrived_{n}", reset_less=True) for n, part in enumerate(self.time)]
        with m.If(master.shift):
            m.d.sync += byte.eq(Cat(master.seen, byte))
        m.d.sync += whole.eq(master.shift & master.bit[3] & moves)
        for place, part in enumerate(arrived):
            with m.If(whole & (master.byte == place)):
                m.d.sync += part.eq(byte)
        _, minutes, hours, day = arrived[:4]
        wrong = above(minutes[:4], 9) | above(minutes[4:], 5) | above(hours[:4], 9) | above(hours, 0x23) | (day == 0)
        hour, tens = Signal(5, reset_less=True), Signal(8, reset_less=True)
        m.d.sync += (
            hour.eq(hours[:4] + chosen(hours[4:6], [0, 10, 20])),
            tens.eq((hour << 2) + (hour << 1) + minutes[4:]),
        )
        valid, minute = Signal(), Signal.like(self.minute, reset_less=True)
        m.d.sync += valid.eq(~wrong & ~byte[7] & ~master.refused), minute.eq((tens << 3) + (tens << 1) + minutes[:4])
        with m.If(fetched):
            m.d.sync += Cat(self.time).eq(Cat(arrived)), self.time_valid.eq(valid)
            m.d.sync += self.day.eq(Mux(valid, day, 0)), self.minute.eq(Mux(valid, minute, 0))
        new = Signal(8, reset_less=True)
        m.d.sync += new.eq(chosen(master.byte[:3], self.new_time))
        return moves & chosen(master.bit[:3], new[::-1])
