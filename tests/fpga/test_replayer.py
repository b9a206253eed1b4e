"""`replay` against the simulated board: it passes the right one and fails wrong ones."""

import os
import pickle
import random
import re
from types import SimpleNamespace

import pytest

from emsgen import Controller
from emsgen.base.errors import InputError
from emsgen.codegen import verilog_source
from emsgen.controllers import shipped
from emsgen.fpga import Link, replay
from emsgen.machine import lower
from emsgen.spec import spec_of
from emsgen.units import W


@pytest.fixture
def replayed(simulated):
    def run(on_board, expected, samples, verilog=None, **options):
        with simulated(on_board, verilog=verilog) as board, board.serial_port() as port:
            return replay(expected, port, samples, **{"real_time": False} | options)

    return run


@pytest.mark.slow
def test_the_right_board_passes_through_states_staleness_and_a_fault(replayed, heater, warm):
    chance = random.Random(2)
    noisy = [warm | {"temp": chance.choice([50, 51]), "power": chance.choice([-70_000, 9])} for _ in range(8)]
    samples = [(warm, 0.1), (warm | {"temp": 51}, 0.1), *((codes, 0) for codes in noisy), (None, 0.45), (warm, 0.1)]
    result = replayed(heater, heater, [*samples, (warm | {"current": 70_001}, 0), (warm, 0.05)])
    assert (result.verdict, result.samples, result.warnings) == ("pass", 14, ())
    assert result.states == ("off", "heating", "cooling") and result.checks > 30
    assert pickle.loads(pickle.dumps(result)).to_json()["verdict"] == "pass"


@pytest.mark.slow
def test_the_ideal_controller_shows_all_eight_states(replayed):
    spec = shipped("pv_wind_battery_ideal")
    powers = [(301, 0), (0, 301), (300, 1), (150, 150)]
    samples = [({"p_pv": pv, "p_wind": w, "p_load": 300, "soc": soc}, 0) for pv, w in powers for soc in (200, 801)]
    result = replayed(spec, spec, samples)
    assert result.verdict == "pass" and len(result.states) == 8


@pytest.mark.slow
def test_a_threshold_that_is_one_step_off_fails(replayed, make_heater, heater, warm):
    result = replayed(make_heater(hot_above=51), heater, [(warm, 0.05), (warm | {"temp": 51}, 0.2)])
    assert (result.verdict, result.samples) == ("fail", 1)
    assert "temp = 51 °C" in result.reason and "shows heating (10), but should show cooling" in result.reason


@pytest.mark.slow
def test_a_given_verilog_file_with_crossed_outputs_fails(replayed, heater, warm, tmp_path):
    inner = re.sub(r"module heater\b", "module inner", verilog_source(lower(heater)))
    ports = "clk, rst, tick, sample, trip, clear, allowed"
    same = ", ".join(f".{name}({name})" for name in [*ports.split(", "), "temp", "power", "current", "state"])
    (tmp_path / "crossed.v").write_text(
        f"{inner}\nmodule heater(input {ports}, input [7:0] temp, input [31:0] power, input [16:0] current,\n"
        f"  output heat, fan, output [1:0] state);\n  inner core({same}, .heat(fan), .fan(heat));\nendmodule\n"
    )
    result = replayed(heater, heater, [(warm, 0.1)], verilog=tmp_path / "crossed.v")
    assert result.verdict == "fail" and "shows heating (01), but should show heating (10)" in result.reason


@pytest.mark.slow
def test_boards_that_cannot_be_checked_never_pass(simulated, heater, warm):
    with simulated(heater) as board, board.serial_port() as port:

        def outcome(spec=heater, samples=((warm, 0),), **options):
            result = replay(spec, port, samples, **{"real_time": False} | options)
            return f"{result.verdict}: {result.reason}"

        other = [({"v_cell": 0, "i_pv": 0, "i_load": 0}, 0)]
        assert outcome(shipped("standalone_pv"), other).startswith("fail: the board holds a controller with other")
        assert outcome(link=Link(address=2), timeout_s=0.2).startswith("fail: nothing answers at address 2")
        board.trip = True
        board.wait(0.05)
        assert outcome().startswith("unknown: the board has tripped")
    with simulated(heater) as board, board.serial_port() as port:
        assert outcome() == "pass: "
        assert outcome().startswith("unknown: the board has had measurements before")


@pytest.mark.slow
@pytest.mark.parametrize(("host_speed", "verdict"), [(1, "pass"), (0.7, "fail"), (1.4, "fail")])
def test_the_boards_ticks_must_match_the_hosts_clock(simulated, heater, warm, monkeypatch, host_speed, verdict):
    with simulated(heater) as board, board.serial_port() as port:
        host = SimpleNamespace(monotonic=lambda: host_speed * board.cycle / board.oscillator_hz)
        monkeypatch.setattr("emsgen.fpga.replayer.time", host)
        result = replay(heater, port, [(warm, 0.5 if verdict == "pass" else 3)], timeout_s=60)
    assert (result.verdict, "while the host counted" in result.reason) == (verdict, verdict == "fail")


@pytest.mark.slow
def test_names_that_are_keywords_or_the_top_levels_own(replayed):
    ems = Controller("module")
    inputs, switches = [ems.flag(name) for name in ("input", "rx", "this")], ems.switches(reg=None, tx=None)
    ems.state("begin", switches[:1], when=inputs[0] & inputs[1] & ~inputs[2])
    ems.state("end", switches[1:], when=~inputs[0] | ~inputs[1] | inputs[2])
    spec = spec_of(ems)
    result = replayed(spec, spec, [({"input": 1, "rx": 1, "this": code}, 0) for code in (0, 1)])
    assert (result.verdict, result.states) == ("pass", ("begin", "end"))


@pytest.mark.slow
def test_the_largest_spec(replayed):
    ems = Controller("wide")
    inputs = [ems.input(f"p{n}", max=(2**32 - 1) * W, step=1 * W) for n in range(64)]
    switches = [ems.switch(f"k{n}") for n in range(64)]
    ems.state("low", switches[::3], when=inputs[63] <= inputs[0])
    ems.state("high", switches[40:], when=inputs[63] > inputs[0])
    spec = spec_of(ems)
    result = replayed(spec, spec, [({f"p{n}": 2**32 - 64 + n for n in range(64)}, 0)])
    assert (result.verdict, result.states) == ("pass", ("low", "high"))


@pytest.mark.parametrize(
    ("change", "seconds", "message"),
    [
        ({"temp": 1.5}, 1, "sample 0: the code of temp is a whole number, not 1.5"),
        ({"temp": float("nan")}, 1, "whole number"),
        ({"tmp": 1}, 1, "did you mean 'temp'"),
        ({}, float("nan"), "0 seconds or more"),
    ],
)
def test_bad_samples_are_refused_before_the_port_is_touched(heater, warm, tmp_path, change, seconds, message):
    with pytest.raises(InputError, match=message):
        replay(heater, str(tmp_path / "absent"), [(warm | change, seconds)])


def test_bad_ports(heater, warm, tmp_path):
    with pytest.raises(InputError, match="no samples"):
        replay(heater, str(tmp_path / "absent"), [])
    with pytest.raises(InputError, match="no such serial port"):
        replay(heater, str(tmp_path / "absent"), [(warm, 1)])
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="cannot be opened as a serial port"):
        replay(heater, str(tmp_path / "file"), [(warm, 1)])
    assert (tmp_path / "file").read_text() == "mine"


def test_a_silent_port_fails_and_prints_nothing(heater, warm, capfd):
    near, far = os.openpty()
    try:
        result = replay(heater, os.ttyname(far), [(warm, 1)], timeout_s=0.05)
    finally:
        os.close(near)
        os.close(far)
    assert (result.verdict, result.reason) == ("fail", "nothing answers at address 1, 19200 baud, 8E1")
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_each_machine_and_set_point_is_checked_with_the_settings_of_the_build(replayed, two_machines, tmp_path):
    spec, samples = two_machines(), [({"p": code}, 0.1) for code in (0, 9, 2, 30)]
    result = replayed(spec, spec, samples)
    assert (result.verdict, set(result.states)) == ("pass", {"a.off", "a.on", "b.dark", "b.lit"})
    (wrong := tmp_path / "pair.v").write_text(verilog_source(lower(spec)).replace("? out_value :", "? ~out_value :"))
    assert "shows out as" in replayed(spec, spec, samples, verilog=wrong).reason
