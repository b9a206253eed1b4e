"""What amaranth-boards knows of a board: its chip, its oscillator and the names of its pins."""

from __future__ import annotations

import importlib
import pkgutil
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from ..base.errors import InputError, did_you_mean
from .chips import Chip


@dataclass(frozen=True)
class Platform:
    """`pins` maps a name (`pmod_0:1`, `led_2`, `uart_0.rx`) to the package pin, and whether it is active low."""

    chip: Chip
    pins: dict[str, tuple[str, bool]]
    oscillator: tuple[str, Fraction] | None  # the pin's name, and hertz
    # The rest is by package pin.
    volts: dict[str, float] = field(default_factory=dict)
    flash_pins: tuple[str, ...] = ()
    dedicated: Mapping[str, str] = field(default_factory=dict)  # why no signal may use it
    pulled_up: tuple[str, ...] = ()  # unless the pin map uses it


# From the constraint files in the board's repository, ulx3s_v20.lpf and ulx3s_v316.lpf. A low on the ESP32's GPIO0 may
# make it reload the FPGA, and an unused pin is pulled down. GPIO0 is on L2 up to v3.0.x and on F1 from v3.1.6, and the
# other pin then leads to the ESP32 too. So both are pulled up, which suits each revision and fights no output.
_ULX3S_PULLED_UP = ("L2", "F1")
_ULX3S_DEDICATED = {"M4": "a low on it reloads the FPGA", "G16": "a high on it switches the board off"}


def find_platform(name: str) -> Platform:
    """`name` is a module of amaranth-boards, followed by `.Class` if that holds several."""
    import amaranth_boards

    module_name, _, class_name = name.partition(".")
    modules = [found.name for found in pkgutil.iter_modules(amaranth_boards.__path__) if not found.ispkg]
    if module_name not in modules:
        raise InputError(f"amaranth-boards has no board '{module_name}'; {did_you_mean(module_name, modules)}")
    module = importlib.import_module(f"amaranth_boards.{module_name}")
    choices = {f"{module_name}.{kind}": getattr(module, kind) for kind in getattr(module, "__all__", ())}
    if name not in choices and (class_name or len(choices) != 1):
        raise InputError(f"'{name}' does not name one platform; choose from {', '.join(choices)}")
    platform = _described(choices.get(name) or next(iter(choices.values())))
    if module_name == "ulx3s":
        return replace(platform, dedicated=_ULX3S_DEDICATED, pulled_up=_ULX3S_PULLED_UP)
    return platform


def _described(board: Any) -> Platform:
    def stated(attribute: str) -> str:
        value = getattr(board, attribute, "")
        return value if isinstance(value, str) else ""

    if stated("part"):
        chip = Chip(stated("family"), stated("part"))
    else:
        speed = stated("speed")
        grade = speed if stated("device").startswith("xc7") else int(speed) if speed in ("7", "8") else 6
        chip = Chip(stated("device"), stated("package"), grade)
    links = {name: pin for connector in board.connectors for name, pin in connector}
    named = [(name, pin, False, "") for name, pin in links.items()]
    oscillator = None
    for resource in board.resources:
        named += _pins_of(resource, f"{resource.name}_{resource.number}", "")
        if resource.name == board.default_clk and resource.number == 0 and resource.clock:
            oscillator = f"{resource.name}_0", Fraction(round(resource.clock.frequency))
    pins, volts = {}, {}
    for name, pin, inverted, standard in named:
        while pin in links:
            pin = links[pin]
        pins[name] = pin, inverted
        if level := re.fullmatch(r"LVCMOS(\d\d)", standard):
            volts[pin] = int(level[1]) / 10
    flash = tuple(pin for name, (pin, _) in pins.items() if name.startswith("spi_flash"))
    return Platform(chip, pins, oscillator if oscillator and oscillator[0] in pins else None, volts, flash)


def _pins_of(signal: Any, name: str, standard: str) -> Iterator[tuple[str, str, bool, str]]:
    """Name, pin, whether it is active low, and I/O standard."""
    standard = str(signal.attrs.get("IO_TYPE") or signal.attrs.get("IOSTANDARD", standard))
    for part in signal.ios:
        if hasattr(part, "ios"):
            yield from _pins_of(part, f"{name}.{part.name}", standard)
        elif len(getattr(part, "names", ())) == 1:
            yield name, part.names[0], part.invert, standard
