"""The whole top level of backup_site, in closed loop with its plant, through the devices of its pin map."""

import datetime
import random
from dataclasses import replace

import cocotb
from peers import Bus, Mcp3208, Module, Pulses, now, seconds, sunspec
from rig import scene

from emsgen import api
from emsgen.fpga import shipped_boards
from emsgen.loop import ClosedLoop, Limits, Reply, Scenario
from emsgen.loop.events import Event
from emsgen.plant import Outage

TICK_S, FAILS_S, RETURNS_S, END_S = 0.05, 66, 104, 168
QUICK = {"reconnect": 1, "warm_up": 1, "glow_time": 2}  # each at the least of its range, in its steps
# A clock of 9.6 kHz makes three minutes affordable. The serial lines and the speed sensor are slower to match.
PIN_MAP = shipped_boards()["backup_site_hx8k"].read_text().replace("38400", "1200").replace("_ms = 50", "_ms = 80")
PIN_MAP = PIN_MAP.replace('"0.5 rpm"', '"2.5 rpm"')
CONTACTS = ("mains", "aux", "enabled", "auto", "manual", "serviced")


def site():
    """The shipped project, with a battery so low that the outage needs the generator."""
    target = api.load_target("backup_site")
    plant = target.plant
    grid = replace(plant.grid, charge_w=0, outages=(Outage(FAILS_S / 3600, (RETURNS_S - FAILS_S) / 3600),))
    plant = replace(plant, pv=None, grid=grid, battery=replace(plant.battery, initial_soc_pct=24))
    at_off = Event("set", 0, hours=(FAILS_S - 1) / 3600, inputs={"auto": False})  # until the grid has been taken
    scenario = Scenario([900.0] * END_S, step_s=1, events=(at_off,))
    return target.spec, ClosedLoop(target.machine, plant, scenario, target.project.wiring, Limits(start_up_s=15))


class Site:
    """Shows the plant's values on the devices, and holds the switch pins against the rules at every edge."""

    def __init__(self, dut, board):
        self.dut, self.board, (self.spec, self.loop) = dut, board, site()
        self.bus, self.adc, self.module = Bus(dut, 1200), Mcp3208(dut), Module(dut)
        self.pulses, self.shown, self.moves, self.draw = Pulses(dut.pulses_speed), None, [], random.Random(3)
        self.module.clock.set(datetime.datetime(2027, 3, 1, 10, 0))
        self.names = [switch.name for switch in self.spec.switches]
        for name in self.names:
            cocotb.start_soon(self._watch(name))

    def show(self, codes):
        value = {port.name: port.value(code) for port, code in zip(self.spec.inputs, codes, strict=True)}
        if value != self.shown:
            self.shown = value
            self.bus.devices[1, 3] = sunspec(802, SoC=value["soc"], SoC_SF=-1)
            self.pulses.hertz, self.dut.input_bms_alarm.value = value["speed"] / 2.5, int(value["bms_alarm"])
            for name in CONTACTS:
                getattr(self.dut, f"input_{name}").value = 1 - int(value[name])
        volts = value["v_link"] / 25, 1.65 + value["current"] / 400, value["v_battery"] / 25
        self.adc.volts[:3] = (each + self.draw.uniform(-0.002, 0.002) for each in volts)

    async def _watch(self, name):
        closed = self.board.closed
        while True:
            await getattr(self.dut, f"switch_{name}").value_change
            self.moves.append((now(), name, closed(name)))
            other = {"grid": "gen", "gen": "grid"}.get(name)
            if other and closed(name):
                assert not closed(other)
                assert now() - max(self.times(other, False), default=0) >= 0.099
            if closed(name) and name in ("main", "starter"):
                assert (
                    self.shown["v_link"] > 0.9 * self.shown["v_battery"] if name == "main" else not self.shown["speed"]
                )

    def times(self, name, level=True):
        return [time for time, which, closed in self.moves if (which, closed) == (name, level) and time > 0.001]

    async def run(self):
        run, word = self.loop.run(every_step=True), 0
        hold = next(run)
        try:
            while True:
                cycles, before = 0, word
                while cycles < hold.cycles and word == before:
                    self.show(hold.codes)
                    await seconds(TICK_S)
                    cycles, word = cycles + 1, int("".join("01"[self.board.closed(name)] for name in self.names), 2)
                hold = run.send(Reply(cycles, word, 0, False))
        except StopIteration as stop:
            return stop.value


async def until(time):
    await seconds(time - now())


async def glitches(dut, draw):
    """Spikes of 4 ms on the wired inputs."""
    while True:
        await seconds(draw.uniform(0.5, 2))
        pin = draw.choice([dut.input_bms_alarm, dut.input_manual, dut.input_enabled, dut.clear])
        level = int(pin.value)
        pin.value = 1 - level
        await seconds(0.004)
        pin.value = level


@scene(lambda: api.load_target("backup_site").spec, PIN_MAP + "[modbus]\nbaud = 1200\n", 9600, lives=2)
async def test_from_a_grid_failure_to_the_generator_on_load_and_back(dut, board):
    place = Site(dut, board)
    running, bus = cocotb.start_soon(place.run()), place.bus
    await until(1)
    for name, code in QUICK.items():
        assert await board.write(name, code) == 0
    noise = cocotb.start_soon(glitches(dut, place.draw))

    # A power cut. The settings come back from the memory, or the grid would wait five minutes.
    await until(3.5)
    await board.power_cut(place.module, 0.2)
    for time, spoil in (
        (15, lambda frame: (frame[:40], 0)),
        (22, lambda frame: (frame, 0.09)),
        (29, lambda frame: (frame[:26] + b"\0" + frame[27:], 0)),
    ):
        await until(time)
        replies = iter([spoil])
        bus.spoil = lambda frame, replies=replies: next(replies, lambda frame: (frame, 0))(frame)
    await until(RETURNS_S - 1)
    assert board.closed("gen")

    result = await running
    noise.cancel()
    assert result.verdict == "pass", result.summary
    assert (result.generator.starts, await board.bits("faults"), await board.bits("overdue")) == (1, set(), set())
    (first, second), (loaded,), (unloaded,) = place.times("grid"), place.times("gen"), place.times("gen", False)
    assert 60 < first - 3.7 < 61
    assert 0 < place.times("grid", False)[0] - FAILS_S < 0.5
    assert 19 < loaded - FAILS_S < 21  # glow, crank, warm-up and the pause before the load
    assert 60 < unloaded - RETURNS_S < second - RETURNS_S < 61
    assert [time for time in place.times("main", False) if time > 3.6] == []  # no bad reply opened it

    # The BMS is unplugged. The battery opens and the engine stops, while the wired inputs still act.
    assert [board.closed(name) for name in ("main", "fuel", "grid")] == [True, True, True]
    bus.devices.clear()
    await seconds(4.7)
    assert [board.closed(name) for name in ("main", "fuel", "grid")] == [False, False, True]
    dut.input_mains.value = dut.input_bms_alarm.value = 1
    await seconds(0.3)
    assert (board.closed("grid"), await board.bits("faults")) == (False, {"bms_fault"})
    assert await board.bits("overdue") == {"soc"}
