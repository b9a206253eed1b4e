"""Each kind of source, from its wires to the code that the controller gets."""

import math
import random

from peers import Bus, Line, Mcp3208, Pulses, now, seconds, sunspec, ve_direct, words
from rig import PINS, scene

from emsgen import Controller
from emsgen.units import A, V, W, ms, percent, rpm, s

SLOW, CLOCK_HZ = PINS.format(baud=2400), 19_200
RS485 = """
[rs485]
rx = "j_4:9"
tx = "j_4:10"
driver_enable = "j_4:11"
baud = 2400
timeout_ms = 60
pause_ms = 0
retries = {retries}
"""
ADC = '[adc]\ncs = "j_4:12"\nclk = "j_4:13"\ndin = "j_4:14"\ndout = "j_4:17"\nreference_v = 3.3\n'


def reader(stale_s=None, **inputs):
    """It closes `on` while its first input is above zero. Each input is (min, max, step), or None for a flag."""

    def make():
        ems = Controller("reader", tick=10 * ms, dead_time=10 * ms)
        read = [
            ems.input(name, min=r[0], max=r[1], step=r[2]) > 0 * r[2] if r else ems.flag(name)
            for name, r in inputs.items()
        ]
        on = ems.switch("on")
        idle = ems.state("idle", [], when=~read[0])
        ems.state("busy", [on], when=read[0])
        if "alarm" in inputs:
            ems.fault("alarmed", when=read[-1])
        if stale_s:
            ems.on_stale(after=stale_s * s, to=idle)
        return ems

    return make


async def rounds(bus, count=1):
    """Until `count` more requests have had their replies."""
    goal = len(bus.asked) + count + 1
    while len(bus.asked) < goal:
        await seconds(0.01)


WIRED = SLOW + '[inputs]\nwanted = { pin = "j_4:9", active_low = true, filter_ms = 30 }\nalarm = { pin = "j_4:10" }\n'


@scene(
    reader(wanted=None, alarm=None),
    WIRED.replace('trip = "j_2:12"', 'trip = { pin = "j_2:12", filter_ms = 1 }'),
    CLOCK_HZ,
)
async def test_wired_inputs_need_no_master_and_ignore_short_pulses(dut, board):
    dut.input_alarm.value, dut.input_wanted.value = 0, 0
    await seconds(0.1)
    assert board.closed("on")
    for pin, long in ((dut.input_wanted, 0.029), (dut.input_alarm, 0.0095), (dut.trip, 0.0009)) * 5:
        pin.value = 1
        await seconds(long)
        pin.value = 0
        await seconds(0.0413)
        assert board.closed("on")
    assert await board.read("log_count") == 2  # the power, and one change of state
    for pin, latest in ((dut.input_alarm, 0.0125), (dut.trip, 0.0017)):
        pin.value = 1
        await seconds(latest)
        assert not board.closed("on")
        pin.value = 0
        await seconds(0.1)
        assert not board.closed("on")
        dut.clear.value = 0
        await seconds(0.1)
        assert board.closed("on")
        dut.clear.value = 1
        await seconds(0.02)
    for _ in range(20):  # a contact that chatters, but is mostly open
        for level, long in ((1, 0.0071), (0, 0.0013)):
            dut.input_alarm.value = level
            await seconds(long)
    assert await board.bits("faults") == {"alarmed"}


POWER = (-5000 * W, 5000 * W, 1 * W)
METER = (
    SLOW
    + RS485
    + '[devices.meter]\nmodel = "sdm120"\naddress = 7\n[inputs]\npower = { device = "meter", register = "power" }\n'
)


def meter(bus, watts):
    bus.devices[7, 4] = dict(zip((12, 13), words(float(watts), "float32"), strict=True))


@scene(reader(2, power=POWER), METER.replace("{retries}", "0"), CLOCK_HZ)
async def test_a_float_is_rounded_to_the_nearest_step_and_nan_is_no_reading(dut, board):
    bus, draw = Bus(dut, 2400), random.Random(1)
    values = [0, -0.0, 0.4, 0.6, -0.4, -0.6, 1e-40, 1e-20, 4999.4, 5000.6, -5000.6, 8192, 65536, -(2.0**32), 3e38]
    for watts in [*values, *(draw.randint(-5000, 5000) + draw.uniform(-0.44, 0.44) for _ in range(12)), 1234]:
        meter(bus, watts)
        await rounds(bus)
        assert await board.read("power") == max(-5000, min(math.floor(watts + 0.5), 5000)), watts
        assert await board.bits("saturated") == ({"power"} if abs(watts) > 5000.5 else set()), watts
    assert board.closed("on")
    began = now()
    for watts in (math.nan, math.inf, -math.inf):
        meter(bus, watts)
        await rounds(bus, 2)
        assert await board.read("power") == 1234
    await seconds(began + 2.2 - now())
    assert (board.closed("on"), await board.bits("overdue")) == (False, {"power"})


def flipped(frame, place):
    return frame[:place] + bytes([frame[place] ^ 4]) + frame[place + 1 :]


def resealed(bus, frame):
    return frame[:-2] + bus.framer.compute_CRC(frame[:-2]).to_bytes(2)


@scene(reader(2, power=POWER, alarm=None), METER.replace("{retries}", "1") + 'alarm = { pin = "j_4:25" }\n', CLOCK_HZ)
async def test_no_bad_reply_is_a_reading_and_a_dead_meter_hides_no_alarm(dut, board):
    bus = Bus(dut, 2400)
    dut.input_alarm.value = 0
    await seconds(0.05)
    dut.input_alarm.value = 1  # the meter has never answered
    await seconds(0.02)
    dut.input_alarm.value = 0
    assert await board.bits("faults") == {"alarmed"}
    await board.write("clear", 1)
    meter(bus, 100)
    await rounds(bus, 2)
    assert board.closed("on")
    for name, spoil in {
        "a bit of the value": lambda frame: (flipped(frame, 4), 0),
        "a bit of the CRC": lambda frame: (flipped(frame, 8), 0),
        "cut short": lambda frame: (frame[:7], 0),
        "a byte too many": lambda frame: (frame + b"\0", 0),
        "another device": lambda frame: (resealed(bus, flipped(frame, 0)), 0),
        "another function": lambda frame: (resealed(bus, frame[:1] + b"\x03" + frame[2:]), 0),
        "another length": lambda frame: (resealed(bus, frame[:2] + b"\x06" + frame[3:] + b"\0\0"), 0),
        "an exception": lambda frame: (resealed(bus, b"\x07\x84\x04\0\0"), 0),
        "late": lambda frame: (frame, 0.06),
        "nothing": lambda frame: (b"", 0),
    }.items():
        bus.spoil = spoil
        meter(bus, 200)
        await rounds(bus, 2)
        assert await board.read("power") == 100, name
    assert "stale" in await board.bits("status")
    assert (board.closed("on"), await board.bits("faults")) == (False, set())
    dut.input_alarm.value = 1
    await seconds(0.02)
    assert await board.bits("faults") == {"alarmed"}
    bus.spoil = lambda frame: (frame, 0.03)
    await rounds(bus)
    assert (await board.read("power"), await board.bits("overdue")) == (200, set())


OWN_DEVICE = """
word_order = "low_first"
[registers]
energy = { address = 10, type = "int32", unit = "kW", gain = 0.0001 }
tripped = { address = 12, type = "uint16", bit = 9 }
limit = { address = 20, type = "int32", unit = "W", gain = 0.5 }
"""
MANY = """
[devices]
bms = { model = "sunspec_802", address = 1, start = 100 }
own = { model = "own.toml", address = 2 }
[inputs]
soc = { device = "bms", register = "SoC" }
amps = { device = "bms", register = "A", gain = -1 }
wide = { device = "own", register = "energy", offset = "-1 kW" }
flagged = { device = "own", register = "tripped" }
[outputs]
limit = { device = "own", register = "limit" }
"""


def many():
    ems = Controller("many", tick=10 * ms, dead_time=10 * ms)
    soc = ems.input("soc", max=100 * percent, step=0.1 * percent)
    amps = ems.input("amps", min=-300 * A, max=300 * A, step=0.5 * A)
    wide = ems.input("wide", min=-1_000_000 * W, max=1_000_000 * W, step=1 * W)
    ems.flag("flagged")
    limit = ems.output("limit", min=-50_000 * W, max=50_000 * W, step=1 * W)
    on, lamp = ems.switches(on=None, lamp=None)
    lost = ems.stale_of(amps, after=2 * s, essential=False)
    idle = ems.state("idle", [], when=soc <= 0 * percent)
    ems.state("busy", [on], when=(soc > 0 * percent) & ~lost, sets={limit: wide})
    ems.state("blind", [on, lamp], when=(soc > 0 * percent) & lost)
    ems.on_stale(after=4 * s, to=idle)
    return ems


@scene(many, SLOW + RS485.format(retries=0) + MANY, CLOCK_HZ, files={"own.toml": OWN_DEVICE})
async def test_sunspec_and_a_device_of_ones_own_and_each_goes_stale_by_itself(dut, board):
    bus = Bus(dut, 2400)
    own = bus.devices[2, 3] = {12: 0, 20: 0, 21: 0}

    async def after(counts=0, flags=0, model=802, **points):
        bus.devices[1, 3] = sunspec(802, 100, **points) | {100: model}
        own.update({**dict(zip((10, 11), words(counts, "int32", "little"), strict=True)), 12: flags})
        await rounds(bus, 3)
        return [await board.read(name) for name in ("soc", "amps", "wide", "flagged")]

    assert await after(-387_654, 512, SoC=55.5, SoC_SF=-1, A=12.5, A_SF=-2) == [555, -25, -39_765, 1]
    await rounds(bus, 3)
    assert [own[20], own[21]] == words(-79_530, "int32", "little")
    assert await after(2**31 - 1, 511, SoC=60, SoC_SF=1, A=-3.24, A_SF=-3) == [600, 6, 10**6, 0]
    assert await board.bits("saturated") == {"wide"}
    assert (board.closed("on"), board.closed("lamp")) == (True, False)
    # Neither a point nor a scale factor that is not implemented is a reading.
    assert await after(-(2**31), SoC=70.01, SoC_SF=-2, A_SF=0) == [700, 6, 10**6, 0]
    assert await after(10_000, SoC=71, SoC_SF=0) == [710, 6, 0, 0]
    await seconds(1)
    assert (board.closed("on"), board.closed("lamp"), await board.bits("overdue")) == (True, True, {"amps"})
    assert await after(10_000, model=803, SoC=5, SoC_SF=0, A=1, A_SF=0) == [710, 6, 0, 0]
    assert await board.bits("site_status") == set()
    del own[20]
    await seconds(3.5)
    assert (board.closed("on"), await board.bits("site_status")) == (False, {"unwritten"})


ANALOGUE = """
[inputs]
volts = { adc = 5, gain = "25 V" }
amps = { adc = 2, gain = -400, offset = 660 }
speed = { pulse_pin = "j_4:18", gain = "5 rpm" }
"""
RANGES = {"volts": (0, 70 * V, 0.1 * V), "amps": (-500 * A, 500 * A, 1 * A), "speed": (0, 3000 * rpm, 50 * rpm)}


@scene(reader(0.5, **RANGES), SLOW + ADC + ANALOGUE, 2 * CLOCK_HZ)
async def test_adc_channels_and_a_pulse_rate(dut, board):
    adc, pulses, draw = Mcp3208(dut), Pulses(dut.pulses_speed), random.Random(2)
    for volts, amps, speed in [
        (0, -660, 0),
        (82, 659, 4000),
        *((draw.uniform(1, 70), draw.uniform(-499, 499), draw.uniform(0, 2900)) for _ in range(6)),
    ]:
        adc.volts[5], adc.volts[2], pulses.hertz = volts / 25, (660 - amps) / 400, speed / 5
        await seconds(0.21)
        # Half a step, one count of the ADC and the scaler's twentieth; one pulse in a gate.
        assert abs(await board.read("volts") - min(volts * 10, 700)) <= 0.5 + 0.21 + 0.05
        assert abs(await board.read("amps") - max(-500, min(amps, 500))) <= 0.5 + 0.33 + 0.05
        assert abs(await board.read("speed") - min(speed / 50, 60)) <= 1
    last = await board.read("volts")
    for level in (0, 1):  # shorted, and unplugged
        assert board.closed("on")
        adc.stuck = level
        await seconds(0.58)
        assert (board.closed("on"), await board.read("volts")) == (False, last)
        assert await board.bits("overdue") == {"volts", "amps"}
        adc.stuck = None
        await seconds(0.1)


SHUNT = """
[devices.shunt]
model = "ve_direct"
rx = "j_4:9"
[inputs]
volts = { device = "shunt", field = "V" }
amps = { device = "shunt", field = "I" }
soc = { device = "shunt", field = "SOC" }
"""
READ = {"volts": (0, 70 * V, 0.1 * V), "amps": (-500 * A, 500 * A, 1 * A), "soc": (0, 100 * percent, 0.1 * percent)}


@scene(reader(3, **READ), PINS.format(baud=19200) + SHUNT, 153_600)
async def test_a_ve_direct_stream(dut, board):
    line = Line(dut.stream_shunt, None, 19200, parity=False)

    async def after(data, pause=0.002):
        await line.send(data)
        await seconds(pause)
        return [await board.read(name) for name in READ]

    assert await after(ve_direct(PID="0xA389", V=1, I=1000, SOC=1)[9:], 0.11) == [0, 0, 0]
    good = ve_direct(
        PID="0xA389", V=52_280, VS=12_000, I=-14_600, IL=5, SOC=876, Alarm="OFF", BMV="SmartShunt 500A/50mV"
    )
    assert await after(good) == [523, -15, 876]
    assert board.closed("on")
    other = ve_direct(V=48_000, I=2_000_000, SOC=10)
    assert await after(other.replace(b"48", b"47")) == [523, -15, 876]
    assert await after(other[:20], 0.11) == [523, -15, 876]
    assert await after(other[:6] + b":A0102000543\n" + other[6:]) == [480, 500, 10]
    assert await after(ve_direct(V="4-7", I="", SOC="---")) == [480, 500, 10]
    assert await after(ve_direct(V="5000000000", SOC="12.5", VV=1, H1=-5)) == [480, 500, 10]
    for checksum in b":\n\r\t":  # which is a byte like any other
        blocks = (
            ve_direct(V=40_000 + 100 * checksum, FW=f"{'~' * n}{chr(c)}") for n in range(9) for c in range(65, 127)
        )
        assert (await after(next(block for block in blocks if block[-1] == checksum)))[0] == 400 + checksum
