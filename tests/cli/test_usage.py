"""Arguments, exit codes and the two kinds of output."""

import io
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from emsgen import api
from emsgen.cli.parser import build_parser, parse
from emsgen.report.terminal import show

COMMANDS = build_parser()[1]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_example_in_the_help_parses(emsgen, name):
    done = emsgen(name, "--help")
    examples = done.out.partition("examples:\n")[2].strip().splitlines()
    assert done.code == 0
    assert examples
    for example in examples:
        assert parse(shlex.split(example)[1:]).command == name


def test_the_manual_names_every_command_and_flag(root):
    manual = (root / "docs/commands.md").read_text()
    for name, parser in COMMANDS.items():
        assert f"emsgen {name}" in manual
        for action in parser._actions:
            if action.option_strings and action.dest != "help" and action.help != "==SUPPRESS==":
                assert action.option_strings[0] in manual


@pytest.mark.parametrize(
    ("words", "unloaded"),
    [
        (["--help"], "rich numpy z3 emsgen.api"),
        (["size", "--peak=342", "--energy=3900", "--autonomy=48", "--insolation=3.8"], "numpy rich amaranth"),
        (["prove", "pv_wind_battery_ideal"], "numpy pandas pvlib amaranth cocotb"),
    ],
)
def test_a_command_loads_only_what_it_needs(words, unloaded):
    script = f"import sys; from emsgen.cli import main; assert main({words}) == 0; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1].split()
    assert "emsgen.cli" in loaded
    assert not set(unloaded.split()) & set(loaded)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("proove x", "did you mean 'prove'?"),
        ("prove", "TARGET"),
        ("prove pv_wind_batery", "did you mean 'pv_wind_battery'?"),
        ("prove absent.py", "absent.py"),
        ("run absent.toml", "absent.toml: there is no such file"),
        ("prove sand_point --mutat", "did you mean '--mutate'?"),
        ("prove sand_point --time-limit nan", "must be a number"),
        ("prove sand_point --time-limit 0", "above 0"),
        ("prove pv_wind_battery_ideal --verilog absent.v", "absent.v: there is no such file"),
        ("check manaus_house1 --hours 1.5", "whole number"),
        ("check manaus_house1 --hours 0", "--hours"),
        ("check manaus_house1 --soc-floor 120", "--soc-floor"),
        ("check manaus_house1 --only wether", "did you mean 'weather'?"),
        ("build pv_wind_battery --board icebraker", "did you mean 'icebreaker'?"),
        ("sim sand_point --fast --waveform", "--fast runs no HDL"),
        ("sim sand_point --weather=", "weather is empty"),
        ("sim sand_point --unit kW", "give one with --load"),
        ("size --peak -5 --energy 100", "--peak"),
        ("size --peak 100", "--energy"),
        ("test pv_wind_battery --vhdl --verilog x.v", "not both"),
    ],
)
def test_a_mistake_gets_one_message_and_one_json_object(emsgen, words, said):
    done = emsgen(*words.split(), "--json")
    assert done.code == done.json["exit_code"] == 2
    assert done.json["verdict"] == "fail"
    assert said in done.json["error"]
    assert done.err.splitlines() == [f"error: {done.json['error']}"]
    assert list(Path().iterdir()) == []


def test_a_broken_spec_is_named_by_line_and_leaves_earlier_output_whole(emsgen, ideal, snapshot):
    assert emsgen("generate", ideal(), "--out", "out").code == 0
    before = snapshot(Path("out"))
    broken = ideal("when=x & b", "when=x and b")
    line = Path(broken).read_text().partition("x and b")[0].count("\n") + 1
    for command in ("run", "prove", "generate", "build", "sim", "test"):
        done = emsgen(command, broken, "--out", "out", "--json")
        assert (done.code, done.json["file"], done.json["line"]) == (2, "spec.py", line)
        assert snapshot(Path("out")) == before


def test_what_a_spec_prints_stays_out_of_the_json(emsgen, ideal):
    done = emsgen("generate", ideal("ems =", "import os; print('one'); os.write(1, b'two'); ems ="), "--json")
    assert "one" in done.err
    assert "two" in done.err
    assert {Path(file).suffix for file in done.json["files"]} >= {".py", ".v", ".vhd"}
    assert all(file.startswith("build/pv_wind_battery_ideal/") and Path(file).is_file() for file in done.json["files"])


def test_a_users_file_is_not_replaced(emsgen):
    Path("pv_wind_battery_ideal.v").write_text("mine")
    done = emsgen("generate", "pv_wind_battery_ideal", "--out", ".")
    assert done.code == 2
    assert Path("pv_wind_battery_ideal.v").read_text() == "mine"
    assert not Path("pv_wind_battery_ideal.vhd").exists()


def test_a_fault_of_our_own_is_no_verdict(emsgen, monkeypatch):
    monkeypatch.setattr(api, "doctor", lambda: 1 / 0)
    done = emsgen("doctor", "--json")
    assert (done.code, done.json["verdict"]) == (70, "unknown")
    assert "Traceback" not in done.err


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "no_color", "coloured"), [(Terminal, "", True), (Terminal, "1", False), (io.StringIO, "", False)]
)
def test_colour_only_on_a_terminal_and_never_from_users_text(monkeypatch, stream, no_color, coloured):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", no_color)
    text = "[/bold] [red]:smile: \x1b[2J"
    show(api.Result(verdict="pass", summary=text, warnings=(text,)), shown := stream())
    assert shown.getvalue().count("[/bold] [red]:smile: \\x1b[2J") == 2
    assert "\x1b[2J" not in shown.getvalue()
    assert ("\x1b[" in shown.getvalue()) == coloured


def test_list_names_what_is_shipped(emsgen):
    listed = emsgen("list", "--json").json
    assert next(iter(listed["projects"])) == "sand_point"
    assert set(listed["boards"]) == {
        "icebreaker",
        "ulx3s",
        "tang_nano_9k",
        "arty_a7",
        "backup_site_hx8k",
        "backup_site_ulx3s",
    }
    for name in (*listed["controllers"], *listed["projects"]):
        assert api.load_target(name).name == name
        assert name in emsgen("list").out


def test_diagram_writes_the_formats_asked_for(emsgen):
    (file,) = emsgen("diagram", "standalone_pv", "--format", "mermaid", "--json").json["files"]
    assert file == "build/standalone_pv/standalone_pv.mmd"
    assert "PV and load are connected" in Path(file).read_text()


def test_doctor_says_how_to_get_what_is_missing(emsgen, monkeypatch):
    monkeypatch.setenv("PATH", "")
    done = emsgen("doctor")
    assert done.code == 0
    assert "apt install iverilog" in done.out
    monkeypatch.setattr(sys, "executable", "/nowhere/python")
    assert emsgen("doctor").code == 4


def test_data_says_how_a_file_is_read(emsgen):
    Path("meter.csv").write_text("time;use\n" + "".join(f"01/02/2024 {hour:02}:00;0,5\n" for hour in range(24)))
    assert "--date-order" in emsgen("data", "meter.csv", "--unit", "kWh").err
    flags = ("--unit", "kWh", "--date-order", "dmy", "--zone", "-03:00", "--column", "use")
    read = emsgen("data", "meter.csv", *flags, "--json").json
    assert (read["hours"], read["energy_kwh"], read["start"]) == (24, 12, "2024-02-01 00:00 UTC-03:00")
    assert emsgen("data", "meter.csv", *flags).out.endswith("is read as load\n")
