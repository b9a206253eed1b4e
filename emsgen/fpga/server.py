"""A Modbus RTU server: functions 3, 4, 6 and 16.

It follows the Modbus Application Protocol V1.1b3 and Modbus over Serial Line V1.02. A request is parsed as it arrives
and its values are staged in the bank. Only the silence after a whole, correct frame commits them.
"""

from __future__ import annotations

from fractions import Fraction

from amaranth.hdl import Cat, Elaboratable, Module, Mux, Signal, Value
from amaranth.lib.crc import catalog

from .bank import ADDRESS_BITS, Bank
from .link import Link
from .logic import above
from .registers import MAX_READ, MAX_WRITE
from .uart import Pauses, Receiver, Transmitter

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3


class Server(Elaboratable):
    """`rx` is already synchronised. A request is carried out in a cycle in which `may_act` is high."""

    def __init__(self, link: Link, clock_hz: Fraction, bank: Bank) -> None:
        self._link, self._bank = link, bank
        self._receiver, self._transmitter = Receiver(link, clock_hz), Transmitter(link, clock_hz)
        self._pauses = Pauses(link, clock_hz)
        self._crc = catalog.CRC16_MODBUS(data_width=8).create()
        self.rx = Signal(init=1)
        self.tx = Signal()
        self.driving = Signal()  # a reply is on the line
        self.may_act = Signal()

        self._listening = Signal(name="listening")
        self._broadcast = Signal(name="broadcast")
        self._function = Signal(8, name="function_code")
        self._start = Signal(16, name="start_address")
        self._quantity = Signal(16, name="quantity")  # for function 6, the value
        self._byte_count = Signal(8, name="byte_count")
        self._right_length = Signal(name="right_length")
        self._reads, self._single, self._multiple = (Signal(name=name) for name in ("reads", "single", "multiple"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.receiver, m.submodules.transmitter = self._receiver, self._transmitter
        m.submodules.pauses, m.submodules.crc = self._pauses, self._crc
        m.d.comb += [
            self._receiver.line.eq(self.rx | self.driving),  # a two-wire bus echoes the reply
            self._pauses.busy.eq(self._receiver.busy),
            self.tx.eq(self._transmitter.line),
        ]
        self._answer(m, self._parse(m), self._judge(m))
        return m

    def _parse(self, m: Module) -> Value:
        """Returns a pulse for each undamaged frame that is meant for this server."""
        receiver, bank, crc = self._receiver, self._bank, self._crc
        byte = receiver.data
        count, last, ours, accepted = Signal(9), Signal(9), Signal(), Signal()
        spoiled = Signal(init=1)  # power may come on in the middle of a frame
        m.d.sync += bank.begin.eq(0), bank.stage.eq(0), accepted.eq(0)
        with m.If(bank.stage):
            m.d.sync += bank.address.eq(bank.address + 1)
        with m.If(self._listening):
            m.d.comb += crc.data.eq(byte), crc.valid.eq(receiver.valid), crc.start.eq(receiver.valid & (count == 0))
        with m.If(receiver.valid & self._listening):
            m.d.sync += count.eq(count + 1), self._right_length.eq(count == last)
            m.d.sync += bank.word.eq(Cat(byte, bank.word))
            with m.If(receiver.error | count[8]):  # a frame has at most 256 bytes
                m.d.sync += spoiled.eq(1)
            with m.Switch(count):
                with m.Case(0):
                    m.d.sync += ours.eq(byte.matches(0, self._link.address)), self._broadcast.eq(byte == 0)
                    m.d.sync += bank.begin.eq(1), last.eq(7)
                with m.Case(1):
                    m.d.sync += self._function.eq(byte), self._reads.eq(byte.matches(3, 4))
                    m.d.sync += self._single.eq(byte == 6), self._multiple.eq(byte == 16)
                with m.Case(2, 3):
                    m.d.sync += self._start.eq(Cat(byte, self._start)), bank.address.eq(Cat(byte, self._start))
                with m.Case(4, 5):
                    m.d.sync += self._quantity.eq(Cat(byte, self._quantity)), bank.stage.eq(self._single & count[0])
                with m.Case(6), m.If(self._multiple):
                    m.d.sync += self._byte_count.eq(byte), last.eq(byte + 8)
                with m.Case("--------0"):
                    m.d.sync += bank.stage.eq(self._multiple & (count != last))
        with m.If(receiver.busy & self._pauses.late):
            m.d.sync += spoiled.eq(1)
        with m.If(self._pauses.end):
            m.d.sync += accepted.eq(ours & ~spoiled & count[2:].any() & crc.match_detected)
            m.d.sync += count.eq(0), spoiled.eq(0)
        return accepted

    def _judge(self, m: Module) -> Value:
        """The exception code, or 0, tested in the specification's order. It has the pause after a frame to settle."""
        registers, start, quantity = self._bank.registers, self._start, self._quantity
        bank, first, end = self._bank, start[:ADDRESS_BITS], Signal(ADDRESS_BITS + 1)
        right_quantity, right_address, exception = Signal(), Signal(), Signal(2)
        some, few = quantity[:7].any() & ~quantity[7:].any(), quantity[:7]
        counted = ~above(few, MAX_WRITE) & (self._byte_count == Cat(0, few))
        readable, writable = Signal(), Signal()
        starts, ends = {field.address for field in bank.writable}, {field.end for field in bank.writable}
        m.d.sync += [
            end.eq(first + Mux(self._single, 1, few)),
            readable.eq(Cat(above(first, r.start - 1) & ~above(end, r.stop) for r in registers.readable).any()),
            writable.eq(first.matches(*starts) & end.matches(*ends)),
            right_quantity.eq(self._single | (some & Mux(self._reads, ~above(few, MAX_READ), counted))),
            right_address.eq(~start[ADDRESS_BITS:].any() & Mux(self._reads, readable, writable)),
        ]
        with m.If(~(self._reads | self._single | self._multiple)):
            m.d.sync += exception.eq(ILLEGAL_FUNCTION)
        with m.Elif(~self._right_length | ~right_quantity):
            m.d.sync += exception.eq(ILLEGAL_VALUE)
        with m.Elif(~right_address):
            m.d.sync += exception.eq(ILLEGAL_ADDRESS)
        with m.Else():
            m.d.sync += exception.eq(Mux(bank.forbidden, ILLEGAL_FUNCTION, Mux(bank.bad_value, ILLEGAL_VALUE, 0)))
        return exception

    def _answer(self, m: Module, accepted: Value, exception: Value) -> None:
        transmitter, bank, crc = self._transmitter, self._bank, self._crc
        free = transmitter.ready & ~transmitter.start
        left = Signal(7)
        m.d.sync += transmitter.start.eq(0), bank.commit.eq(0), bank.freeze.eq(0)
        with m.If(~self._listening):
            m.d.comb += crc.data.eq(transmitter.data), crc.valid.eq(transmitter.start)

        def send(byte: Value | int, then: str) -> None:
            m.d.sync += transmitter.data.eq(byte), transmitter.start.eq(1)
            m.next = then

        with m.FSM():
            with m.State("listen"):
                m.d.comb += self._listening.eq(1)
                with m.If(accepted):
                    m.next = "act"
            with m.State("act"), m.If(self.may_act):
                m.d.comb += crc.start.eq(1)
                m.d.sync += bank.commit.eq((exception == 0) & ~self._reads), bank.freeze.eq(1)
                m.d.sync += left.eq(self._quantity), self.driving.eq(~self._broadcast)
                with m.If(self._broadcast):
                    m.next = "listen"
                with m.Else():
                    m.next = "address"
            with m.State("address"):
                send(self._link.address, "function")
            with m.State("function"), m.If(free):
                with m.If(exception != 0):
                    send(self._function | 0x80, "exception")
                with m.Elif(self._reads):
                    send(self._function, "byte_count")
                with m.Else():
                    send(self._function, "echo_0")
            with m.State("exception"), m.If(free):
                send(exception, "crc_low")
            for place, byte in enumerate([self._start[8:], self._start[:8], self._quantity[8:], self._quantity[:8]]):
                with m.State(f"echo_{place}"), m.If(free):
                    send(byte, f"echo_{place + 1}" if place < 3 else "crc_low")
            with m.State("byte_count"), m.If(free):
                send(Cat(0, left), "high")
            with m.State("high"), m.If(free):
                send(bank.value[8:], "low")
            with m.State("low"), m.If(free):
                m.d.sync += bank.address.eq(bank.address + 1), left.eq(left - 1)
                send(bank.value[:8], "high")
                with m.If(left == 1):
                    m.next = "crc_low"
            with m.State("crc_low"), m.If(free):
                send(crc.crc[:8], "crc_high")
            with m.State("crc_high"), m.If(free):
                send(crc.crc[:8], "drain")  # taking in its own low byte has moved the high byte down
            with m.State("drain"), m.If(free):
                m.d.sync += self.driving.eq(0)
                m.next = "listen"
