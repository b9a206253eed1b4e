"""The Verilog around a simulated top level: its oscillator, and stand-ins for the devices of its pin map.

The stand-ins show steady readings, and never fail. They are for trying commands, not for testing the board.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator, Mapping
from fractions import Fraction

from amaranth.lib.crc import catalog

from .field.keeper import CLOCK_ADDRESS
from .field.plan import ADC_COUNTS, STREAM_LINK, Channel, Contact, Polled, Pulses, Scale, Streamed
from .field.requests import WRITE, Request
from .layout import Layout
from .link import Link

MEMORY_BYTES = 4096  # the DS3231's registers follow them
DRIVEN = ("rx", "trip", "clear", "lock", "input")  # the roles of the pins that Python sets

# A line of input is "cycles pins 0", or "-1 address byte" to change the module's memory. 0 cycles asks for a "." in
# return. Each change of the outputs is printed, and each byte that the board writes to the module.
_BENCH = """
module BUFG(input I, output O);
  assign O = I;
endmodule
module {top}_bench;
  reg oscillator = 0;
  reg [{last_driven}:0] driven;
  wire [{last}:0] pins;
  reg [7:0] memory [0:4127];
  integer cycles, byte_;
  reg [{last_driven} + 16:0] word;
{devices}
  {top} board(.oscillator(oscillator), {ports});
  always @(pins) $strobe("%0d %b", $time, pins);
  initial begin
    while ($fscanf(32'h80000000, "%d %d %d", cycles, word, byte_) == 3) begin
      if (cycles < 0) memory[word] = byte_; else driven = word;
      repeat (cycles < 0 ? 0 : cycles) begin #1 oscillator = 1; #1 oscillator = 0; end
      if (cycles == 0) begin $display("."); $fflush; end
    end
    $finish;
  end
endmodule
"""
_ADC = """
  reg adc_dout = 1;
  reg [4:0] command;
  integer clocks = 0;
  wire [12:0] conversion = {counts} 0;
  always @(posedge adc_cs) begin clocks = 0; adc_dout = 1; end
  always @(posedge adc_clk) begin clocks = clocks + 1; if (clocks <= 5) command = {{command[3:0], adc_din}}; end
  always @(negedge adc_clk) if (clocks >= 6 && clocks <= 18) adc_dout = conversion[18 - clocks];
"""
_MODULE = """
  tri1 rtc_sda;
  reg pulls = 0, reading = 0, chosen = 0, is_clock = 0;
  reg [7:0] shifted;
  integer bits = 0, bytes = 0, pointer = 0;
  assign rtc_sda = pulls ? 1'b0 : 1'bz;
  always @(negedge rtc_sda) if (rtc_scl) begin bits = 0; bytes = 0; reading = 0; chosen = 0; end
  always @(posedge rtc_scl) begin
    if (bits < 8) shifted = {{shifted[6:0], rtc_sda}}; else if (reading && rtc_sda) chosen = 0;
    bits = bits + 1;
  end
  always @(negedge rtc_scl) begin
    pulls = 0;
    if (bits == 9) bits = 0;
    if (bits == 8) begin
      if (bytes == 0) begin
        is_clock = shifted[7:1] == {clock};
        chosen = is_clock || shifted[7:1] == {memory};
      end else if (chosen && !reading && bytes <= 2 - is_clock)
        pointer = is_clock ? 4096 + shifted : (pointer << 8 | shifted) & 4095;
      else if (chosen) begin
        if (!reading) begin memory[pointer] = shifted; $display("W %0d %0d", pointer, shifted); end
        pointer = pointer + 1;
      end
      pulls = chosen && !reading;
      if (bytes == 0) reading = shifted[0];
      bytes = bytes + 1;
    end else if (chosen && reading) pulls = !memory[pointer][7 - bits];
  end
"""
_POLLED = """
  reg rs485_rx = 1;
  reg [47:0] asked;
  integer n, k, sent_rs485_rx;
  always begin
    for (n = 0; n < 6; n = n + 1) begin
      @(negedge rs485_tx) #({bit} * 0.5);
      for (k = 0; k < 8; k = k + 1) #({bit}) asked[40 - 8 * n + k] = rs485_tx;
      #({bit} * {rest});
    end
{answers}
  end
"""


def bench_verilog(top: str, layout: Layout, driven: list[str], watched: list[str], codes: Mapping[str, int]) -> str:
    """`driven` are the input pins from bit 0, and `watched` the outputs from the left. The devices show `codes`."""
    ports = {port: f"driven[{place}]" for place, port in enumerate(driven)}
    ports |= {port: f"pins[{place}]" for place, port in enumerate(reversed(watched))}
    contacts = {f"input_{each.port.name}": each for each in layout.plan.of(Contact)}
    switches = {wire.port: wire.pin for wire in layout.with_role("switch")}
    for each in layout.registers.spec.feedback:
        if contact := contacts.get(port := f"input_{each.name}"):
            inverted = contact.active_low ^ switches[f"switch_{each.switch}"].active_low
            ports[port] = "~" * inverted + ports[f"switch_{each.switch}"]
    others = [port for port in layout.board.field_pins if port not in ports]
    wires = [f"  wire {wire.port};" for wire in layout.wires if wire.port in others and not wire.pulled_up]
    return _BENCH.format(
        top=top,
        last=len(watched) - 1,
        last_driven=len(driven) - 1,
        devices="\n".join([*wires, *_devices(layout, codes)]),
        ports=", ".join(f".{port}({net})" for port, net in (ports | {port: port for port in others}).items()),
    )


def _devices(layout: Layout, codes: Mapping[str, int]) -> Iterator[str]:
    plan, field, per_s = layout.plan, layout.board.field, 2 * layout.board.oscillator_hz
    for pulses in plan.of(Pulses):
        port, hertz = f"pulses_{pulses.port.name}", codes[pulses.port.name] * 2**pulses.shift / pulses.gate_s
        yield f"  reg {port} = 1;" + (f" always #({float(per_s / hertz / 2)}) {port} = ~{port};" if hertz else "")
    if channels := plan.of(Channel):
        counts = {c.number: min(max(round(_count(c.scale, codes[c.port.name])), 0), ADC_COUNTS - 1) for c in channels}
        yield _ADC.format(counts="".join(f"command[2:0] == {n} ? {count} : " for n, count in counts.items()))
    if field.rtc:
        yield _MODULE.format(clock=CLOCK_ADDRESS, memory=field.rtc.memory_address)
    for device in dict.fromkeys(each.device for each in plan.of(Streamed)):
        own = (each for each in plan.of(Streamed) if each.device == device)
        block = "".join(f"\r\n{s.label}\t{round(_count(s.scale, codes[s.port.name]))}" for s in own) + "\r\nChecksum\t"
        sends = _sends(f"stream_{device}", block.encode() + bytes([-sum(block.encode()) % 256]), STREAM_LINK, per_s)
        yield f"  reg stream_{device} = 1; integer sent_stream_{device};"
        yield f"  always begin #({round(per_s / 5)}); {sends} #({round(per_s * 3 / 4)}); end"
    if field.rs485 and plan.requests:
        link, answers = field.rs485.link, []
        for request in plan.requests:
            silent = per_s * (Fraction((request.length - 5) * link.character_bits, link.baud) + link.frame_gap_s)
            sends = _sends("rs485_rx", _reply(request, plan.of(Polled), codes), link, per_s)
            answers.append(f"    if (asked == 48'h{request.head[:6].hex()}) begin #({round(silent)}); {sends} end")
        yield _POLLED.format(bit=round(per_s / link.baud), rest=1 + (link.parity != "none"), answers="\n".join(answers))


def _count(scale: Scale, code: int) -> Fraction:
    return (code - scale.offset) / scale.gain


def _sends(port: str, data: bytes, link: Link, per_s: Fraction) -> str:
    bits = [bit for byte in data for bit in link.character(byte)]
    word = f"{len(bits)}'b{''.join(map(str, reversed(bits)))}"
    step = f"begin {port} = ({word} >> sent_{port}) & 1; #({round(per_s / link.baud)}); end"
    return f"for (sent_{port} = 0; sent_{port} < {len(bits)}; sent_{port} = sent_{port} + 1) {step}"


def _reply(request: Request, sources: list[Polled], codes: Mapping[str, int]) -> bytes:
    words = dict.fromkeys(range(request.first, request.first + request.count), 0)
    words |= {} if request.id is None else {0: request.id}
    own = [source for source in sources if any(value.port is source.port for value in request.values)]
    counts = {source: _count(source.scale, codes[source.port.name]) for source in own}
    for source, count in counts.items():
        register, power = source.register, 0
        if register.scale_factor is not None:
            largest = max(abs(n) for other, n in counts.items() if other.register.scale_factor == register.scale_factor)
            power = next((power for power in range(-10, 10) if largest / Fraction(10) ** power < 32767), 10)
            words[register.scale_factor] = power % 0x10000
        raw = round(count / Fraction(10) ** power) << (register.bit or 0)
        raw = int.from_bytes(struct.pack(">f", count)) if register.type == "float32" else raw
        for n in range(register.words):
            words[register.address + n] |= raw >> 16 * (register.words - 1 - n if request.high_first else n) & 0xFFFF
    data = b"" if request.function == WRITE else b"".join(word.to_bytes(2) for word in words.values())
    return with_crc(request.reply_head + data)


def with_crc(frame: bytes) -> bytes:
    return frame + catalog.CRC16_MODBUS(data_width=8).compute(frame).to_bytes(2, "little")


def sleeping(top: str) -> str:
    """The same Verilog, but each flip-flop ignores the clock while its input equals its output.

    That changes no value, and most flip-flops are idle most of the time, so Icarus runs it several times as fast.
    """
    flip_flop = r"always @\(posedge (\w+)\)\n +(\S+ ?) <= ([^;\n]+);"
    return re.sub(flip_flop, r"always begin wait (\2 !== \3); @(posedge \1) \2 <= \3; end", top)
