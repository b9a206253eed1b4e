"""The record of which pin, register, bit and code each name has, which a rebuild keeps.

Contactors are wired to pins and a master is set up for addresses, so neither may follow the order of declarations.
"""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..base.errors import InputError
from ..base.files import locked, write_atomically
from ..base.textfile import read_text
from ..spec import Spec
from ..spec.declarations import LIMITS

ASSIGNMENTS_VERSION = 1
SUFFIX = ".assignments.json"
_MAX_BYTES = 1_000_000


class InputSlot(NamedTuple):
    """The registers of one input, and how a master must fill them. A slot without a name stays empty."""

    name: str
    registers: int
    signed: bool
    step: float
    unit: str

    @property
    def format(self) -> str:
        return f"{'' if self.signed else 'u'}int{16 * self.registers} in steps of {self.step:g} {self.unit}".rstrip()


@dataclass(frozen=True)
class Assignments:
    """A name's place in `switches` or `faults` is its bit, and in `states` its code. `inputs` is in address order.

    A name that the spec no longer has keeps its place until a new one takes it. `pins` has each switch's package pin,
    for each FPGA family and in the pin map's order.
    """

    inputs: tuple[InputSlot, ...] = ()
    switches: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    states: tuple[str, ...] = ()
    pins: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    settings: tuple[str, ...] = ()

    def updated(self, spec: Spec) -> Assignments:
        """With a place for every name of `spec`. From an empty record, that is the order of declaration."""
        return Assignments(
            _input_slots(self.inputs, spec),
            _places(self.switches, [switch.name for switch in spec.switches]),
            _places(self.faults, [fault.name for fault in spec.faults]),
            _places(self.states, [state.name for state in spec.states]),
            self.pins,
            _places(self.settings, [port.name for port in spec.settings]),
        )

    def text(self) -> str:
        data = {"format": "emsgen assignments", "version": ASSIGNMENTS_VERSION, **vars(self)}
        data["inputs"] = [slot._asdict() for slot in self.inputs]
        return json.dumps(data, indent=1, ensure_ascii=False) + "\n"


def _places(earlier: Sequence[str], names: Sequence[str]) -> tuple[str, ...]:
    known, declared = set(earlier), set(names)
    new = (name for name in names if name not in known)
    return (*(name if name in declared else next(new, name) for name in earlier), *new)


def _input_slots(earlier: Iterable[InputSlot], spec: Spec) -> tuple[InputSlot, ...]:
    waiting = {
        port.name: InputSlot(port.name, math.ceil(port.width / 16), port.min_code < 0, float(port.step), port.unit)
        for port in spec.measurements
    }
    declared, slots = set(waiting), list(earlier)
    for place, slot in enumerate(slots):
        if slot.name in declared:
            fits = waiting[slot.name].registers == slot.registers
            slots[place] = waiting.pop(slot.name) if fits else slot._replace(name="")
    for new in waiting.values():
        vacant = (n for n, slot in enumerate(slots) if slot.name not in declared and slot.registers == new.registers)
        place = next(vacant, len(slots))
        slots[place : place + 1] = [new]
    return tuple(slots)


def read_assignments(folder: Path, controller: str) -> Assignments | None:
    """The record in `folder`. If a build there kept none, it is made from that build's register map and constraints."""
    record, register_map = folder / f"{controller}{SUFFIX}", folder / f"{controller}.registers.json"
    path = record if record.is_file() else register_map
    if not path.is_file():
        return None
    try:
        data = json.loads(read_text(path, _MAX_BYTES))
        if data["version"] != ASSIGNMENTS_VERSION:
            raise InputError(f"this file has version {data['version']}; upgrade emsgen to read it", path)
        if path is record:
            return _checked(data)
        if "revision" in data:
            return None  # its record was deleted, which is the way to start afresh
        found = _checked(_from_register_map(data, folder, controller))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = "this record of pins and registers is damaged; restore it, or delete it and then check the wiring"
        raise InputError(cause, path, getattr(error, "lineno", None)) from None
    write_assignments(folder, controller, found)  # at once, since a failed build removes the files that it came from
    return found


def write_assignments(folder: Path, controller: str, assignments: Assignments) -> None:
    """Outside the folder's list of written files: the record may lie among sources, and nothing makes it stale."""
    path, data = folder / f"{controller}{SUFFIX}", assignments.text().encode()
    with locked(folder):
        if not path.is_file() or path.read_bytes() != data:
            write_atomically(path, data)


def _checked(data: Mapping[str, Any]) -> Assignments:
    slots = tuple(InputSlot(**entry) for entry in data["inputs"])
    pins = {family: dict(sites.items()) for family, sites in data["pins"].items()}
    lists = [data["switches"], data["faults"], data["states"], [slot.name for slot in slots if slot.name]]
    lists.append(settings := data.get("settings", []))
    for names in (*lists, *(list(sites.values()) for sites in pins.values())):
        if not isinstance(names, list) or {type(name) for name in names} - {str} or len(set(names)) < len(names):
            raise ValueError(names)
    for slot in slots:
        if type(slot.registers) is not int or slot.registers not in (1, 2) or not slot.step > 0:
            raise ValueError(slot)
    if len(lists[0]) > LIMITS["switch"] or len(lists[1]) > LIMITS["fault"] or len(settings) > LIMITS["setting"]:
        raise ValueError(lists)
    if max(Counter(slot.registers for slot in slots).values(), default=0) > LIMITS["input"]:
        raise ValueError(slots)
    switches, faults, states = map(tuple, lists[:3])
    return Assignments(slots, switches, faults, states, pins, tuple(settings))


# How each family's constraints name a switch's pin.
_CONSTRAINTS = {
    "ice40": (".pcf", r"^set_io switch_(\w+) (\w+)"),
    "ecp5": (".lpf", r'^LOCATE COMP "switch_(\w+)" SITE "(\w+)"'),
    "gowin": (".cst", r'^IO_LOC "switch_(\w+)" (\w+)'),
}


def _from_register_map(data: Mapping[str, Any], folder: Path, controller: str) -> dict[str, Any]:
    """A build with revision 0 of the register map kept no record, and left no gaps between names."""
    inputs = [
        InputSlot(entry["name"], entry["count"], entry["signed"], entry["step"], entry["unit"])._asdict()
        for entry in data["writable"][1:]
    ]
    pins = {}
    for family, (suffix, pattern) in _CONSTRAINTS.items():
        if (path := folder / f"{controller}{suffix}").is_file():
            pins[family] = dict(re.findall(pattern, read_text(path, _MAX_BYTES), re.MULTILINE))
    return {**data, "inputs": inputs, "pins": pins}
