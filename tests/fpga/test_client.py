"""The board as a Modbus client: which words are readings, and where set points may go."""

from fractions import Fraction

import pytest
from amaranth.hdl import Signal, signed
from amaranth.sim import Simulator

from emsgen import Controller
from emsgen.base.errors import InputError
from emsgen.fpga import load_board
from emsgen.fpga.field.plan import Polled
from emsgen.fpga.field.poller import Poller
from emsgen.fpga.layout import lay_out
from emsgen.fpga.link import MIN_CYCLES_PER_BIT
from emsgen.spec import spec_of
from emsgen.units import W, ms, s

DEVICE = """
id = 124
[registers]
alarm = { address = 1, type = "int16", bit = 15 }
scaled = { address = 2, type = "uint16", scale_factor = 3 }
wide = { address = 4, type = "int32", unit = "W" }
narrow = { address = 5, type = "int16", unit = "W" }
"""
PINS = """
platform = "icebreaker"
[pins]
switches = ["pmod_0:1"]
trip = "pmod_0:2"
rx = "uart_0.rx"
tx = "uart_0.tx"
[rs485]
rx = "pmod_0:3"
tx = "pmod_0:4"
timeout_ms = 200
pause_ms = 0
retries = 0
[devices]
inverter = { model = "inverter.toml", address = 1 }
[inputs]
alarm = { device = "inverter", register = "alarm" }
[outputs]
charge = { device = "inverter", register = "wide" }
"""


@pytest.fixture
def plan(tmp_path):
    ems = Controller("site", tick=50 * ms, dead_time=50 * ms)
    ems.flag("alarm"), ems.switch("on")
    for name in ("charge", "limit"):
        ems.output(name, min=-5000 * W, max=5000 * W, step=100 * W)
    ems.on_stale(after=10 * s, to=ems.state("off", []))
    (tmp_path / "inverter.toml").write_text(DEVICE)

    def make(old="", new=""):
        (tmp_path / "pins.toml").write_text(PINS.replace(old, new))
        return lay_out(spec_of(ems), load_board(tmp_path / "pins.toml")).plan

    return make


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('register = "alarm"', 'register = "scaled"', "or scale factor, unlike scaled"),
        ('alarm = { device = "inverter", register = "alarm" }', "", "only a read can check its id"),
        ("[outputs]", '[outputs]\nlimit = { device = "inverter", register = "narrow" }', "limit goes to register 5"),
    ],
)
def test_a_pin_map_that_would_misread_or_miswrite_is_refused(plan, old, new, cause):
    with pytest.raises(InputError, match=cause):
        plan(old, new)


def test_a_set_point_waits_for_the_id_and_a_top_bit_alone_is_a_reading(plan, frame):
    found, bit = plan(), MIN_CYCLES_PER_BIT
    link, charge = found.map.rs485.link, Signal(signed(8), init=-23)
    millisecond = Signal()
    poller = Poller(
        found.map.rs485, found.requests, found.of(Polled), {"charge": charge}, Fraction(link.baud * bit), millisecond
    )

    async def request(sim):
        sim.set(millisecond, 1)  # so that every wait is short
        await sim.tick().until(poller.driving)
        sim.set(millisecond, 0)
        data = bytearray()
        while await sim.tick().sample(poller.driving).until(~poller.tx | ~poller.driving) == (1,):
            await sim.tick().repeat(bit // 2)
            levels = []
            for _ in range(link.character_bits - 1):
                await sim.tick().repeat(bit)
                levels.append(sim.get(poller.tx))
            data.append(sum(level << place for place, level in enumerate(levels[:8])))
        return bytes(data)

    async def answer(sim, text):
        for level in [1, *(level for byte in frame(text) for level in link.character(byte)), *[1] * 60]:
            sim.set(poller.rx, level)
            await sim.tick().repeat(bit)

    async def device(sim):
        read = frame("01 03 0000 0002")
        assert await request(sim) == read
        await answer(sim, "01 03 04 0067 8000")  # another model lies here
        assert (await request(sim), sim.get(poller.unwritten.any())) == (read, 1)
        await answer(sim, "01 03 04 007C 8000")
        assert await request(sim) == frame("01 10 0004 0002 04 FFFF F704")
        assert sim.get(poller.readings[0].code) == 1

    simulator = Simulator(poller)
    simulator.add_clock(1e-6)
    simulator.add_testbench(device)
    simulator.run()
