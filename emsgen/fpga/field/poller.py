"""A Modbus RTU client that repeats its requests for ever."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from amaranth.hdl import Cat, Elaboratable, Module, Mux, Signal, Value
from amaranth.lib.crc import catalog

from ..logic import among, chosen, synchronised, waited
from ..uart import Pauses, Receiver, Transmitter
from .decoder import Decoder
from .plan import Polled
from .requests import WRITE, Request
from .tables import BusTable


class Poller(Elaboratable):
    """A reply counts only if it begins within the timeout, and its address, function, length and CRC are all right.

    After any other outcome the board lets the timeout run out, and then as long again, so that a late reply is not
    taken for the answer to the next request. Then it tries again, or goes on.

    A device with an `id` gets no set point until a read has found that id, since its registers may be any others.
    """

    def __init__(
        self,
        bus: BusTable,
        requests: Sequence[Request],
        sources: Sequence[Polled],
        set_points: Mapping[str, Value],
        clock_hz: Fraction,
        millisecond: Value,
    ) -> None:
        self._bus, self._requests, self._set_points, self._millisecond = bus, requests, set_points, millisecond
        self._receiver, self._transmitter = Receiver(bus.link, clock_hz), Transmitter(bus.link, clock_hz)
        self._pauses, self._crc = Pauses(bus.link, clock_hz), catalog.CRC16_MODBUS(data_width=8).create()
        self._request, self._place = Signal(range(len(requests)), name="request"), Signal(8, name="place")
        self._decoder = Decoder(requests, sources, self._request) if sources else None
        self.readings = self._decoder.readings if self._decoder else []
        self.rx, self.tx, self.driving = Signal(init=1), Signal(), Signal()
        self.unwritten = Signal(max(1, len(requests)))  # a bit for each write that failed all its last tries

    def elaborate(self, platform: object) -> Module:
        m, bus, requests, request, place = Module(), self._bus, self._requests, self._request, self._place
        receiver, transmitter, pauses, crc = self._receiver, self._transmitter, self._pauses, self._crc
        m.submodules.receiver, m.submodules.transmitter = receiver, transmitter
        m.submodules.pauses, m.submodules.crc = pauses, crc
        m.d.comb += receiver.line.eq(synchronised(m, self.rx, "line") | self.driving), self.tx.eq(transmitter.line)
        m.d.comb += pauses.busy.eq(receiver.busy)
        quiet, listening, restart = Signal(), Signal(), Signal()
        with m.If(receiver.busy | pauses.end):
            m.d.sync += quiet.eq(~receiver.busy)
        over = waited(m, "timeout", restart, self._millisecond, bus.timeout_ms + 1)
        paused = waited(m, "pause", ~quiet | self.driving, self._millisecond, bus.pause_ms + 1)
        byte, last = self._request_bytes(m)
        good = self._reply(m, listening)
        barred = self._barred(m, listening & pauses.end & good)

        tries, free = Signal(range(bus.retries + 1)), transmitter.ready & ~transmitter.start
        m.d.sync += transmitter.start.eq(0)
        with m.If(~listening):
            m.d.comb += crc.data.eq(transmitter.data), crc.valid.eq(transmitter.start)

        def send(data: Value, then: str) -> None:
            m.d.sync += transmitter.data.eq(data), transmitter.start.eq(1)
            m.next = then

        def go_on(failed: bool) -> None:
            m.d.sync += request.eq(Mux(request == len(requests) - 1, 0, request + 1)), tries.eq(0)
            for number, each in enumerate(requests):
                if each.function == WRITE:
                    with m.If(request == number):
                        m.d.sync += self.unwritten[number].eq(failed)
            m.next = "rest"

        with m.FSM():
            with m.State("rest"):
                m.d.sync += place.eq(0)
                m.d.comb += crc.start.eq(1)
                with m.If(barred):
                    go_on(failed=True)
                with m.Elif(quiet & paused):
                    m.d.sync += self.driving.eq(1)
                    m.next = "fetch"
            with m.State("fetch"):
                m.next = "send"
            with m.State("send"), m.If(free):
                m.d.sync += place.eq(place + 1)
                send(byte, "send")
                with m.If(last):
                    m.next = "crc_low"
            with m.State("crc_low"), m.If(free):
                send(crc.crc[:8], "crc_high")
            with m.State("crc_high"), m.If(free):
                send(crc.crc[:8], "drain")  # taking in its own low byte has moved the high byte down
            with m.State("drain"), m.If(free):
                m.d.sync += self.driving.eq(0), place.eq(0)
                m.d.comb += restart.eq(1)
                m.next = "listen"
            with m.State("listen"):
                m.d.comb += listening.eq(1)
                with m.If(pauses.end & good):
                    m.next = "decode"
                with m.Elif(over & quiet):
                    m.d.comb += restart.eq(1)
                    m.next = "guard"
            with m.State("guard"), m.If(over):
                m.d.sync += tries.eq(tries + 1)
                m.next = "rest"
                with m.If(tries == bus.retries):
                    go_on(failed=True)
            with m.State("decode"):
                if self._decoder:
                    m.d.comb += self._decoder.go.eq(1)
                with m.If(self._decoder.finished if self._decoder else 1):
                    go_on(failed=False)
        return m

    def _barred(self, m: Module, answered: Value) -> Value:
        """The request is a write to a device that has yet to show its id."""
        barred: list[Value | int] = []
        for each in self._requests:
            device = each.values[0].device
            checks = [other.id is not None and other.values[0].device == device for other in self._requests]
            if each.function == WRITE and any(checks):
                barred.append(unknown := Signal(name=f"unknown_{each.values[0].port.name}", init=1))
                with m.If(answered & among(self._request, checks)):
                    m.d.sync += unknown.eq(0)
            else:
                barred.append(0)
        return chosen(self._request, barred)

    def _request_bytes(self, m: Module) -> tuple[Value, Value]:
        """The request's byte at `place`, and that only the CRC follows it."""
        frames: list[list[Value | int]] = []
        for each in self._requests:
            frames.append([*each.head])
            if each.function == WRITE:
                (value,) = each.values
                counts = Signal(16 * each.count, name=f"counts_{value.port.name}", reset_less=True)
                with m.If(~self.driving):
                    m.d.sync += counts.eq(self._set_points[value.port.name] * int(value.gain))
                words = [counts.word_select(n, 16) for n in range(each.count)][:: -1 if each.high_first else 1]
                frames[-1] += [half for word in words for half in (word[8:], word[:8])]
        byte, last, place = Signal(8, name="request_byte"), Signal(), self._place[:4]
        m.d.sync += byte.eq(chosen(self._request, [chosen(place, frame) for frame in frames]))
        m.d.sync += last.eq(chosen(self._request, [place == len(frame) - 1 for frame in frames]))
        return byte, last

    def _reply(self, m: Module, listening: Value) -> Value:
        """The frame that has just ended answers the request."""
        receiver, pauses, crc, place, requests = self._receiver, self._pauses, self._crc, self._place, self._requests
        spoiled, expected, checked, whole = Signal(), Signal(8), Signal(), Signal()
        heads = [each.reply_head + (b"" if each.id is None else each.id.to_bytes(2)) for each in requests]
        early = ~place[3:].any()
        m.d.sync += [
            expected.eq(chosen(self._request, [chosen(place[:3], head) for head in heads])),
            checked.eq(early & chosen(self._request, [among(place[:3], [True] * len(head)) for head in heads])),
            whole.eq(chosen(self._request, [place == each.reply_length for each in requests])),
        ]
        with m.If(listening):
            m.d.comb += crc.data.eq(receiver.data), crc.valid.eq(receiver.valid)
            m.d.comb += crc.start.eq(receiver.valid & (place == 0))
            with m.If(receiver.valid):
                m.d.sync += place.eq(place + 1)
                with m.If(receiver.error | whole | (checked & (receiver.data != expected))):
                    m.d.sync += spoiled.eq(1)
            with m.If(receiver.busy & pauses.late):
                m.d.sync += spoiled.eq(1)
            with m.If(pauses.end):
                m.d.sync += place.eq(0)
        with m.If(pauses.end | ~listening):
            m.d.sync += spoiled.eq(0)
        if decoder := self._decoder:
            m.submodules.decoder = decoder
            before = Signal(8, reset_less=True)
            with m.If(receiver.valid):
                m.d.sync += before.eq(receiver.data)
            m.d.comb += decoder.word.eq(Cat(receiver.data, before)), decoder.place.eq(place)
            m.d.comb += decoder.arrives.eq(listening & receiver.valid)
        return ~spoiled & whole & crc.match_detected
