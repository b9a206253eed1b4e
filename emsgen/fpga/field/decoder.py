"""From the registers of a Modbus reply to inputs' codes."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Signal, Value

from ..logic import among, chosen, outside
from ..ram import LABEL_ROWS, Ram
from .plan import Polled, is_flag
from .requests import WRITE, Request
from .scaler import STEP_BITS, Reading, Scaler

_HEAD = 3  # bytes before the first register
_FLOAT_STEPS = 150  # a float32 is its 24 bits times 2**(exponent - 150)
_LARGEST_SCALE_FACTOR = 10


class Decoder(Elaboratable):
    """Registers are caught as they arrive. Only `go`, after a good reply, turns them into readings, one by one.

    These are no reading: NaN and the infinities; SunSpec's "not implemented", which is the least signed number or the
    greatest unsigned one; and a scale factor outside -10 to 10. In a word of bits, the least signed number is only the
    top bit, and is a reading.
    """

    def __init__(self, requests: Sequence[Request], sources: Sequence[Polled], request: Value) -> None:
        by_name, self._request = {source.port.name: source for source in sources}, request
        self._jobs = [
            (number, each, by_name[value.port.name])
            for number, each in enumerate(requests)
            if each.function != WRITE
            for value in each.values
        ]
        self._sources = [source for _, _, source in self._jobs]
        self.readings = [Reading(source.port) for source in self._sources]
        self.word, self.place, self.arrives = Signal(16), Signal(8), Signal()  # byte `place` is the word's low half
        self.go, self.finished = Signal(), Signal()

    def elaborate(self, platform: object) -> Module:
        m, sources = Module(), self._sources
        bits = 16 * max(source.register.words for source in sources)
        m.submodules.scaler = scaler = Scaler(bits, ((source.port, source.scale) for source in sources))
        job, ours, missing = Signal(range(len(sources))), Signal(), Signal()
        raws, scale_factors, unfit = zip(*(self._caught(m, *each) for each in self._jobs), strict=True)
        counts, complements, signs, extra_steps = zip(*map(_taken_apart, sources, raws), strict=True)
        mantissa, steps = self._factors(m, scaler, job, chosen(job, scale_factors))
        m.d.sync += [
            ours.eq(chosen(job, [self._request == number for number, _, _ in self._jobs])),
            missing.eq(chosen(job, unfit)),
            scaler.negative.eq(chosen(job, signs) ^ among(job, [source.scale.gain < 0 for source in sources])),
            scaler.complement.eq(chosen(job, complements)),
            scaler.count.eq(chosen(job, counts)),
            scaler.steps.eq(steps + chosen(job, extra_steps)),
        ]
        m.d.comb += scaler.mantissa.eq(mantissa)
        m.d.comb += scaler.offset.eq(chosen(job, [scaler.rounded(source.scale.offset) for source in sources]))
        with m.FSM():
            with m.State("idle"), m.If(self.go):
                m.next = "look_up"
            with m.State("look_up"):
                m.next = "add_up"
            with m.State("add_up"):
                m.next = "start"
            with m.State("start"):
                m.next = "next"
                with m.If(ours & ~missing):
                    m.d.comb += scaler.start.eq(1)
                    m.next = "scale"
            with m.State("scale"), m.If(scaler.done):
                m.next = "next"
            with m.State("next"):
                m.d.sync += job.eq(job + 1)
                m.next = "look_up"
                with m.If(job == len(sources) - 1):
                    m.d.sync += job.eq(0)
                    m.d.comb += self.finished.eq(1)
                    m.next = "idle"
        for place, reading in enumerate(self.readings):
            reading.take(m, scaler.done & (job == place), scaler.code)
        return m

    def _caught(self, m: Module, number: int, request: Request, source: Polled) -> tuple[Value, Value, Value]:
        """The register's bits, the low bits of its scale factor, and that they are no reading."""
        register, name, word = source.register, source.port.name, self.word

        def catch(what: str, address: int, value: Value) -> Signal:
            held = Signal(len(value), name=f"{name}_{what}", reset_less=True)
            low_byte = _HEAD + 2 * (address - request.first) + 1
            with m.If(self.arrives & (self._request == number) & (self.place == low_byte)):
                m.d.sync += held.eq(value)
            return held

        addresses = range(register.address, register.address + register.words)
        *low, high = addresses[::-1] if request.high_first else addresses
        raw = Cat(*(catch("low", address, word) for address in low), catch("high", high, word))
        if register.type == "float32":
            return raw, Const(0), raw[23:31].all()
        if register.bit is not None and register.type.startswith("int"):
            return raw, Const(0), Const(0)
        top, rest = (0xFFFF, 0xFFFF) if register.type.startswith("u") else (0x8000, 0)
        unfit = Cat(catch("top", high, word == top), *(catch("rest", each, word == rest) for each in low)).all()
        if register.scale_factor is None:
            return raw, Const(0), unfit
        wrong = outside(word.as_signed(), -_LARGEST_SCALE_FACTOR, _LARGEST_SCALE_FACTOR)
        caught = catch("scale_factor", register.scale_factor, Cat(word[:5], wrong))
        return raw, caught[:5], unfit | caught[5]

    def _factors(self, m: Module, scaler: Scaler, job: Value, scale_factor: Value) -> tuple[Value, Value]:
        """The mantissa and the steps for the job, a cycle after it is chosen."""
        scaled = any(source.register.scale_factor is not None for source in self._sources)
        powers = [*range(16), *range(-16, 0)] if scaled else [0]
        factors = [scaler.factor(s.scale.gain * Fraction(10) ** power) for s in self._sources for power in powers]
        table = [mantissa | steps % (1 << STEP_BITS) << scaler.width for mantissa, steps in factors]
        if scaled:
            m.submodules.factors_ram = port = Ram(scaler.width + STEP_BITS, len(table) + LABEL_ROWS, "factors", table)
            m.d.comb += port.address.eq(Cat((scale_factor | Const(0, 5))[:5], job)), port.write.eq(0)
            entry = port.data
        else:
            entry = Signal(scaler.width + STEP_BITS)
            m.d.comb += entry.eq(chosen(job, table))
        return entry[: scaler.width], entry[scaler.width :].as_signed()


def _taken_apart(source: Polled, raw: Value) -> tuple[Value, Value | int, Value | int, Value | int]:
    """For the scaler: the count, that it is in two's complement, that it is negative, and any further steps."""
    register = source.register
    if is_flag(source.port):
        return raw.any() if register.bit is None else raw[register.bit], 0, 0, 0
    if register.type == "float32":
        exponent = raw[23:31]
        return Mux(exponent.any(), Cat(raw[:23], 1), 0), 0, raw[31], _FLOAT_STEPS - exponent
    return (raw, 0, 0, 0) if register.type.startswith("u") else (raw.as_signed(), raw[-1], raw[-1], 0)
