"""The commands and their flags. Nothing heavy is imported here, so `--help` is quick."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from ..base.errors import InputError, did_you_mean
from ..base.version import __version__
from .reading import add_reader_flags
from .values import number, positive, valued, whole

_OVERVIEW = """\
examples:
  emsgen run                      the whole chain on the default project
  emsgen init mine                a project of your own, then: emsgen run mine
  emsgen prove pv_wind_battery    one stage of a shipped controller
  emsgen sim --help               a command's flags, with examples

TARGET is a project file (.toml), a spec (.py), or a name from `emsgen list`.
Exit codes: 0 pass, 1 fail, 2 bad input, 3 unknown or timed out, 4 a tool is missing or broke."""


class _Parser(argparse.ArgumentParser):
    """A mistake is one message with the nearest right word, not a usage page."""

    def error(self, message: str) -> NoReturn:
        if wrong := re.fullmatch(r"argument (\S+): invalid choice: '(.*)' \(choose from (.*)\)", message):
            choices = [choice.strip("' ") for choice in wrong[3].split(",")]
            what = "command" if wrong[1] == "COMMAND" else f"value for {wrong[1]}"
            raise InputError(f"'{wrong[2]}' is no {what}; {did_you_mean(wrong[2], choices)}")
        raise InputError(f"{message.removeprefix('argument ')}; see `{self.prog} --help`")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser, commands = build_parser()
    words: list[str] = []
    for word in argv:  # argparse would take the -03:00 of `--zone -03:00` for a flag
        joined = words and words[-1].endswith("-zone") and re.match(r"-\d", word)
        words.append(f"{words.pop()}={word}" if joined else word)
    arguments, extra = parser.parse_known_args(words or ["--help"])
    if arguments.command == "set":  # argparse takes no more of a list once a flag has come between
        if "=" in (arguments.clock or ""):
            arguments.clock, extra = "now", [arguments.clock, *extra]
        arguments.changes += [word for word in extra if not word.startswith("-")]
        extra = [word for word in extra if word.startswith("-")]
    if extra:
        flag = extra[0].partition("=")[0]
        known = commands[arguments.command]._option_string_actions
        hint = did_you_mean(flag, known, otherwise="") if flag.startswith("-") else ""
        tail = hint or f"see `emsgen {arguments.command} --help`"
        raise InputError(f"`emsgen {arguments.command}` does not take '{flag}'; {tail}")
    return arguments


def build_parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    about = "Write an energy-management controller once: prove it, simulate it, build it for an FPGA."
    parser = _Parser(prog="emsgen", description=about, epilog=_OVERVIEW, **style)
    parser.add_argument("--version", action="version", version=f"emsgen {__version__}")
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, does: str, *examples: str, target: str = "", out: bool = True) -> argparse.ArgumentParser:
        epilog = "examples:\n" + "\n".join(f"  emsgen {name} {example}".rstrip() for example in examples)
        sub = commands.add_parser(name, help=does, description=f"{does[0].upper()}{does[1:]}.", epilog=epilog, **style)
        if target:
            text = "a project file, a spec or a shipped name"
            sub.add_argument("target", metavar="TARGET", nargs="?" if target == "optional" else None, help=text)
        sub.add_argument("--json", action="store_true", default=argparse.SUPPRESS, help="print one JSON object")
        if out:
            sub.add_argument("--out", metavar="DIR", help="where files go (default: build/NAME)")
        return sub

    sub = command(
        "run", "every stage that applies, then the report", "", "site.toml --weather site.epw", target="optional"
    )
    _verilog(sub, "use this Verilog in place of the generated")
    _time_limit(sub)
    _board(sub)
    _series(sub)

    sub = command(
        "prove", "prove the controller, or a Verilog file or a bitstream against it",
        "pv_wind_battery", "controller.py --mutate", "controller.py --verilog edited.v",
        "site.toml --bitstream site.bin --board icebreaker", target="needed",
    )  # fmt: skip
    _verilog(sub, "also prove that this file's ports behave as the spec's")
    _time_limit(sub)
    sub.add_argument("--vhdl", action="store_true", help="also prove the generated VHDL, through GHDL")
    sub.add_argument("--bitstream", metavar="FILE", help="also prove that this iCE40 file is the spec on its board")
    sub.add_argument("--sby", action="store_true", help="also write a SymbiYosys job with the proofs' invariants")
    sub.add_argument("--mutate", action="store_true", help="also list changes to the spec that no property notices")

    _as_on_board(sub)

    sub = command("verify", "check a run's certificates again, with a second solver", "build/sand_point", out=False)
    sub.add_argument("folder", metavar="DIR")
    sub.add_argument("--time-limit", dest="time_limit_s", **valued("S", "for all of them (default: 600)", number))

    sub = command("generate", "write Amaranth, Verilog and VHDL", "pv_wind_battery --out hdl", target="needed")
    _as_on_board(sub)

    sub = command("test", "run the cocotb regression", "controller.py", "controller.py --vhdl", target="needed")
    _verilog(sub, "test this file in place of the generated Verilog")
    sub.add_argument("--vhdl", action="store_true", help="test the generated VHDL, under GHDL")
    sub.add_argument("--seed", type=whole, metavar="N", help="for the random tests (default: 0)")
    _as_on_board(sub)

    sub = command(
        "sim", "run the Verilog against the plant, under cocotb",
        "sand_point", "site.toml --weather site.epw --load meter.csv --unit kWh", "sand_point --fast", target="needed",
    )  # fmt: skip
    _verilog(sub, "simulate this file in place of the generated Verilog")
    sub.add_argument("--fast", action="store_true", help="run the software stepper in place of the Verilog")
    sub.add_argument("--waveform", action="store_true", help="also write a waveform")
    sub.add_argument("--board", metavar="B", help="sample as slowly as this board's link does (default: the project's)")
    _series(sub)

    sub = command(
        "check", "sizing rules, and the proof for every weather within bounds",
        "manaus_house3 --hours 72", "site.toml --soc-floor 40", "site.toml --only sizing", target="needed",
    )  # fmt: skip
    sub.add_argument("--hours", type=whole, metavar="N", help="prove this many hours (default: for ever)")
    sub.add_argument("--board", metavar="B", help="sample as slowly as this board's link does (default: the project's)")
    sub.add_argument(
        "--soc-floor",
        dest="soc_floor_pct",
        type=number,
        metavar="PCT",
        help="in place of the project's limits.soc_min_pct",
    )
    sub.add_argument("--only", choices=["sizing", "weather"], help="leave the other part out")
    _time_limit(sub)
    _series(sub, hours=False)

    sub = command(
        "size", "find the cheapest equipment that holds",
        "--peak 342 --surge 342 --energy 3900 --autonomy 48 --insolation 3.8 --ac-voltage 127", "manaus_house1",
        "backup_site", target="optional",
    )  # fmt: skip
    sub.add_argument(
        "--catalog", metavar="DIR", help="a folder of CSV files, or 'published' (default: the shipped one)"
    )
    sub.add_argument("--rules", choices=["strict", "published"], help="default: strict")
    sub.add_argument("--peak", dest="peak_w", **valued("W", "the largest sustained load", number))
    sub.add_argument("--surge", dest="surge_w", **valued("W", "the largest load for seconds", number))
    sub.add_argument("--energy", dest="energy_wh", **valued("WH", "the energy used in a day", number))
    sub.add_argument("--autonomy", dest="autonomy_h", **valued("H", "hours on the battery alone", number))
    sub.add_argument(
        "--insolation", dest="insolation_kwh_m2", **valued("KWH", "on the array, per square metre and day", number)
    )
    sub.add_argument("--ac-voltage", dest="ac_v", **valued("V", "of the load", number))
    sub.add_argument("--rules-only", action="store_true", help="leave a project's all-weather proof out")
    _time_limit(sub)

    sub = command(
        "build", "build a bitstream, and prove it",
        "pv_wind_battery --board icebreaker", "site.toml --board my_board.toml --program", target="needed",
    )  # fmt: skip
    _verilog(sub, "build this file in place of the generated Verilog")
    _time_limit(sub)
    _board(sub)
    sub.add_argument("--program", action="store_true", help="then load it into the board")

    sub = command(
        "replay", "stream weather and load through a board's serial port, and check its answers",
        "sand_point --port /dev/ttyUSB1 --hours 48", "sand_point --simulate --hours 2", target="needed", out=False,
    )  # fmt: skip
    _at_a_board(sub, "the board's serial port; its switches will move")
    sub.add_argument("--hold", dest="hold_s", **valued("S", "how long a sample lasts (default: until settled)", number))
    _series(sub)

    sub = command(
        "watch", "show a board's inputs, states, switches and alarms, live",
        "site.toml --port /dev/ttyUSB1", "backup_site --simulate --seconds 0", target="needed", out=False,
    )  # fmt: skip
    _at_a_board(sub)
    sub.add_argument("--seconds", **valued("S", "how long (default: until Ctrl-C in a terminal, else 0)", number))

    sub = command(
        "set", "list, change, save and restore a board's settings, and set its clock",
        "site.toml --port /dev/ttyUSB1 start_soc=40% warm_up=90s --clock", "backup_site --simulate --save my.toml",
        target="needed", out=False,
    )  # fmt: skip
    sub.add_argument("changes", metavar="NAME=VALUE", nargs="*", help="a setting and its new value, with its unit")
    _at_a_board(sub)
    sub.add_argument("--save", metavar="FILE", help="write the settings to a new file")
    sub.add_argument("--restore", metavar="FILE", help="take the settings from such a file")
    sub.add_argument("--defaults", action="store_true", help="go back to the project's values")
    sub.add_argument("--clock", nargs="?", const="now", metavar="TIME", help="set it to now, or as in 2027-03-01T14:30")
    sub.add_argument("--clear", action="store_true", help="clear a trip and the faults; switches may then close")

    sub = command(
        "log", "print a board's last changes of state, faults, trips and settings",
        "site.toml --port /dev/ttyUSB1 --csv events.csv", "backup_site --simulate", target="needed", out=False,
    )  # fmt: skip
    _at_a_board(sub)
    sub.add_argument("--csv", metavar="FILE", help="also write them to a new file")

    sub = command(
        "mppt", "write a power-point tracker, prove it, and try it on a shaded array",
        '--panel "Tata Power Solar Systems TP250MBZ" --shade "1,1,0.6,0.6/1,0.8,0.6,0.4"',
    )  # fmt: skip
    sub.add_argument("--panel", required=True, metavar="NAME", help="a module of the CEC list")
    sub.add_argument("--shade", metavar="SUNS", help="each module's sun in kW/m², with / between strings (default: 1)")
    sub.add_argument("--method", choices=["sweep", "perturb", "fuzzy"], help="for the Verilog (default: sweep)")
    sub.add_argument("--cell-c", **valued("C", "the cells' temperature (default: 25)", number))
    sub.add_argument("--battery-v", **valued("V", "behind the boost converter (default: 1.25 times Voc)", number))
    sub.add_argument("--limit-v", **valued("V", "above this at the battery, draw less", number))
    sub.add_argument("--limit-a", **valued("A", "the same for its current", number))
    sub.add_argument("--sweep-every", dest="sweep_every_s", **valued("S", "between sweeps (default: 300)", number))
    sub.add_argument("--ramps", action="store_true", help="also try the ramps of EN 50530, which takes minutes")

    sub = command("data", "say how a weather or load file is read", "site.epw", "meter.csv --unit kWh", out=False)
    sub.add_argument("file", metavar="FILE")
    sub.add_argument("--kind", choices=["weather", "load", "pv", "wind", "curve"], help="default: by its content")
    add_reader_flags(sub, prefixed=False)

    sub = command("init", "write a working project to edit", "mine", "cabin --template stand-alone", out=False)
    sub.add_argument("folder", metavar="DIR")
    sub.add_argument(
        "--template", choices=["hybrid", "stand-alone", "backup", "minimal"], default="hybrid", type=_template
    )

    sub = command("diagram", "draw the states", "pv_wind_battery", "controller.py --format mermaid", target="needed")
    sub.add_argument(
        "--format", dest="formats", choices=["svg", "dot", "mermaid"], action="append", help="default: all three"
    )

    command("list", "list the shipped controllers, projects, boards and templates", "", out=False)
    command("doctor", "say which outside tools were found, and how to get the rest", "", out=False)
    return parser, dict(commands.choices)


def _template(text: str) -> str:
    return text.replace("standalone", "stand-alone")


def _verilog(sub: argparse.ArgumentParser, text: str) -> None:
    sub.add_argument("--verilog", metavar="FILE", help=text)


def _time_limit(sub: argparse.ArgumentParser) -> None:
    text = "seconds for each proof, past which it is unknown (default: 300; 40 for your Verilog, 600 for emsgen's HDL)"
    sub.add_argument("--time-limit", dest="time_limit_s", **valued("S", text, positive))


def _as_on_board(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--board", metavar="B", help="with the ports that this pin map adds (default: the project's)")


def _at_a_board(sub: argparse.ArgumentParser, text: str = "the board's serial port") -> None:
    where = sub.add_mutually_exclusive_group(required=True)
    where.add_argument("--port", help=text)
    where.add_argument("--simulate", action="store_true", help="use a simulation of the board's top level")
    sub.add_argument("--board", metavar="B", help="the board that the bitstream was built for")


def _board(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--board", metavar="B", help="icebreaker, ulx3s, tang_nano_9k or a pin-map file")
    sub.add_argument("--force", action="store_true", help="write a bitstream even if a proof or test did not pass")
    sub.add_argument(
        "--ideal-switches", action="store_true", help="build a controller without a tick: no real contacts"
    )
    sub.add_argument("--reassign", action="store_true", help="accept pins or registers that differ from the last build")


def _series(sub: argparse.ArgumentParser, hours: bool = True) -> None:
    sub.add_argument("--weather", metavar="F", help="a weather file in place of the project's")
    sub.add_argument("--load", metavar="F", help="a load file in place of the project's")
    if hours:
        sub.add_argument("--hours", **valued("N", "simulate only the first hours", positive))
    add_reader_flags(sub, prefixed=True)
