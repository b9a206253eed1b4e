"""Fields of a Victron VE.Direct text stream."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from amaranth.hdl import Elaboratable, Module, Signal, Value

from ..logic import above, among, chosen, synchronised, waited
from ..uart import Receiver
from .plan import STREAM_DIGITS, STREAM_LINK, Streamed
from .scaler import Reading, Scaler

GAP_MS = 100  # a pause this long ends a block, whole or not
_CR, _LF, _TAB, _HEX, _MINUS = b"\r\n\t:-"


class Stream(Elaboratable):
    """A block is lines of label, tab and value, and ends with the label `Checksum` and one byte.

    Its fields count only once its bytes have summed to zero. A value that is not a whole number, such as `---`, is no
    reading. A message of the HEX protocol, from `:` to the end of its line, may come anywhere and is skipped.
    """

    def __init__(self, sources: Sequence[Streamed], clock_hz: Fraction, millisecond: Value) -> None:
        self._sources, self._receiver, self._millisecond = sources, Receiver(STREAM_LINK, clock_hz), millisecond
        self.rx = Signal(init=1)
        self.readings = [Reading(source.port) for source in sources]

    def elaborate(self, platform: object) -> Module:
        m, receiver, byte = Module(), self._receiver, self._receiver.data
        m.submodules.receiver = receiver
        m.d.comb += receiver.line.eq(synchronised(m, self.rx, "line"))
        gap = waited(m, "gap", receiver.busy, self._millisecond, GAP_MS)
        skipping, in_label, in_value, in_checksum = Signal(), Signal(), Signal(), Signal()
        takes = Signal()
        m.d.sync += takes.eq(receiver.valid & ~skipping & ((byte != _HEX) | in_checksum))
        with m.If(receiver.valid & ~in_checksum & byte.matches(_HEX, _LF)):
            m.d.sync += skipping.eq(byte == _HEX)

        labels = [f"{label}\t".encode() for label in (*(source.label for source in self._sources), "Checksum")]
        place, matching = Signal(4), Signal(len(labels))
        total, ended, spoiled = Signal(8), Signal(), Signal(init=1)  # power may come on in the middle of a block
        number, digits, negative, unfit = Signal(30), Signal(4), Signal(), Signal()
        complete, fivefold = Signal(), Signal(29, reset_less=True)
        m.d.sync += ended.eq(0), complete.eq(0), fivefold.eq(number + (number << 2))
        with m.If(receiver.valid & receiver.error):
            m.d.sync += spoiled.eq(1)
        with m.If(takes):
            m.d.sync += total.eq(total + byte)
            with m.If(in_checksum):
                m.d.sync += ended.eq(1)
            with m.Elif(byte == _LF):
                m.d.sync += in_label.eq(1), in_value.eq(0), place.eq(0), matching.eq(-1)
            with m.Elif(in_label):
                m.d.sync += place.eq(place + 1)
                m.d.sync += [
                    matching[n].eq(matching[n] & (byte == chosen(place, text))) for n, text in enumerate(labels)
                ]
                with m.If(byte == _TAB):
                    last = matching[-1] & (place == len(labels[-1]) - 1)
                    m.d.sync += in_label.eq(0), in_checksum.eq(last), in_value.eq(~last)
                    m.d.sync += number.eq(0), digits.eq(0), negative.eq(0), unfit.eq(0)
            with m.Elif(in_value & (byte == _CR)):
                m.d.sync += in_value.eq(0), complete.eq(digits.any() & ~unfit)
            with m.Elif(in_value & (byte[4:] == 3) & ~above(byte[:4], 9) & (digits != STREAM_DIGITS)):
                m.d.sync += number.eq((fivefold << 1) + byte[:4]), digits.eq(digits + 1)
            with m.Elif(in_value):
                m.d.sync += negative.eq(1), unfit.eq(unfit | negative | digits.any() | (byte != _MINUS))
        with m.If(ended | gap):
            m.d.sync += total.eq(0), spoiled.eq(0), skipping.eq(0), in_label.eq(0), in_value.eq(0), in_checksum.eq(0)
        self._convert(m, number, negative, complete, matching, ended & ~spoiled & (total == 0), ended | gap)
        return m

    def _convert(
        self, m: Module, number: Value, negative: Value, complete: Value, matching: Value, good: Value, over: Value
    ) -> None:
        """Each input that wants the line's number is scaled in turn, and waits there for the end of the block.

        The number and its label stand until the next label ends, which leaves three characters' time.
        """
        sources = self._sources
        m.submodules.scaler = scaler = Scaler(len(number), ((source.port, source.scale) for source in sources))
        job, wanted, busy = Signal(range(len(sources))), Signal(len(sources)), Signal()
        factors = [scaler.factor(source.scale.gain) for source in sources]
        m.d.comb += [
            scaler.count.eq(number),
            scaler.mantissa.eq(chosen(job, [factor.mantissa for factor in factors])),
            scaler.steps.eq(chosen(job, [factor.steps for factor in factors])),
            scaler.negative.eq(negative ^ among(job, [source.scale.gain < 0 for source in sources])),
            scaler.offset.eq(chosen(job, [scaler.rounded(source.scale.offset) for source in sources])),
        ]
        with m.If(complete):
            m.d.sync += wanted.eq(matching), job.eq(0)
        with m.Elif(wanted[0] & ~busy):
            m.d.comb += scaler.start.eq(1)
            m.d.sync += busy.eq(1)
        with m.Elif(scaler.done | (wanted.any() & ~busy)):
            m.d.sync += wanted.eq(wanted[1:]), job.eq(job + 1), busy.eq(0)
        for place, reading in enumerate(self.readings):
            staged, touched = Reading(reading.port, "staged"), Signal(name=f"touched_{reading.port.name}")
            staged.take(m, scaler.done & (job == place), scaler.code)
            m.d.sync += touched.eq(~over & (touched | staged.new))
            reading.take(m, good & touched, staged.code, staged.saturated)
