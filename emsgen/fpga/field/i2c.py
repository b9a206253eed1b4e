"""An I²C master that plays a fixed list of steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

from amaranth.hdl import Elaboratable, Module, Mux, Signal, Value

from ..logic import among, chosen, every, synchronised

QUARTER_S = Fraction(5, 10**6)  # of a bit. Every setup and hold time of standard mode is under this
Kind = Literal["start", "stop", "send", "receive", "wait", "end"]


class Step(NamedTuple):
    """So many bytes, or starts. With `name`, the owner sends or takes the bits while that one of `moves` is high."""

    kind: Kind
    byte: int = 0
    times: int = 1
    name: str = ""


class Master(Elaboratable):
    """`go` starts it at the step `entry`, and `done` pulses at the next "end". `refused` says that a byte got no ACK.

    A bit takes four quarters: SCL falls, SDA takes its level, SCL rises, and SDA changes if this is a start or a stop.
    The last byte of a run of "receive" steps gets no ACK. No device may stretch the clock.
    """

    def __init__(self, steps: Sequence[Step], clock_hz: Fraction) -> None:
        self._steps, self._quarter = steps, math.ceil(QUARTER_S * clock_hz)
        self.scl, self.sda_low, self.sda = Signal(init=1), Signal(), Signal(init=1)
        self.go, self.entry = Signal(), Signal(range(len(steps)))
        self.done, self.refused = Signal(), Signal()
        self.waiting, self.waited, self.receiving = Signal(), Signal(), Signal()
        self.out = Signal()  # the owner's bit to send
        self.shift, self.seen = Signal(), Signal()  # a bit of data has passed, and SDA showed this
        self.bit, self.byte = Signal(4), Signal(range(max(step.times for step in steps)))
        self.moves = {step.name: Signal(name=f"moves_{step.name}") for step in steps if step.name}

    def elaborate(self, platform: object) -> Module:
        m, steps, bit = Module(), self._steps, self.bit
        place, running, quarter = Signal.like(self.entry, name="place"), Signal(), Signal(2)
        line, beat = synchronised(m, self.sda, "line"), every(m, "beat", max(self._quarter, 2))

        def decoded(name: str, value: Value) -> Signal:
            held = Signal(len(value), name=name)
            m.d.sync += held.eq(value)
            return held

        start, stop, send, receive, wait, end = (
            decoded(f"at_{kind}", among(place, [step.kind == kind for step in steps]))
            for kind in ("start", "stop", "send", "receive", "wait", "end")
        )
        for name, moves in self.moves.items():
            m.d.sync += moves.eq(among(place, [step.name == name for step in steps]))
        fixed = decoded("fixed", chosen(place, [step.byte for step in steps]))
        last = decoded("last", self.byte == chosen(place, [step.times - 1 for step in steps]))
        more = decoded("more", among(place, [step.kind == "receive" for step in steps[1:]]))
        acknowledge, own = bit[3], chosen(bit[:3], [fixed[7 - n] if 7 - n < len(fixed) else 0 for n in range(8)])
        level = Mux(receive, ~acknowledge | (last & ~more), start | (send & (acknowledge | own | self.out)))
        m.d.comb += self.waiting.eq(running & wait), self.receiving.eq(receive)
        m.d.sync += self.shift.eq(0), self.done.eq(0)
        with m.If(self.go):
            m.d.sync += place.eq(self.entry), self.refused.eq(0), running.eq(1), quarter.eq(0)
        with m.Elif(running & beat):
            m.d.sync += quarter.eq(quarter + 1)
            with m.If(quarter == 0):
                m.d.sync += self.scl.eq(wait | end)
            with m.Elif(quarter == 1):
                m.d.sync += self.sda_low.eq(~level & ~wait & ~end)
            with m.Elif(quarter == 2):
                m.d.sync += self.scl.eq(1)
            with m.Elif(end):
                m.d.sync += running.eq(0), self.done.eq(1)
            with m.Elif((send | receive) & ~acknowledge):
                m.d.sync += bit.eq(bit + 1), self.shift.eq(1), self.seen.eq(line)
            with m.Elif(~wait | self.waited):
                m.d.sync += bit.eq(0), self.byte.eq(Mux(last, 0, self.byte + 1)), place.eq(place + last)
                m.d.sync += self.refused.eq(self.refused | (send & line))
                with m.If(start | stop):
                    m.d.sync += self.sda_low.eq(start)
        return m
