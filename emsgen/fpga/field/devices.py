"""Device files: the registers of a Modbus device, or the fields of a VE.Direct stream. See docs/inputs.md."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...base.errors import InputError
from ...base.tomlfile import load_toml

DEVICE_VERSION = 1
MAX_BLOCK = 125
_RAW = {"int16": (-(2**15), 2**15 - 1), "uint16": (0, 2**16 - 1), "int32": (-(2**31), 2**31 - 1)}
_RAW |= {"uint32": (0, 2**32 - 1), "float32": (-(2**127), 2**127)}


@dataclass(frozen=True)
class Field:
    """One count is `gain` times `unit`."""

    unit: str = ""
    gain: float = 1

    def __post_init__(self) -> None:
        if not self.gain or not math.isfinite(self.gain):
            raise InputError(f"gain is a number other than zero, not {self.gain:g}", key="gain")


@dataclass(frozen=True, kw_only=True)
class Register(Field):
    """`address` and `scale_factor` count from the device's `start`."""

    address: int
    type: Literal["int16", "uint16", "int32", "uint32", "float32"]
    scale_factor: int | None = None
    bit: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("address", "scale_factor"):
            if not 0 <= (getattr(self, key) or 0) <= 0xFFFF:
                raise InputError(f"{key} lies from 0 to 65535, not {getattr(self, key)}", key=key)
        if self.type == "float32" and (self.scale_factor, self.bit) != (None, None):
            raise InputError("a float32 takes neither scale_factor nor bit", key="type")
        if self.bit is not None and not 0 <= self.bit < 16 * self.words:
            raise InputError(f"the bits of {self.type} are 0 to {16 * self.words - 1}, not {self.bit}", key="bit")

    @property
    def words(self) -> int:
        return 1 if self.type.endswith("16") else 2

    @property
    def counts(self) -> tuple[int, int]:
        return _RAW[self.type]


@dataclass(frozen=True)
class Device:
    """With `id`, the register at `start` must hold that number, as in SunSpec. One request reads at most `block`."""

    description: str = ""
    table: Literal["holding", "input"] = "holding"
    word_order: Literal["high_first", "low_first"] = "high_first"
    start: int = 0
    id: int | None = None
    block: int | None = None
    registers: dict[str, Register] | None = None
    fields: dict[str, Field] | None = None

    def __post_init__(self) -> None:
        if bool(self.registers) == bool(self.fields):
            raise InputError("give [registers] for a Modbus device, or [fields] for a VE.Direct stream")
        if self.block is not None and not 2 <= self.block <= MAX_BLOCK:
            raise InputError(f"block lies from 2 to {MAX_BLOCK}, not {self.block}", key="block")
        for key in ("start", "id"):
            if not 0 <= (getattr(self, key) or 0) <= 0xFFFF:
                raise InputError(f"{key} lies from 0 to 65535, not {getattr(self, key)}", key=key)
        for name, register in (self.registers or {}).items():
            first, end = self.span(register)
            if end - first > (self.block or MAX_BLOCK):
                cause = f"{name}, its scale factor and the id span {end - first} registers"
                raise InputError(f"{cause}, and one request reads {self.block or MAX_BLOCK}", key=f"registers.{name}")
        for label in self.fields or ():
            if not (label.isascii() and label.replace("_", "").isalnum() and len(label) <= 8):
                raise InputError(f"a label is up to 8 letters and digits, not {label!r}", key="fields")

    def span(self, register: Register) -> tuple[int, int]:
        """The registers that one request must read, so that a value and its scale factor belong together."""
        used = [register.address, register.address + register.words - 1]
        used += [] if register.scale_factor is None else [register.scale_factor]
        return 0 if self.id is not None else min(used), max(used) + 1


def shipped_devices() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("shipped").glob("*.toml"))}


def load_device(path: Path) -> Device:
    return load_toml(path, Device, version=DEVICE_VERSION).value
