"""Pin-map files. docs/boards.md describes the format."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Literal

from ..base.errors import InputError, did_you_mean
from ..base.tomlfile import TomlFile, load_toml
from .assignments import Assignments
from .chips import LOGIC_V, Chip
from .field.tables import FieldMap, FieldTables, read_field
from .link import Link
from .platforms import Platform, find_platform

PIN_MAP_VERSION = 1
MAX_DIVIDER = 256
TRIP_FILTER_MS, LONGEST_TRIP_FILTER_MS = 0.01, 20
NO_FIELD = FieldMap()
# The roles of the pins that the FPGA reads, other than its oscillator.
INPUT_ROLES = ("trip", "rx", "clear", "lock", "input", "pulses", "stream", "rs485_rx", "adc_dout")


@dataclass(frozen=True)
class Pin:
    name: str  # as the file writes it
    site: str  # the package pin
    active_low: bool = False
    switch: str | None = None
    line: int | None = None
    volts: float = LOGIC_V  # of its bank


@dataclass(frozen=True)
class Programmer:
    """`board` is openFPGALoader's name for the board."""

    tool: Literal["iceprog", "openFPGALoader"] = "openFPGALoader"
    board: str | None = None

    def __post_init__(self) -> None:
        if self.board is not None and not re.fullmatch(r"\w[\w.-]*", self.board):
            raise InputError(f"{self.board!r} is no name from `openFPGALoader --list-boards`", key="board")


@dataclass(frozen=True)
class Board:
    """A pin map. `pins` holds oscillator, trip, rx and tx, and may hold the other keys of [pins].

    `assignments` is what earlier builds of a controller gave to its names, and a new one keeps.
    """

    name: str
    chip: Chip
    oscillator_hz: Fraction
    divider: int | None  # None: the least that meets timing
    link: Link
    pins: Mapping[str, Pin]
    switches: tuple[Pin, ...]
    state_leds: tuple[Pin, ...] = ()
    high: tuple[Pin, ...] = ()
    programmer: Programmer | None = None
    file: str | None = None
    lines: Mapping[str, int | None] = field(default_factory=dict)
    pulled_up: tuple[Pin, ...] = ()  # inputs that nothing reads
    assignments: Assignments = field(default_factory=Assignments)
    field_pins: Mapping[str, tuple[str, Pin]] = field(default_factory=dict)  # by port, with its role
    trip_filter_ms: float = TRIP_FILTER_MS
    field: FieldMap = NO_FIELD

    def error(self, cause: str, key: str | None) -> InputError:
        return InputError(cause, self.file, self.lines.get(key or ""), key)


@dataclass(frozen=True)
class _Output:
    pin: str | int
    active_low: bool | None = None


@dataclass(frozen=True)
class _SwitchOutput(_Output):
    switch: str | None = None


@dataclass(frozen=True)
class _Trip:
    pin: str | int
    filter_ms: float = TRIP_FILTER_MS

    def __post_init__(self) -> None:
        if not 0 <= self.filter_ms <= LONGEST_TRIP_FILTER_MS:
            cause = f"the trip's filter_ms lies from 0 to {LONGEST_TRIP_FILTER_MS}, not {self.filter_ms:g}"
            raise InputError(cause, key="filter_ms")


@dataclass(frozen=True)
class _Pins:
    switches: tuple[str | int | _SwitchOutput, ...]
    trip: str | int | _Trip
    rx: str | int
    tx: str | int
    driver_enable: str | int | _Output | None = None
    trip_led: str | int | _Output | None = None
    stale_led: str | int | _Output | None = None
    state_leds: tuple[str | int | _Output, ...] = ()
    high: tuple[str | int, ...] = ()
    clear: str | int | None = None
    lock: str | int | None = None


@dataclass(frozen=True)
class _Clock:
    pin: str | int | None = None
    mhz: float | None = None
    divider: int | None = None

    def __post_init__(self) -> None:
        if self.mhz is not None and not 0.01 <= self.mhz <= 400:
            raise InputError(f"mhz lies from 0.01 to 400, not {self.mhz:g}", key="mhz")
        if self.divider is not None and not 1 <= self.divider <= MAX_DIVIDER:
            raise InputError(f"divider lies from 1 to {MAX_DIVIDER}, not {self.divider}", key="divider")


@dataclass(frozen=True)
class _File(FieldTables):
    pins: _Pins
    platform: str | None = None
    chip: Chip | None = None
    clock: _Clock = _Clock()
    modbus: Link = field(default_factory=Link)
    programmer: Programmer | None = None


def shipped_boards() -> dict[str, Path]:
    """The pin maps that come with emsgen: inside the package once it is installed, else at the top of the checkout."""
    here = Path(__file__).parent
    folder = here / "boards" if (here / "boards").is_dir() else here.parent.parent / "boards"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_board(board: str | os.PathLike[str] | Board) -> Board:
    """A shipped board by name, or a pin-map file."""
    if isinstance(board, Board):
        return board
    shipped, path = shipped_boards(), Path(board)
    if isinstance(board, str) and board in shipped:
        path = shipped[board]
    elif not path.suffix and not path.is_file():
        raise InputError(
            f"'{board}' is neither a pin-map file nor a shipped board; {did_you_mean(str(board), shipped)}"
        )
    return _Reader(load_toml(path, _File, version=PIN_MAP_VERSION)).board(path.stem)


class _Reader:
    def __init__(self, loaded: TomlFile[_File]) -> None:
        self._loaded, self._file = loaded, loaded.value
        self._platform = self._find_platform()
        self._used: dict[str, tuple[str, Pin]] = {}

    def _find_platform(self) -> Platform:
        if (self._file.platform is None) == (self._file.chip is None):
            cause = "give either platform, a board of amaranth-boards, or a [chip] table with device and package"
            raise self._loaded.error(cause, "chip")
        if self._file.chip:
            return Platform(self._file.chip, {}, None)
        try:
            return find_platform(str(self._file.platform))
        except InputError as error:
            raise self._loaded.error(error.cause, "platform") from None

    def board(self, name: str) -> Board:
        file, clock = self._file, self._file.clock
        if clock.pin is not None and clock.mhz is not None:
            oscillator, hertz = clock.pin, Fraction(str(clock.mhz)) * 10**6
        elif clock.pin is None and clock.mhz is None and self._platform.oscillator:
            oscillator, hertz = self._platform.oscillator
        else:
            raise self._loaded.error("[clock] needs both the oscillator's pin and its mhz", "clock")
        pins = {"oscillator": self._pin(oscillator, "clock", "pin")}
        for role in ("trip", "rx", "tx", "driver_enable", "trip_led", "stale_led", "clear", "lock"):
            if (entry := getattr(file.pins, role)) is not None:
                pins[role] = self._pin(entry.pin if isinstance(entry, _Trip) else entry, "pins", role)
        switches, leds, high = (
            tuple(self._pin(entry, "pins", role, place) for place, entry in enumerate(getattr(file.pins, role)))
            for role in ("switches", "state_leds", "high")
        )
        for place, pin in enumerate(switches):
            if pin.switch is not None and pin.switch in [earlier.switch for earlier in switches[:place]]:
                raise self._loaded.error(f"the switch '{pin.switch}' is given two pins", "pins", "switches", place)
        field_pins: dict[str, tuple[str, Pin]] = {}

        def take_pin(port: str, role: str, pin: str | int, *key: str) -> None:
            field_pins[port] = role, self._pin(pin, *key, role=role, called=port)

        field_map = read_field(self._loaded, take_pin)
        keys = {
            "switches": "pins.switches",
            "baud": "modbus.baud",
            "divider": "clock.divider",
            "package": "chip.package",
        }
        lines = {key: self._loaded.source(path).line for key, path in keys.items()}
        return Board(
            name=name,
            chip=self._platform.chip,
            oscillator_hz=hertz,
            divider=clock.divider,
            link=file.modbus,
            pins=pins,
            switches=switches,
            state_leds=leds,
            high=high,
            programmer=file.programmer,
            file=self._loaded.file,
            lines=lines,
            pulled_up=tuple(Pin(site, site) for site in self._platform.pulled_up if site not in self._used),
            field_pins=field_pins,
            trip_filter_ms=getattr(file.pins.trip, "filter_ms", TRIP_FILTER_MS),
            field=field_map,
        )

    def _pin(self, entry: str | int | _Output, *key: str | int, role: str = "", called: str = "") -> Pin:
        output = entry if isinstance(entry, _Output) else _Output(entry)
        name, known, chip = str(output.pin).strip(), self._platform.pins, self._platform.chip
        role = role or ("the oscillator" if key[0] == "clock" else str(key[1]))
        called = called or role
        site, inverted = known.get(name) or (name.upper().lstrip("0"), False)
        if name not in known and not chip.may_have(site):
            hint = f"; {did_you_mean(name, known)}" if known and not name.isdecimal() else ""
            raise self._loaded.error(f"unknown pin {name!r} for {called}: {chip.package} has no such pin{hint}", *key)
        # Only an LED takes the board's own polarity: a switch's is never a surprise.
        active_low = inverted and "led" in role if output.active_low is None else output.active_low
        volts = chip.bank_volts(site) or self._platform.volts.get(site, LOGIC_V)
        pin = Pin(name, site, active_low, getattr(entry, "switch", None), self._loaded.source(*key).line, volts)
        if why := self._unfit(pin, role):
            raise self._loaded.error(f"pin '{name}' cannot serve for {called}: {why}; choose another pin", *key)
        if site in self._used:
            other_role, other = self._used[site]
            alias = f" as '{other.name}'" if other.name != name else ""
            where = f" on line {other.line}" if other.line else ""
            raise self._loaded.error(
                f"pin '{name}' is used twice: for {called}, and{alias} for {other_role}{where}", *key
            )
        self._used[site] = called, pin
        return pin

    def _unfit(self, pin: Pin, role: str) -> str | None:
        """LEDs and the oscillator are on the board and suit their pins. Other signals lead to 3.3 V equipment."""
        chip, platform = self._platform.chip, self._platform
        if why := chip.dedicated(pin.site) or platform.dedicated.get(pin.site):
            return why
        if "led" in role or role in ("the oscillator", "high"):
            return None
        if pin.volts != LOGIC_V:
            return f"it is in a {pin.volts:g} V bank, and this signal is {LOGIC_V} V"
        if pin.site in (*chip.flash_pins, *platform.flash_pins) and role not in ("rx", "tx"):
            return "it leads to the flash memory, whose pins toggle while the FPGA is configured"
        if pin.site in chip.open_drain_pins and role not in (*INPUT_ROLES, "rtc_sda"):
            return "it is open-drain, so it cannot drive high"
        return None
