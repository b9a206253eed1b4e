"""Channels of an MCP3208, single-ended, as in the data sheet's figure of its serial interface."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from amaranth.hdl import Cat, Elaboratable, Module, Signal, Value

from ..logic import among, chosen, every, synchronised
from .plan import Channel
from .scaler import Reading, Scaler

FASTEST_HZ = 500_000  # half of what the chip takes at 2.7 V
CLOCKS = 19  # start, single-ended and the channel; then a clock to sample, a zero, and 12 bits


class Adc(Elaboratable):
    """Each channel is read once after `go`.

    The chip lets DOUT float while it takes the command, and then sends a zero. With DOUT pulled up, a conversion
    counts only if it shows both: so neither a missing chip nor a short to ground gives a reading.
    """

    def __init__(self, channels: Sequence[Channel], clock_hz: Fraction, go: Value) -> None:
        self._channels, self._go = channels, go
        self._half = max(2, math.ceil(clock_hz / FASTEST_HZ / 2))
        self.cs, self.clk, self.din, self.dout = Signal(init=1), Signal(), Signal(), Signal()
        self.readings = [Reading(channel.port) for channel in channels]

    def elaborate(self, platform: object) -> Module:
        m, channels = Module(), self._channels
        m.submodules.scaler = scaler = Scaler(12, ((channel.port, channel.scale) for channel in channels))
        dout, edge = synchronised(m, self.dout, "dout"), every(m, "edge", self._half)
        which, clocks = Signal(range(len(channels))), Signal(range(CLOCKS))
        bits, good = Signal(15, reset_less=True), Signal()
        factors = [scaler.factor(channel.scale.gain) for channel in channels]
        number = Signal(3)
        m.d.comb += [
            number.eq(chosen(which, [channel.number for channel in channels])),
            scaler.count.eq(bits),
            scaler.mantissa.eq(chosen(which, [factor.mantissa for factor in factors])),
            scaler.steps.eq(chosen(which, [factor.steps for factor in factors])),
            scaler.negative.eq(among(which, [channel.scale.gain < 0 for channel in channels])),
            scaler.offset.eq(chosen(which, [scaler.rounded(channel.scale.offset) for channel in channels])),
        ]
        m.d.sync += self.din.eq(chosen(clocks, [1, 1, *number[::-1]])), good.eq(bits[14] & ~bits[12])
        with m.FSM():
            with m.State("idle"), m.If(self._go):
                m.next = "select"
            with m.State("select"), m.If(edge):
                m.d.sync += self.cs.eq(0)
                m.next = "clock"
            with m.State("clock"), m.If(edge):
                m.d.sync += self.clk.eq(~self.clk)
                with m.If(self.clk):  # DOUT changes only after this falling edge
                    m.d.sync += bits.eq(Cat(dout, bits)), clocks.eq(clocks + 1)
                    with m.If(clocks == CLOCKS - 1):
                        m.d.sync += clocks.eq(0)
                        m.next = "release"
            with m.State("release"), m.If(edge):
                m.d.sync += self.cs.eq(1)
                m.d.comb += scaler.start.eq(1)
                m.next = "scale"
            with m.State("scale"), m.If(scaler.done):
                m.d.sync += which.eq(which + 1)
                m.next = "select"
                with m.If(which == len(channels) - 1):
                    m.d.sync += which.eq(0)
                    m.next = "idle"
        for place, reading in enumerate(self.readings):
            reading.take(m, scaler.done & good & (which == place), scaler.code)
        return m
