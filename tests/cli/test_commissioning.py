"""`watch`, `set` and `log`, on a simulated board."""

import csv
from pathlib import Path

import pytest

from emsgen import api
from emsgen.fpga import SimulatedBoard

pytestmark = pytest.mark.slow
SPEC = """
from emsgen import Controller
from emsgen.units import degC, ms, s

ems = Controller("frost", tick=10 * ms, dead_time=10 * ms)
temp = ems.input("temp", min=-40 * degC, max=80 * degC, step=1 * degC)
wanted = ems.flag("wanted")
below = ems.setting("below", 5 * degC, min=-10 * degC, max=20 * degC, step=1 * degC)
delay = ems.setting("delay", 2 * s, min=1 * s, max=120 * s, step=1 * s)
heat = ems.switch("heat")
off, on = ems.state("off", []), ems.state("on", [heat])
ems.transition(off, on, when=wanted & (temp < below))
ems.transition(on, off, when=~wanted)
ems.transition(on, off, after=delay, when=temp > below)
ems.on_stale(after=60 * s, to=off)
"""
PINS = """
platform = "icebreaker"
[pins]
switches = ["pmod_0:1"]
trip = "pmod_0:2"
lock = "pmod_0:3"
rx = "uart_0.rx"
tx = "uart_0.tx"
[modbus]
baud = 9600
[inputs]
wanted = { pin = "pmod_0:4" }
[rtc]
scl = "pmod_1:1"
sda = "pmod_1:2"
"""
CODES = {"temp": -3, "wanted": 1}


@pytest.fixture
def site(need, emsgen, _scratch_folder):
    need("iverilog")
    Path("frost.py").write_text(SPEC)
    Path("pins.toml").write_text(PINS)
    return lambda command, *words: emsgen(command, "frost.py", "--board", "pins.toml", *words)


@pytest.fixture
def board(site):
    with SimulatedBoard(api.load_target("frost.py").spec, "pins.toml", codes=CODES) as running:
        running.start_up()
        yield running


def values(done):
    assert done.code == 0, done.out + done.err
    return {name: row["value"] for name, row in done.json["settings"].items()}


def test_settings_and_the_clock_are_set_saved_and_restored(site):
    first = site(
        "set", "--simulate", "--json", "below=-2°C", "delay=1.5min", "--clock", "2027-03-01T14:30", "--save", "a.toml"
    )
    assert values(first) == {"below": "-2 °C", "delay": "90 s"}
    later = site("set", "--simulate", "--json")  # each call is a power-up
    assert (values(later), later.json["clock"][:15]) == (values(first), "2027-03-01T14:3")
    assert values(site("set", "--simulate", "--json", "--defaults")) == {"below": "5 °C", "delay": "2 s"}
    assert values(site("set", "--simulate", "--json", "--restore", "a.toml")) == values(first)
    kept = Path("a.toml").read_text()
    refused = site("set", "--simulate", "below=3°C", "--save", "a.toml")
    assert (refused.code, "exists and differs" in refused.err, Path("a.toml").read_text()) == (2, True, kept)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["below=21°C"], "20 °C"),
        (["belo=1°C"], "did you mean 'below'"),
        (["delay=1500ms"], "1 s"),
        (["--clock", "noon"], "a local time such as"),
        (["--restore", "other.toml"], "other.toml:2: these settings are for pump, not frost"),
    ],
)
def test_a_wrong_value_is_refused_before_the_port_is_opened(site, words, cause):
    Path("other.toml").write_text('version = 1\ncontroller = "pump"\n')
    done = site("set", "--port", "no such port", *words)
    assert (done.code, cause in done.err) == (2, True), done.err


def test_a_value_that_is_saved_rounded_can_be_restored(site):
    ramp = 'ems.setting("ramp", kW / minutes, min=kW / minutes, max=9 * kW / minutes, step=kW / minutes)'
    Path("frost.py").write_text(f"{SPEC}from emsgen.units import kW, minutes\n{ramp}\n")
    Path("a.toml").write_text('version = 1\n[settings]\nramp = "83.3333333333 W/s"\n')
    assert "no such serial port" in site("set", "--port", "no such port", "--restore", "a.toml").err
    for wrong, cause in ("83 W/s", "not a whole number"), ("166.666666667 W/s", "ramp"):
        assert cause in site("set", "--port", "no such port", f"ramp={wrong}").err


def test_watch_shows_units_and_the_lock_holds(site, board):
    board.pins["lock"] = 1
    board.wait(0.02)
    with board.serial_port() as port:
        seen = api.watch("frost.py", port, board="pins.toml").to_json()
        shown, refused = site("watch", "--port", port), site("set", "--port", port, "below=1°C")
    assert (seen["inputs"]["temp"]["value"], seen["states"], seen["switches"]) == (-3, ["on"], {"heat": True})
    assert (seen["locked"], "the clock is not set, or does not answer" in seen["alarms"]) == (True, True)
    assert "-3 °C" in shown.out
    assert (refused.code, "locked" in refused.out) == (1, True)


def test_no_command_talks_to_another_controller(site, board):
    Path("frost.py").write_text(SPEC.replace("max=20 * degC", "max=30 * degC"))
    with board.serial_port() as port:
        for words in (["watch"], ["set", "below=25°C"], ["log"]):
            done = site(*words, "--port", port)
            assert (done.code, "the board holds a controller with other" in done.out) == (1, True)


def test_the_log_keeps_the_last_256_changes(site, board):
    for _ in range(130):
        for level in (0, 1):
            board.pins["input_wanted"] = level
            board.wait(0.04)
    board.trip = True
    board.wait(0.04)
    with board.serial_port() as port:
        done = site("log", "--port", port, "--csv", "events.csv", "--json")
    rows = list(csv.DictReader(Path("events.csv").read_text().splitlines()))
    assert (len(rows), len(done.json["events"]), done.json["dropped"] >= 7) == (256, 256, True)
    assert {(row["what"], row["value"]) for row in rows[-2:]} == {("trip", "latched"), ("state", "off")}
    assert [row["value"] for row in rows[:-2]] == ["off", "on"] * 127
    times = [float(row["uptime_s"]) for row in rows[:-2]]
    assert times[-2] - times[0] == pytest.approx(252 * 0.04, abs=0.011)
