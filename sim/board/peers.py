"""What a board is wired to, under cocotb. None of it shares code with emsgen.

The chips follow their data sheets. Modbus frames are made and read by pymodbus, and SunSpec registers by pysunspec2.
"""

import datetime

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer
from pymodbus.client import ModbusSerialClient
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ExceptionResponse
from pymodbus.pdu import register_message as pdu


def now():
    return get_sim_time("sec")


def seconds(time):
    return Timer(max(1, round(time * 1e9)), "ns")


def words(value, kind, order="big"):
    return ModbusSerialClient.convert_to_registers(value, ModbusSerialClient.DATATYPE[kind.upper()], word_order=order)


def sunspec(number, start=40070, **points):
    """A model's registers by address. Points that are not given are "not implemented"."""
    from sunspec2.device import Model

    model = Model(number)
    for name in sorted(points, key=lambda name: not name.endswith("_SF")):
        model.points[name].cvalue = points[name]
    data = model.get_mb()
    return {start + n: int.from_bytes(data[2 * n : 2 * n + 2]) for n in range(len(data) // 2)}


class Line:
    def __init__(self, out, into, baud, parity=True):
        self.out, self.into, self.bit, self.parity = out, into, 1 / baud, parity
        self.out.value = 1
        self.gap = max(38.5 * self.bit, 0.00175)

    async def send(self, data):
        bits = []
        for byte in data:
            bits += [0, *(byte >> n & 1 for n in range(8)), *[byte.bit_count() % 2] * self.parity, 1]
        start, done = now(), 0
        for n, bit in enumerate(bits):
            if n + 1 == len(bits) or bits[n + 1] != bit:
                self.out.value, done = bit, n + 1
                await seconds(start + done * self.bit - now())

    async def frame(self, timeout=None):
        """The bytes up to a silence."""
        data = bytearray()
        while True:
            edge, limit = FallingEdge(self.into), self.gap if data else timeout
            if await (First(edge, seconds(limit)) if limit else edge) is not edge:
                return bytes(data)
            await seconds(self.bit / 2)
            bits = []
            for _ in range(9 + self.parity):
                await seconds(self.bit)
                bits.append(int(self.into.value))
            assert bits[-1] == 1, "a character has no stop bit"
            assert not self.parity or sum(bits[:9]) % 2 == 0, "a character has the wrong parity"
            data.append(sum(bit << n for n, bit in enumerate(bits[:8])))


class Master:
    def __init__(self, dut, baud):
        self.line, self.framer = Line(dut.rx, dut.tx, baud), FramerRTU(DecodePDU(is_server=False))

    async def ask(self, request):
        await self.line.send(self.framer.buildFrame(request))
        return self.framer.handleFrame(await self.line.frame(timeout=1), 1, 0)[1]

    async def read(self, address, count=1):
        return (await self.ask(pdu.ReadHoldingRegistersRequest(dev_id=1, address=address, count=count))).registers

    async def write(self, address, registers):
        """The exception code, or 0."""
        reply = await self.ask(pdu.WriteMultipleRegistersRequest(dev_id=1, address=address, registers=registers))
        return reply.exception_code if reply.isError() else 0


class Bus:
    """`devices` maps (address, function that reads) to registers. `spoil(frame)` gives what is sent, and how late."""

    def __init__(self, dut, baud):
        self.line, self.devices, self.asked = Line(dut.rs485_rx, dut.rs485_tx, baud), {}, []
        self.spoil = lambda frame: (frame, 0)
        self.framer = FramerRTU(DecodePDU(is_server=True))
        cocotb.start_soon(self._serve())

    async def _serve(self):
        while True:
            data = await self.line.frame()
            used, request = self.framer.handleFrame(data, 0, 0)
            assert request is not None, f"pymodbus cannot read {data.hex()}"
            assert used == len(data)
            self.asked.append(request)
            if reply := self._reply(request):
                reply.dev_id = request.dev_id
                cocotb.start_soon(self._send(*self.spoil(self.framer.buildFrame(reply))))

    def _reply(self, request):
        registers = self.devices.get((request.dev_id, 4 if request.function_code == 4 else 3))
        addresses = range(request.address, request.address + request.count)
        if registers is None:
            return None
        if not all(address in registers for address in addresses):
            return ExceptionResponse(request.function_code, 2)
        if request.function_code == 16:
            registers.update(zip(addresses, request.registers, strict=True))
            return pdu.WriteMultipleRegistersResponse(address=request.address, count=request.count)
        kind = pdu.ReadInputRegistersResponse if request.function_code == 4 else pdu.ReadHoldingRegistersResponse
        return kind(registers=[registers[address] for address in addresses])

    async def _send(self, frame, late):
        await seconds(late)
        await self.line.send(frame)


class Mcp3208:
    """DIN counts at rising edges, from the start bit on. DOUT floats until the falling edge that ends the sampling."""

    def __init__(self, dut, reference=3.3):
        self.dut, self.reference, self.volts, self.stuck = dut, reference, [0.0] * 8, None
        dut.adc_dout.value = 1
        cocotb.start_soon(self._serve())

    async def _serve(self):
        dut = self.dut
        while True:
            await FallingEdge(dut.adc_cs)
            dut.adc_dout.value = 1 if self.stuck is None else self.stuck
            if self.stuck is None:
                converting = cocotb.start_soon(self._convert())
                await RisingEdge(dut.adc_cs)
                converting.cancel()
                dut.adc_dout.value = 1

    async def _convert(self):
        dut, command = self.dut, ""
        while len(command.lstrip("0")) < 6:
            await RisingEdge(dut.adc_clk)
            command += str(dut.adc_din.value)
        _, single, *channel = command.lstrip("0")[:5]
        assert single == "1"
        count = min(max(int(4096 * self.volts[int("".join(channel), 2)] / self.reference), 0), 4095)
        for bit in f"0{count:012b}":
            await FallingEdge(dut.adc_clk)
            dut.adc_dout.value = int(bit)


class At24c32:
    """A page is latched, and programmed in the 10 ms after a stop. Until then the chip gives no ACK."""

    address = 0x57

    def __init__(self):
        self.cells, self.protected, self.writes = bytearray(b"\xff" * 4096), False, 0
        self.pointer, self.latched, self.programming, self.busy_until = 0, {}, {}, 0

    def start(self):
        self.latched = {}
        return now() >= self.busy_until

    def take(self, place, byte):
        if place < 2:
            self.pointer = (self.pointer << 8 | byte) & 0xFFF
        else:
            self.latched[self.pointer] = byte
            self.pointer = self.pointer & ~31 | (self.pointer + 1) & 31

    def give(self):
        byte, self.pointer = self.cells[self.pointer], (self.pointer + 1) % 4096
        return byte

    def stop(self):
        if self.latched and not self.protected:
            self.programming, self.busy_until, self.writes = self.latched, now() + 0.01, self.writes + 1
            for address, byte in self.latched.items():
                self.cells[address] = byte
        self.latched = {}

    def lose_power(self):
        """What was being programmed is left half done."""
        for n, address in enumerate(self.programming if now() < self.busy_until else ()):
            self.cells[address] |= 0xFF * (n % 2)
        self.latched, self.busy_until = {}, 0


class Ds3231:
    """It leaves the factory with the oscillator's stop flag set. The day of the week is whatever was written."""

    address = 0x68

    def __init__(self):
        self.registers, self.pointer = bytearray(19), 0
        self.registers[0x0E:0x10] = b"\x1c\x88"
        self.set(datetime.datetime(2000, 1, 1), stopped=True)

    def set(self, time, weekday=None, stopped=False):
        self.time, self.weekday, self.since, self.touched = time, weekday or time.isoweekday(), now(), False
        self.registers[0x0F] = self.registers[0x0F] & 0x7F | 0x80 * stopped

    def start(self):
        self.stop()
        time = self.time + datetime.timedelta(seconds=now() - self.since)
        weekday = (self.weekday - 1 + (time.date() - self.time.date()).days) % 7 + 1
        self.registers[:7] = bytes.fromhex(f"{time:%S%M%H}{weekday:02}{time:%d%m%y}")
        return True

    def take(self, place, byte):
        if place:
            self.registers[self.pointer], self.touched = byte, self.touched or self.pointer < 7
        self.pointer = (self.pointer + 1) % 19 if place else byte

    def give(self):
        byte, self.pointer = self.registers[self.pointer], (self.pointer + 1) % 19
        return byte

    def stop(self):
        if self.touched:
            digits = self.registers[:7].hex()
            time = datetime.datetime.strptime(digits[:6] + digits[8:], "%S%M%H%d%m%y")
            self.set(time, self.registers[3], self.registers[0x0F] >> 7)


class Module:
    """Both chips on one I²C bus. SDA falling while SCL is high is a start, and rising a stop."""

    def __init__(self, dut):
        self.dut, self.memory, self.clock, self.plugged = dut, At24c32(), Ds3231(), True
        self.chip = self.talk = None
        self.clocks = 0
        cocotb.start_soon(self._watch())

    async def _watch(self):
        dut = self.dut
        while True:
            await dut.rtc_sda.value_change
            if dut.rtc_scl.value == 1:
                self.hang_up(stop=dut.rtc_sda.value == 1)
                if dut.rtc_sda.value == 0 and self.plugged:
                    self.talk = cocotb.start_soon(self._transfer())

    def hang_up(self, stop=False):
        if self.talk:
            self.talk.cancel()
        if self.chip and stop:
            self.chip.stop()
        self.chip = self.talk = None
        self.dut.sda_low.value = 0

    async def _bit(self, level=1):
        await FallingEdge(self.dut.rtc_scl)
        self.dut.sda_low.value = 1 - level
        await RisingEdge(self.dut.rtc_scl)
        self.clocks += 1
        return int(self.dut.rtc_sda.value)

    async def _byte(self, byte=0xFF):
        return sum([await self._bit(byte >> n & 1) << n for n in reversed(range(8))])

    async def _transfer(self):
        first = await self._byte()
        chip = next((chip for chip in (self.memory, self.clock) if chip.address == first >> 1), None)
        if chip is None or not chip.start():
            return
        self.chip, place = chip, 0
        await self._bit(0)
        while first & 1:
            await self._byte(chip.give())
            if await self._bit():
                return
        while True:
            chip.take(place, await self._byte())
            await self._bit(0)
            place += 1


def ve_direct(**fields):
    block = b"".join(f"\r\n{label}\t{value}".encode() for label, value in fields.items()) + b"\r\nChecksum\t"
    return block + bytes([-sum(block) % 256])


class Pulses:
    def __init__(self, pin):
        self.hertz = 0
        cocotb.start_soon(self._run(pin))

    async def _run(self, pin):
        while True:
            for level in (1, 0):
                pin.value = level if self.hertz else 1
                await seconds(0.5 / self.hertz if self.hertz else 0.01)
