"""The registers behind the server, and the rule that turns written measurements into a sample."""

from __future__ import annotations

import math

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Shape, Signal, Value

from .registers import (
    CLEAR_LAPSE_S,
    CLEAR_LAPSE_SAMPLES,
    MAP_REVISION,
    MAP_VERSION,
    READ_ONLY,
    Field,
    RegisterMap,
    Status,
)


class Bank(Elaboratable):
    """A frame's values are staged, and reach `measurements` together at `commit`.

    `sample` pulses once every measurement has been written since the last sample, all within the map's window.
    A reading past its input's range is held at the nearer end, and its bit of `saturated` is set.
    """

    def __init__(self, registers: RegisterMap) -> None:
        self.registers = registers
        # To and from the server.
        self.address = Signal(8)
        self.word = Signal(32)  # the last four bytes received
        self.begin = Signal()
        self.stage = Signal()  # the low half of `word` is meant for `address`
        self.commit = Signal()
        self.freeze = Signal()  # keep `reports` as they are now, so that one reply shows one moment
        self.bad_clear = Signal()  # this frame has neither 0 nor 1 for `clear`
        self.value = Signal(16)  # of the register at `address`
        # To and from the top level.
        self.tick = Signal()
        self.sample = Signal()
        self.clear = Signal()
        self.measurements = {
            port.name: Signal(Shape(port.width, port.signed), name=f"held_{port.name}")
            for port in registers.spec.measurements
        }
        self.saturated = Signal(max(1, len(registers.slots)))
        widths = {"state": len(registers.states).bit_length(), "status": len(Status)}
        widths |= {"switches": len(registers.switches), "faults": max(1, len(registers.faults))}
        self.reports = {name: Signal(width, name=name) for name, width in widths.items()}
        self.further = {field: Signal(widths["state"], name=field.name) for field in registers.machines}
        for field, port in zip(registers.set_points, registers.spec.outputs, strict=True):
            self.further[field] = Signal(Shape(port.width, port.signed), name=f"set_point_{port.name}")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        written = Signal(max(1, len(self.measurements)))
        window_over = self._window(m, written.any())
        with m.If(self.sample | window_over):
            m.d.sync += written.eq(0)
        fresh = []
        for place, field in enumerate(self.registers.measurements):
            assert field.limits is not None
            held, (least, most) = self.measurements[field.name], field.limits
            staged, touched, below, above = self._staged(m, field, len(held))
            fresh.append(touched | (written[place] & ~window_over))
            with m.If(self.commit & touched):
                m.d.sync += held.eq(Mux(above, most, Mux(below, least, staged))), written[place].eq(1)
                m.d.sync += self.saturated[self.registers.slots.index(field)].eq(below | above)
        m.d.sync += self.sample.eq(self.commit & Cat(fresh).all())
        self._read(m, self._clear(m))
        return m

    def _staged(self, m: Module, field: Field, width: int) -> tuple[Value, Value, Value, Value]:
        """The frame's code for `field`; that the frame has one; and that it is below, or above, the range."""
        assert field.limits is not None
        staged = Signal(width, name=f"staged_{field.name}", reset_less=True)
        touched, below, above = (Signal(name=f"{what}_{field.name}") for what in ("touched", "below", "above"))
        bits = self.word[: 16 * field.count]
        code, (least, most) = bits.as_signed() if field.signed else bits, field.limits
        with m.If(self.begin):
            m.d.sync += touched.eq(0)
        with m.If(self.stage & (self.address == field.end - 1)):
            m.d.sync += staged.eq(code), touched.eq(1), below.eq(code < least), above.eq(code > most)
        return staged, touched, below, above

    def _clear(self, m: Module) -> Value:
        """Pulse `clear` when the register goes from 0 to 1. Returns the register.

        A master that only ever writes 1, on purpose, needs the register to fall back. That waits for samples as well
        as for time, so that a master which writes 1 in every cycle is never taken for it, however slow or cut off.
        """
        staged, touched, _, above = self._staged(m, self.registers.clear, 1)
        m.d.comb += self.bad_clear.eq(touched & above)
        held, waiting = Signal(name="clear_held"), []
        for name, pulse, limit in (
            ("ticks", self.tick, math.ceil(CLEAR_LAPSE_S / self.registers.tick_s)),
            ("samples", self.sample, CLEAR_LAPSE_SAMPLES),
        ):
            # It counts up into its top bit, which takes less logic than a comparison.
            start = (1 << limit.bit_length()) - limit
            count = Signal(limit.bit_length() + 1, name=f"{name}_since_clear", init=start)
            with m.If(self.commit & touched):
                m.d.sync += count.eq(start)
            with m.Elif(pulse & ~count[-1]):
                m.d.sync += count.eq(count + 1)
            waiting.append(~count[-1])
        with m.If(self.commit & touched):
            m.d.sync += held.eq(staged)
        with m.Elif(~Cat(waiting).any()):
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
        ticks, sample_tick, samples = Signal(32), Signal(32), Signal(16)
        with m.If(self.tick):
            m.d.sync += ticks.eq(ticks + 1)
        with m.If(self.sample):
            m.d.sync += sample_tick.eq(ticks), samples.eq(samples + 1)
        values: dict[str, Value] = {"sample_tick": sample_tick, "samples": samples}
        values |= {"map_version": Const(MAP_VERSION), "map_id": Const(self.registers.map_id)}
        values |= {"map_revision": Const(MAP_REVISION), "saturated": self.saturated}
        for name, live in (self.reports | {"ticks": ticks, "clear_held": clear_held}).items():
            values[name] = Signal(len(live), name=f"frozen_{name}", reset_less=True)
            with m.If(self.freeze):
                m.d.sync += values[name].eq(live)
        shown = [(field, values[field.name]) for field in READ_ONLY.values()]
        shown += [(field, self.measurements[field.name]) for field in self.registers.measurements]
        for field, live in self.further.items():
            shown.append((field, frozen := Signal(live.shape(), name=f"frozen_{field.name}", reset_less=True)))
            with m.If(self.freeze):
                m.d.sync += frozen.eq(live)
        with m.Switch(self.address):
            for field, value in shown:
                for address in range(field.address, field.end):
                    with m.Case(address):
                        m.d.sync += self.value.eq(value >> 16 * (field.end - 1 - address))
            with m.Default():
                m.d.sync += self.value.eq(0)
