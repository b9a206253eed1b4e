"""The simulated top level: reset, trip, polarity, ticks, and what counts as a sample."""

import time

import pytest
from pymodbus.client import ModbusSerialClient

from emsgen import Controller
from emsgen.controllers import shipped
from emsgen.fpga import RegisterMap
from emsgen.spec import spec_of
from emsgen.units import ms, us

pytestmark = pytest.mark.slow

TRIPPED, STALE, TRIP_OPEN, MEASURED = 1, 2, 4, 8


@pytest.fixture
def talk(frame):
    class Talk:
        def __init__(self, board, spec):
            self.board, self.registers = board, RegisterMap(spec)
            board.wait(0.01)

        def write(self, address, *words):
            head = f"01 10 {address:04X} {len(words):04X}"
            body = "".join(f"{word:04X}" for word in words)
            assert self.board.exchange(frame(f"{head} {2 * len(words):02X} {body}")) == frame(head)

        def measure(self, codes):
            for address, words in self.registers.writes(codes):
                self.write(address, *words)

        def read(self, address, count=1):
            return int.from_bytes(self.board.exchange(frame(f"01 03 {address:04X} {count:04X}"))[3:-2])

    return Talk


def test_pymodbus_over_a_pseudo_terminal(simulated, frame):
    with (
        simulated(shipped("pv_wind_battery")) as board,
        board.serial_port() as port,
        ModbusSerialClient(port, baudrate=19200, timeout=30, retries=0) as client,
    ):
        assert not client.write_registers(32, [900, 0, 300, 500]).isError()
        assert not client.write_register(33, 40).isError()
        assert client.read_holding_registers(32, count=4).registers == [900, 40, 300, 500]
        assert client.write_register(8, 0b111111).exception_code == 2
        assert client.write_register(31, 2).exception_code == 3
        assert client.write_coil(0, True).exception_code == 1
        client.write_register(34, 301, device_id=0, no_response_expected=True)
        while board.exchange(frame("01 03 0022 0001")) != frame("01 03 02 012D"):  # no reply to wait for
            assert board.cycle < 5 * board.oscillator_hz
            time.sleep(0.01)
        assert client.read_input_registers(3, count=6).registers == [5, MEASURED, 0, 0, 0, 0b001011]
        assert client.read_input_registers(34).registers == [301]


def test_only_a_whole_and_recent_set_of_measurements_is_a_sample(simulated, heater, warm, talk):
    with simulated(heater) as board:
        link = talk(board, heater)
        link.write(31, 1)
        link.write(32, 20, 0, 0, 0, 0)
        assert (link.read(15), board.word) == (0, "00")  # `allowed` was never written
        link.write(37, 1)
        assert (link.read(15), link.read(4)) == (1, MEASURED)

        link.write(37, 1)
        board.wait(0.2)  # half of the stale time
        link.write(32, 20, 0, 0, 0, 0)
        assert (link.read(15), board.word) == (1, "10")  # `allowed` had grown old
        for _ in range(6):
            link.write(31, 0, 20)  # a busy link that has lost a sensor
            board.wait(0.02)
        assert (link.read(15), link.read(4), board.word, board.level("stale_led")) == (1, MEASURED | STALE, "00", "1")
        link.measure(warm)
        assert (link.read(15), link.read(4)) == (2, MEASURED)


def test_a_silent_link_leads_to_the_stale_state_on_time(simulated, heater, warm, talk):
    with simulated(heater) as board:
        link = talk(board, heater)
        link.measure(warm)
        sampled = board.history["tx"][1][0]
        board.wait(0.42)
        assert [level for _, level in board.history["switch_heat"]] == ["0", "1", "0"]
        assert (board.history["stale_led"][-1][0] - sampled) / board.oscillator_hz == pytest.approx(0.4, abs=0.001)


def test_trip_polarity_and_leds(simulated, heater, warm, talk, pin_map):
    low = '[\n    "pmod_0:1", "pmod_0:2", "pmod_0:3",'
    named = '["pmod_0:1", {pin="pmod_0:2", active_low=true, switch="heat"}, {pin="pmod_0:3", active_low=true},'
    path = pin_map({low: named, "[modbus]": "[clock]\ndivider = 3\n[modbus]"})
    with simulated(heater, path) as board:
        link = talk(board, heater)
        assert [board.history[port] for port in ("switch_heat", "switch_fan", "spare_0", "spare_1")] == [
            [(0, level)] for level in "1010"
        ]
        link.measure(warm)
        board.wait(0.04)
        assert [board.level(port) for port in ("switch_heat", "state_led_0", "state_led_1", "trip_led")] == [*"0101"]

        board.trip, broke = True, board.cycle
        board.wait(0.0001)
        assert board.word == "00" and board.history["switch_heat"][-1][0] - broke <= (4 + 1) * 3  # one for the filter
        link.write(31, 1)
        assert (link.read(4), board.level("trip_led")) == (TRIPPED | TRIP_OPEN | MEASURED, "0")
        board.trip = False
        link.measure(warm)
        link.write(31, 0)
        assert (link.read(4), board.word) == (TRIPPED | MEASURED, "00")
        link.write(31, 1)
        board.wait(0.05)
        assert board.word == "10"

        link.measure(warm | {"current": 70_001})
        assert (link.read(9, 2), board.word) == (1, "00")
        link.write(31, 0)
        link.write(31, 1, *link.registers.writes(warm)[0][1])  # good measurements and clear in one frame
        assert link.read(9, 2) == 0
        assert all(level in "01" for changes in board.history.values() for _, level in changes)


def test_an_ideal_controller_is_held_open(simulated, talk):
    spec = shipped("pv_wind_battery_ideal")
    sunny = {"p_pv": 900, "p_wind": 0, "p_load": 300, "soc": 900}
    with simulated(spec) as board:
        link = talk(board, spec)
        link.write(32, 900, 0, 300)
        assert all(board.history[f"switch_s{n}"] == [(0, "0")] for n in range(1, 7))
        link.write(35, 900)
        assert board.word == "100001"
        link.write(32, 0)
        assert board.word == "100001"  # part of a set does not reach it

        board.trip = True
        board.wait(0.0001)
        board.trip = False
        link.measure(sunny)
        assert (board.word, link.read(4)) == ("000000", TRIPPED)
        link.write(31, 1)
        assert (board.word, link.read(4)) == ("000000", 0)
        link.measure(sunny)
        assert board.word == "100001"
        assert board.history["switch_s4"] == [(0, "0")]  # its reset word, 110100, never showed


@pytest.mark.parametrize(("tick_us", "clock_hz"), [(1000, 153_600), (100, 153_600), (10, 153_600), (5, 200_000)])
def test_ticks_keep_time_at_any_clock(simulated, pin_map, tick_us, clock_hz):
    ems = Controller("blink", tick=tick_us * us)
    lamp = ems.switch("lamp")
    off, on = ems.state("off", []), ems.state("on", [lamp])
    ems.transition(off, on, after=10 * ms - tick_us * us)  # the changeover takes one more tick
    ems.transition(on, off, after=10 * ms - tick_us * us)
    board = pin_map({"19200": str(clock_hz // 8)})
    with simulated(spec_of(ems), board, clock_hz=clock_hz) as board:
        board.wait(0.125)
        edges = [cycle for cycle, _ in board.history["switch_lamp"][1:]]
    assert abs(edges[10] - edges[0] - clock_hz / 10) <= 1
