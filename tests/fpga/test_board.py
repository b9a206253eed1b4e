"""Pin maps, and the register map and pages that go with a bitstream."""

import pickle
import pkgutil
import re

import amaranth_boards
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymodbus.client import ModbusSerialClient

from emsgen import Controller
from emsgen.base.errors import InputError, ToolError
from emsgen.controllers import shipped
from emsgen.fpga import RegisterMap, load_board, program, register_page, shipped_boards, wiring_page
from emsgen.fpga.platforms import find_platform
from emsgen.spec import spec_of

OWN_BOARD = """
[chip]
device = "iCE40HX8K"
package = "CT256"

[clock]
pin = "J3"
mhz = 12

[pins]
switches = ["b5", { pin = "B4", active_low = true }]
trip = "A2"
rx = "B10"
tx = "B12"
"""


def test_the_shipped_boards():
    boards = {name: load_board(name) for name in shipped_boards()}
    assert {name: (b.chip.family.name, b.oscillator_hz, b.pins["oscillator"].site) for name, b in boards.items()} == {
        "arty_a7": ("xilinx", 100_000_000, "E3"),
        "backup_site_hx8k": ("ice40", 12_000_000, "J3"),
        "backup_site_ulx3s": ("ecp5", 25_000_000, "G2"),
        "icebreaker": ("ice40", 12_000_000, "35"),
        "tang_nano_9k": ("gowin", 27_000_000, "52"),
        "ulx3s": ("ecp5", 25_000_000, "G2"),
    }
    assert [board.pins["trip_led"].active_low for board in boards.values()] == [False, False, False, True, True, False]
    assert not any(pin.active_low for board in boards.values() for pin in board.switches)
    assert pickle.loads(pickle.dumps(boards)) == boards


def test_a_board_needs_no_platform(tmp_path, heater):
    (tmp_path / "own.toml").write_text(OWN_BOARD)
    page = wiring_page(heater, load_board(tmp_path / "own.toml"))
    assert "| `switch_heat` | `b5` | B5 | high closes it; 2.2 kΩ to ground |" in page
    assert "| `switch_fan` | `B4` | B4 | low closes it; 2.2 kΩ to 3.3 V |" in page


@pytest.mark.slow
def test_every_board_of_amaranth_boards_is_read_or_refused():
    devices = set()
    for module in pkgutil.iter_modules(amaranth_boards.__path__):
        try:
            devices.add(find_platform(module.name).chip.device)
        except InputError:
            continue
    assert {"iCE40HX1K", "iCE40LP8K", "LFE5U-25F", "GW1NR-9C"} <= devices


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"pmod_0:3"', '"pmod_0:2"', "pin 'pmod_0:2' is used twice: for switches, and for switches on line"),
        ('"pmod_0:3"', "28", "pin '28' is used twice: for switches, and as 'pmod_1:10' for trip"),
        ('"pmod_1:10"', '"035"', "pin '035' is used twice: for trip, and as 'clk12_0' for the oscillator"),
        ('"pmod_0:3"', '"pmod_0:5"', "unknown pin 'pmod_0:5' for switches"),
        ('"pmod_1:10"', '"pmod1:10"', "did you mean 'pmod_1:10'"),
        ('"pmod_1:10"', "49", "unknown pin '49' for trip: SG48 has no such pin"),
        ('"pmod_1:10"', '"2; set_io x 3"', "unknown pin"),
        ('"icebreaker"', '"icebraker"', "did you mean 'icebreaker'"),
        ('"icebreaker"', '"ulx3s"', "choose from ulx3s.ULX3S_12F_Platform"),
        ('"icebreaker"', '"de0.DE0Platform"', "no iCE40, ECP5, Gowin or Xilinx 7-series device"),
        ("address = 1", "address = 0", "from 1 to 247"),
        ("baud =", "buad =", "did you mean 'baud'"),
        ("version = 1", "version = 2", "version 2"),
        ("[modbus]", "[clock]\nmhz = 10\n[modbus]", "both the oscillator's pin and its mhz"),
        ('"ice40_generic"', '"--bulk-erase"', "no name from"),
    ],
)
def test_a_mistake_is_refused_with_its_line(pin_map, old, new, message):
    path = pin_map({old: new})
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load_board(path)
    assert new.split("\n")[0] in path.read_text().splitlines()[caught.value.line - 1]


def test_a_pin_map_must_fit_the_spec(pin_map, heater):
    with pytest.raises(InputError, match="did you mean 'icebreaker'"):
        load_board("ice_breaker")
    with pytest.raises(InputError, match="heater has no switch 'haet'; did you mean 'heat'"):
        wiring_page(heater, load_board(pin_map({'"pmod_0:3"': '{pin = "pmod_0:3", switch = "haet"}'})))
    with pytest.raises(InputError, match="'fan' is given two pins"):
        load_board(pin_map({f'"pmod_0:{n}"': f'{{pin = "pmod_0:{n}", switch = "fan"}}' for n in (2, 3)}))
    ems = Controller("many")
    ems.state("only", [ems.switch(f"k{n}") for n in range(16)])
    with pytest.raises(InputError, match="many has 16 switches, but this pin map has pins for 15"):
        wiring_page(spec_of(ems), load_board("icebreaker"))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(temp=st.integers(-40, 125), power=st.integers(-(2**31), 2**31 - 1), current=st.integers(0, 100_000))
def test_values_are_laid_out_as_pymodbus_does(heater, temp, power, current):
    kinds, convert = ModbusSerialClient.DATATYPE, ModbusSerialClient.convert_to_registers
    words = [*convert(temp, kinds.INT16), *convert(power, kinds.INT32), *convert(current, kinds.UINT32), 1]
    registers = RegisterMap(heater)
    assert registers.writes({"temp": temp, "power": power, "current": current, "allowed": 1}) == [(32, words)]
    assert [field.decode([0] * 32 + words) for field in registers.measurements] == [temp, power, current, 1]


def test_the_map_id_follows_the_layout_alone(heater, make_heater):
    assert RegisterMap(heater).map_id == RegisterMap(make_heater(hot_above=60)).map_id
    assert RegisterMap(shipped("pv_wind_battery")).map_id == 0xD1D943FB  # clients may have it written in


def test_the_register_page(heater):
    page = register_page(heater)
    assert "| 32 | `temp` | int16 | 1 °C | -40 to 125 |" in page
    assert "| 35 to 36 | `current` | uint32 | 1 A | 0 to 100000 |" in page
    assert "| `overcurrent` | 10 | 0 |" in page and r"| a \| b \<i\> |" in page
    assert "within 200 ms of the first. After 400 ms without a sample, it goes to `off`." in page


@pytest.mark.parametrize(
    ("board", "suffix", "tool", "options"),
    [
        ("icebreaker", ".bin", "iceprog", []),
        ("icebreaker", ".bin", "openFPGALoader", ["--board", "ice40_generic", "--write-flash"]),
        ("ulx3s", ".bit", "openFPGALoader", ["--board", "ulx3s", "--write-flash"]),
        ("tang_nano_9k", ".fs", "openFPGALoader", ["--board", "tangnano9k", "--write-flash"]),
    ],
)
def test_program_calls_the_programmer_or_says_how_to_get_it(tmp_path, monkeypatch, board, suffix, tool, options):
    monkeypatch.setattr("emsgen.base.tools.search_path", lambda: str(tmp_path))  # never a real programmer
    bitstream = tmp_path / f"my design{suffix}"
    with pytest.raises(InputError, match="build it first"):
        program(bitstream, board)
    bitstream.touch()
    with pytest.raises(ToolError, match="apt install"):
        program(bitstream, board)
    (tmp_path / tool).write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    (tmp_path / tool).chmod(0o755)
    assert program(bitstream, board).splitlines() == [*options, str(bitstream)]
    with pytest.raises(InputError, match="ends in"):
        program(bitstream, "ulx3s" if board != "ulx3s" else "icebreaker")
    (tmp_path / tool).write_text('#!/bin/sh\necho "no device"; exit 2\n')
    with pytest.raises(ToolError, match="no device"):
        program(bitstream, board)
