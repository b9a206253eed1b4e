"""The tables of a pin map that say where inputs come from, as far as they can be checked without the spec."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from ...base.errors import InputError, Source, did_you_mean
from ...base.tomlfile import TomlFile
from ..link import Link
from .devices import Device, load_device, shipped_devices

PinName = str | int
MAX_FILTER_MS = 60_000
# Each key that names a source, with the others that may go with it.
_KINDS = {
    "pin": ("active_low", "filter_ms"),
    "pulse_pin": ("gain", "filter_ms"),
    "adc": ("gain", "offset"),
    "device": ("register", "field", "gain", "offset"),
}


def _within(table: object, **ranges: tuple[float, float]) -> None:
    for key, (least, most) in ranges.items():
        if (value := getattr(table, key)) is not None and not least <= value <= most:
            raise InputError(f"{key} lies from {least:g} to {most:g}, not {value:g}", key=key)


@dataclass(frozen=True)
class InputTable:
    pin: PinName | None = None
    pulse_pin: PinName | None = None
    adc: int | None = None
    device: str | None = None
    register: str | None = None
    field: str | None = None
    active_low: bool | None = None
    filter_ms: float | None = None
    gain: float | str | None = None
    offset: float | str | None = None

    def __post_init__(self) -> None:
        given = [key.name for key in fields(self) if getattr(self, key.name) is not None]
        kinds = [key for key in given if key in _KINDS]
        if len(kinds) != 1:
            cause = f"give one of {', '.join(_KINDS)}" + (f", not {' and '.join(kinds)}" if kinds else "")
            raise InputError(cause, key=kinds[-1] if kinds else None)
        if wrong := [key for key in given if key not in (kinds[0], *_KINDS[kinds[0]])]:
            raise InputError(f"{wrong[0]} does not go with {kinds[0]}", key=wrong[0])
        _within(self, adc=(0, 7), filter_ms=(0, MAX_FILTER_MS))


@dataclass(frozen=True)
class OutputTable:
    device: str
    register: str
    gain: float = 1


@dataclass(frozen=True)
class DeviceTable:
    """`model` is a shipped name or a file."""

    model: str
    address: int | None = None
    start: int | None = None
    rx: PinName | None = None

    def __post_init__(self) -> None:
        _within(self, address=(1, 247), start=(0, 0xFFFF))


@dataclass(frozen=True)
class BusTable:
    rx: PinName
    tx: PinName
    driver_enable: PinName | None = None
    baud: int = 9600
    parity: Literal["even", "odd", "none"] = "even"
    stop_bits: Literal[1, 2] | None = None
    timeout_ms: int = 200
    pause_ms: int = 20
    retries: int = 1

    def __post_init__(self) -> None:
        _within(self, baud=(300, 3_000_000), timeout_ms=(5, 10_000), pause_ms=(0, 10_000), retries=(0, 7))
        if self.timeout_ms < 2000 * self.link.frame_gap_s:
            least = f"{float(2000 * self.link.frame_gap_s):.0f} ms"
            raise InputError(f"at {self.baud} baud no device answers in under {least}", key="timeout_ms")

    @property
    def link(self) -> Link:
        return Link(baud=self.baud, parity=self.parity, stop_bits=self.stop_bits)


@dataclass(frozen=True)
class AdcTable:
    """The MCP3208's pins, by the names of its data sheet."""

    cs: PinName
    clk: PinName
    din: PinName
    dout: PinName
    reference_v: float

    def __post_init__(self) -> None:
        _within(self, reference_v=(0.25, 5.5))


@dataclass(frozen=True)
class RtcTable:
    scl: PinName
    sda: PinName
    memory_address: int = 0x57

    def __post_init__(self) -> None:
        if not 0x50 <= self.memory_address <= 0x57:
            raise InputError("an AT24C32 has an address from 0x50 to 0x57", key="memory_address")


@dataclass(frozen=True, kw_only=True)
class FieldTables:
    inputs: dict[str, InputTable] = field(default_factory=dict)
    outputs: dict[str, OutputTable] = field(default_factory=dict)
    devices: dict[str, DeviceTable] = field(default_factory=dict)
    rs485: BusTable | None = None
    adc: AdcTable | None = None
    rtc: RtcTable | None = None


@dataclass(frozen=True, kw_only=True)
class FieldMap(FieldTables):
    """With each device's file, and the line of each key."""

    models: Mapping[str, Device] = field(default_factory=dict)
    lines: Mapping[tuple[str | int, ...], Source] = field(default_factory=dict, repr=False)

    def error(self, cause: str, *key: str) -> InputError:
        where = next((self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines), ())
        return InputError(cause, *where)


def read_field(loaded: TomlFile[Any], take_pin: Callable[..., None]) -> FieldMap:
    """`take_pin(port, role, pin, *key)` is told of each pin that is in use."""
    file: FieldTables = loaded.value
    models = {name: _model(loaded, name) for name in file.devices}
    users: list[tuple[str, str, InputTable | OutputTable]] = [("inputs", *each) for each in file.inputs.items()]
    users += [("outputs", *each) for each in file.outputs.items()]
    for table, name, entry in users:
        if entry.device is not None and entry.device not in models:
            hint = did_you_mean(entry.device, models, otherwise=f"add [devices.{entry.device}]")
            raise loaded.error(f"there is no device '{entry.device}'; {hint}", table, name, "device")
    used = dict.fromkeys(entry.device for _, _, entry in users if entry.device is not None)
    for name, entry in file.inputs.items():
        for key, role in (("pin", "input"), ("pulse_pin", "pulses")):
            if (pin := getattr(entry, key)) is not None:
                take_pin(f"{role}_{name}", role, pin, "inputs", name, key)
    for name in used:
        if (pin := file.devices[name].rx) is not None:
            take_pin(f"stream_{name}", "stream", pin, "devices", name, "rx")
    polled = [("devices", name) for name in used if models[name].registers]
    sampled = [("inputs", name, "adc") for name, entry in file.inputs.items() if entry.adc is not None]
    for table, needs, keys in (
        ("rs485", polled, ("rx", "tx", "driver_enable")),
        ("adc", sampled, ("cs", "clk", "din", "dout")),
        ("rtc", [("rtc",)] if file.rtc else [], ("scl", "sda")),
    ):
        if needs and getattr(file, table) is None:
            raise loaded.error(f"this needs the table [{table}], with the pins {', '.join(keys)}", *needs[0])
        for key in keys if needs else ():
            if (pin := getattr(getattr(file, table), key)) is not None:
                take_pin(f"{table}_{key}", f"{table}_{key}", pin, table, key)
    tables = {key.name: getattr(file, key.name) for key in fields(FieldTables)}
    return FieldMap(**tables, models=models, lines=loaded.lines)


def _model(loaded: TomlFile[Any], name: str) -> Device:
    table, shipped, key = loaded.value.devices[name], shipped_devices(), ("devices", name)
    if not (name.isascii() and name.isidentifier()):
        raise loaded.error(f"a device's name is letters, digits and _, not {name!r}", *key)
    path = shipped.get(table.model) or loaded.beside(table.model, *key, "model")
    if not os.path.isfile(path):  # noqa: PTH113
        cause = f"'{table.model}' is neither a shipped device nor a file beside this one"
        raise loaded.error(f"{cause}; {did_you_mean(table.model, shipped)}", *key, "model")
    model = load_device(path)
    kind, needed, wrong = ("VE.Direct", "rx", ("address", "start")) if model.fields else ("Modbus", "address", ("rx",))
    if getattr(table, needed) is None:
        raise loaded.error(f"a {kind} device needs its {needed}", *key)
    for other in wrong:
        if getattr(table, other) is not None:
            raise loaded.error(f"a {kind} device takes no {other}", *key, other)
    return model
