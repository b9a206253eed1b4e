"""The registers behind the server, and the rule that turns written measurements into a sample."""

from __future__ import annotations

import math
from collections.abc import Mapping

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Shape, Signal, Value

from .logic import above, outside, waited
from .registers import (
    CLEAR_LAPSE_S,
    CLEAR_LAPSE_SAMPLES,
    CLOCK,
    FIRST_LOG,
    MAP_REVISION,
    MAP_VERSION,
    READ_ONLY,
    Field,
    RegisterMap,
)

ADDRESS_BITS = 14


class Bank(Elaboratable):
    """A frame's values are staged, and reach `measurements` together at `commit`.

    `sample` pulses once every measurement has been written since the last sample, all within the map's window.
    A reading past its input's range is held at the nearer end, and its bit of `saturated` is set.
    """

    def __init__(self, registers: RegisterMap, has_clock: bool = False) -> None:
        self.registers, self._has_clock = registers, has_clock
        self.writable = (registers.clear, *registers.slots, *[CLOCK] * has_clock, *registers.settings)
        # To and from the server.
        self.address = Signal(ADDRESS_BITS)
        self.word = Signal(32)  # the last four bytes received
        self.begin = Signal()
        self.stage = Signal()  # the low half of `word` is meant for `address`
        self.commit = Signal()
        self.freeze = Signal()  # keep `shown` as it is now, so that one reply shows one moment
        self.bad_value = Signal()  # this frame has neither 0 nor 1 for `clear`, or a setting out of its range
        self.forbidden = Signal()  # it would change a setting or the clock, and they are locked
        self.value = Signal(16)  # of the register at `address`
        # To and from the top level.
        self.tick, self.ticks = Signal(name="board_tick"), Signal(48)
        self.sample = Signal()
        self.clear = Signal()
        self.locked = Signal()
        self.measurements = {field.name: self._held("held", field) for field in registers.served}
        self.saturated = {field.name: Signal(name=f"saturated_{field.name}") for field in registers.served}
        self.settings = {field.name: self._held("setting", field) for field in registers.settings}
        self.settings_written = Signal()
        self.restore: Value = Const(0)  # the settings take their values in `stored`
        self.stored: Mapping[str, Value] = self.settings
        self.new_time, self.set_time = Signal(16 * CLOCK.count, reset_less=True), Signal()
        self.shown: dict[Field, Value] = {}
        self.log_word = Signal(16)

    def _held(self, prefix: str, field: Field) -> Signal:
        port = self.registers.spec.port(field.name)
        return Signal(Shape(port.width, port.signed), name=f"{prefix}_{port.name}", init=port.default)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        written = Signal(max(1, len(self.measurements)))
        window_over = self._window(m, written.any())
        with m.If(self.sample | window_over):
            m.d.sync += written.eq(0)
        fresh = []
        for place, field in enumerate(self.registers.served):
            assert field.limits is not None
            held, (least, most) = self.measurements[field.name], field.limits
            staged, touched = self._staged(m, field, len(held))
            low, high = Signal(name=f"below_{field.name}"), Signal(name=f"above_{field.name}")
            with m.If(self._arrives(field)):
                m.d.sync += low.eq(~above(self._code(field), least - 1)), high.eq(above(self._code(field), most))
            fresh.append(touched | (written[place] & ~window_over))
            with m.If(self.commit & touched):
                m.d.sync += held.eq(Mux(high, most, Mux(low, least, staged))), written[place].eq(1)
                m.d.sync += self.saturated[field.name].eq(low | high)
        m.d.sync += self.sample.eq(self.commit & Cat(fresh).all())
        self._commissioning(m)
        self._read(m, self._clear(m))
        return m

    def _code(self, field: Field) -> Value:
        bits = self.word[: 16 * field.count]
        return bits.as_signed() if field.signed else bits

    def _arrives(self, field: Field, address: int | None = None) -> Value:
        """The server refuses a frame with any other address than those of `writable`, so few bits tell them apart."""
        return self.stage & (_key(self.address) == _key_of(field.end - 1 if address is None else address))

    def _staged(self, m: Module, field: Field, width: int) -> tuple[Value, Value]:
        """The frame's code for `field`, and that the frame has one."""
        staged = Signal(width, name=f"staged_{field.name}", reset_less=True)
        touched = Signal(name=f"touched_{field.name}")
        with m.If(self.begin):
            m.d.sync += touched.eq(0)
        with m.If(self._arrives(field)):
            m.d.sync += staged.eq(self._code(field)), touched.eq(1)
        return staged, touched

    def _commissioning(self, m: Module) -> None:
        """The server commits no frame with a `bad_value`. That is tested here again, so no proof need trust it."""
        changes = []
        with m.If(self.begin):
            m.d.sync += self.bad_value.eq(0)
        for field in (self.registers.clear, *self.registers.settings):
            assert field.limits is not None
            with m.If(self._arrives(field) & outside(self._code(field), *field.limits)):
                m.d.sync += self.bad_value.eq(1)
        for field in self.registers.settings:
            staged, touched = self._staged(m, field, len(held := self.settings[field.name]))
            changes.append(touched)
            with m.If(self.restore):
                m.d.sync += held.eq(self.stored[field.name])
            with m.Elif(self.commit & touched & ~self.bad_value):
                m.d.sync += held.eq(staged)
        m.d.sync += self.settings_written.eq(self.commit & Cat(changes).any())
        if self._has_clock:
            for place in range(CLOCK.count):
                with m.If(self._arrives(CLOCK, CLOCK.end - 1 - place)):
                    m.d.sync += self.new_time.word_select(place, 16).eq(self.word)
            changes.append(self._staged(m, CLOCK, 0)[1])
            m.d.sync += self.set_time.eq(self.commit & changes[-1])
        m.d.sync += self.forbidden.eq(self.locked & Cat(changes).any())

    def _clear(self, m: Module) -> Value:
        """Pulse `clear` when the register goes from 0 to 1. Returns the register.

        A master that only ever writes 1, on purpose, needs the register to fall back. That waits for samples as well
        as for time, so that a master which writes 1 in every cycle is never taken for it, however slow or cut off.
        """
        staged, touched = self._staged(m, self.registers.clear, 1)
        held, ticks = Signal(name="clear_held"), math.ceil(CLEAR_LAPSE_S / self.registers.tick_s)
        lapsed = waited(m, "ticks_since_clear", self.commit & touched, self.tick, ticks)
        lapsed &= waited(m, "samples_since_clear", self.commit & touched, self.sample, CLEAR_LAPSE_SAMPLES)
        with m.If(self.commit & touched):
            m.d.sync += held.eq(staged)
        with m.Elif(lapsed):
            m.d.sync += held.eq(0)
        # A clear comes after its own frame's sample, or the old measurements would latch their fault again.
        delay = Signal(2, name="clearing")
        m.d.sync += Cat(delay, self.clear).eq(Cat(self.commit & touched & staged & ~held, delay))
        return held

    def _window(self, m: Module, collecting: Value) -> Value:
        age = Signal(range(self.registers.window_ticks + 1))
        over = Signal(name="window_over")
        m.d.sync += over.eq(self.tick & collecting & (age == self.registers.window_ticks - 1))
        with m.If(~collecting | over):
            m.d.sync += age.eq(0)
        with m.Elif(self.tick):
            m.d.sync += age.eq(age + 1)
        return over

    def _read(self, m: Module, clear_held: Value) -> None:
        ticks, sample_tick, samples = self.ticks, Signal(32), Signal(16)
        with m.If(self.tick):
            m.d.sync += ticks[:32].eq(ticks + 1)
        wraps = Signal()
        m.d.sync += wraps.eq(ticks[:32].all())  # apart, as one carry chain of 48 bits would be slow
        with m.If(self.tick & wraps):
            m.d.sync += ticks[32:].eq(ticks[32:] + 1)
        with m.If(self.sample):
            m.d.sync += sample_tick.eq(ticks), samples.eq(samples + 1)
        own: dict[str, Value] = {"sample_tick": sample_tick, "samples": samples, "map_version": Const(MAP_VERSION)}
        own |= {"map_id": Const(self.registers.map_id), "map_revision": Const(MAP_REVISION)}
        values = {READ_ONLY[name]: value for name, value in own.items()}
        values |= {field: self.measurements[field.name] for field in self.registers.served}
        values |= {field: self.settings[field.name] for field in self.registers.settings}
        live = {"ticks": ticks[:32], "ticks_high": ticks[32:], "clear_held": clear_held}
        for field, value in (self.shown | {READ_ONLY[name]: value for name, value in live.items()}).items():
            values[field] = Signal(value.shape(), name=f"frozen_{field.name}", reset_less=True)
            with m.If(self.freeze):
                m.d.sync += values[field].eq(value)
        word = Signal(16, reset_less=True)
        with m.Switch(_key(self.address)):
            for field, value in values.items():
                for address in range(field.address, field.end):
                    with m.Case(_key_of(address)):
                        m.d.sync += word.eq(value >> 16 * (field.end - 1 - address))
            with m.Default():
                m.d.sync += word.eq(0)
        m.d.sync += self.value.eq(Mux(self.address[FIRST_LOG.bit_length() - 3], self.log_word, word))


def _key(address: Value) -> Value:
    return Cat(address[:9], address[ADDRESS_BITS - 1])


def _key_of(address: int) -> int:
    return address % 512 | address >> ADDRESS_BITS - 1 << 9
