"""The Modbus register map of a spec. The server, its page and `replay` all read this one object."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from fractions import Fraction
from functools import cached_property
from typing import Any

from ..base.errors import InputError, did_you_mean
from ..base.files import sha256
from ..spec import Controller, Spec, spec_of
from ..spec.model import total_of
from .assignments import Assignments

MAP_VERSION = 1  # changes only when a master would have to
MAP_REVISION = 2  # counts additions
CLEAR = 31
FIRST_MEASUREMENT = 32
FIRST_MACHINE, FIRST_SET_POINT = 192, 224
FIRST_SITE, FIRST_TIMER, FIRST_SETTING, FIRST_LOG = 0x2000, 0x2010, 0x2100, 0x2800
LOG_ENTRIES, LOG_WORDS = 256, 8
MAX_READ, MAX_WRITE = 125, 123  # registers in one frame
IDEAL_TICK_S = Fraction(1, 1000)
DEFAULT_WINDOW_S = 2
# A 1 in `clear` that is not written again returns to 0 after this long and this many samples, both.
CLEAR_LAPSE_S, CLEAR_LAPSE_SAMPLES = 30, 8


class Status(IntFlag):
    TRIPPED = 1
    STALE = 2
    TRIP_OPEN = 4
    MEASURED = 8
    FAST_TICK = 16
    SATURATED = 32


class SiteStatus(IntFlag):
    LOCKED = 1
    HAS_MEMORY = 2
    DEFAULTS = 4
    UNSAVED = 8
    MEMORY_FAILED = 16
    CLOCK_VALID = 32
    UNWRITTEN = 64


class Logged(IntEnum):
    """The high byte of what a log entry is about. The low byte is a place in the lists of the map."""

    BOARD = 0  # of BOARD_EVENTS
    MACHINE = 1
    FAULT = 2
    SETTING = 3
    OVERDUE = 4


BOARD_EVENTS = ("power", "tripped", "stale", "defaults", "memory_failed")


@dataclass(frozen=True)
class Field:
    """A value in `count` registers from `address`, high word first. A client may write it if it has `limits`."""

    name: str
    address: int
    count: int = 1
    limits: tuple[int, int] | None = None
    note: str = ""

    @property
    def end(self) -> int:
        return self.address + self.count

    @property
    def signed(self) -> bool:
        return self.limits is not None and self.limits[0] < 0

    def saturated(self, code: int) -> int:
        """The code that the controller gets when `code` is written."""
        assert self.limits is not None
        return max(self.limits[0], min(code, self.limits[1]))

    def carried(self, code: int) -> int:
        """The code nearest to `code` that fits the registers. One that wrapped around could read as harmless."""
        size = 1 << 16 * self.count
        least = -size // 2 if self.signed else 0
        return max(least, min(code, least + size - 1))

    def encode(self, value: int) -> list[int]:
        value = self.carried(value)
        return [value >> 16 * place & 0xFFFF for place in reversed(range(self.count))]

    def decode(self, registers: Sequence[int] | Mapping[int, int]) -> int:
        """Its value, from registers by their addresses."""
        data = b"".join(registers[address].to_bytes(2, "big") for address in range(self.address, self.end))
        return int.from_bytes(data, "big", signed=self.signed)


REPORTS = {
    field.name: field
    for field in (
        Field("map_version", 0, note=f"{MAP_VERSION}"),
        Field("map_id", 1, 2, note="a hash of the names, units and ranges on this page"),
        Field("state", 3, note="the state's code"),
        Field("status", 4, note="the status bits"),
        Field("switches", 5, 4, note="a bit for each switch, 1 when closed; bit 0 is in register 8"),
        Field("faults", 9, 2, note="a bit for each fault, 1 when latched; bit 0 is in register 10"),
        Field("ticks", 11, 2, note="ticks since power-up; wraps around"),
        Field("sample_tick", 13, 2, note="`ticks` at the last sample"),
        Field("samples", 15, note="samples taken since power-up; wraps around"),
    )
}
REPORT_SIZE = max(field.end for field in REPORTS.values())
# Revision 0 reserved these registers, and reads 0 there.
DIAGNOSTICS = {
    field.name: field
    for field in (
        Field("map_revision", 16, note=f"{MAP_REVISION}"),
        Field("clear_held", 17, note="1 while `clear` counts as 1, so that another 1 does nothing"),
        Field("ticks_high", 18, note="the bits of `ticks` above 32"),
        Field("log_count", 19, 2, note="entries written to the log since power-up"),
        Field("site_status", 21, note="the site's status bits"),
        Field("saturated", 23, 8, note="a bit for each input, 1 if its last reading was out of range; bit 0 is in 30"),
    )
}
OVERDUE = Field("overdue", FIRST_SITE, 8, note="a bit for each input, 1 while its source is silent; as `saturated`")
READ_ONLY = REPORTS | DIAGNOSTICS | {OVERDUE.name: OVERDUE}
CLOCK = Field("clock", OVERDUE.end, 4, (0, 2**64 - 1), "BCD bytes: 0, year, month, date, weekday, hour, minute, second")


class RegisterMap:
    """Addresses count from 0, as on the wire. Functions 3 and 4 read the same registers.

    Names keep the places that they have in `earlier`. Without it they come in the order of declaration.
    """

    clear = Field("clear", CLEAR, limits=(0, 1), note="a change from 0 to 1 releases a trip and the faults; reads 0")

    def __init__(
        self, controller: Controller | Spec, earlier: Assignments | None = None, unserved: Collection[str] = ()
    ) -> None:
        """`unserved` are the inputs that the board measures itself. Writes to their registers are ignored."""
        self.spec = spec_of(controller)
        self.assignments = (earlier or Assignments()).updated(self.spec)
        self._unserved = {*unserved, *(rule.flag for rule in self.spec.stale_inputs)}

    @cached_property
    def slots(self) -> tuple[Field, ...]:
        """From the first measurement on. Those of a removed input have no `limits`: writes to them are ignored."""
        limits = {port.name: (port.min_code, port.max_code) for port in self.spec.measurements}
        fields, address = [], FIRST_MEASUREMENT
        for slot in self.assignments.inputs:
            fields.append(Field(slot.name, address, slot.registers, limits.get(slot.name)))
            address = fields[-1].end
        return tuple(fields)

    @cached_property
    def measurements(self) -> tuple[Field, ...]:
        """One for each of the spec's inputs, by address."""
        return tuple(field for field in self.slots if field.limits)

    @cached_property
    def served(self) -> tuple[Field, ...]:
        """The measurements that a master must write."""
        return tuple(field for field in self.measurements if field.name not in self._unserved)

    @cached_property
    def settings(self) -> tuple[Field, ...]:
        limits = {port.name: (port.min_code, port.max_code) for port in self.spec.settings}
        places = enumerate(self.assignments.settings)
        return tuple(Field(name, FIRST_SETTING + 2 * n, 2, limits[name]) for n, name in places if name in limits)

    @cached_property
    def timers(self) -> tuple[Field, ...]:
        """What each has counted, where the board keeps that."""
        ports = (total_of(timer.port) for timer in self.spec.timers)
        return tuple(
            Field(str(p.measures), FIRST_TIMER + 2 * n, 2, note=f"its total in steps of {p.text(1)}; 0 without [rtc]")
            for n, p in enumerate(ports)
        )

    @property
    def readable(self) -> list[range]:
        """One request reads within one of these."""
        site, log = (CLOCK, *self.timers)[-1].end, range(FIRST_LOG, FIRST_LOG + LOG_WORDS * LOG_ENTRIES)
        settings = [range(FIRST_SETTING, self.settings[-1].end)] if self.settings else []
        return [range(self.size), range(FIRST_SITE, site), *settings, log]

    @cached_property
    def machines(self) -> tuple[Field, ...]:
        """The code of each machine's state, where there are several. `state` has the first's."""
        regions = self.spec.regions if len(self.spec.regions) > 1 else ()
        return tuple(Field(r.port, FIRST_MACHINE + n, note="the state's code") for n, r in enumerate(regions))

    @cached_property
    def set_points(self) -> tuple[Field, ...]:
        return tuple(
            Field(p.name, FIRST_SET_POINT + 2 * n, 2, note=f"{'' if p.signed else 'u'}int32 in steps of {p.text(1)}")
            for n, p in enumerate(self.spec.outputs)
        )

    @property
    def size(self) -> int:
        return (self.clear, *self.slots, *self.machines, *self.set_points)[-1].end

    @property
    def tick_s(self) -> Fraction:
        """An ideal controller has no tick, but the top level around it does."""
        return self.spec.tick_s or IDEAL_TICK_S

    @property
    def window_ticks(self) -> int:
        """An incomplete set of measurements is dropped at this many ticks after its first write."""
        if self.spec.stale:
            return max(1, self.spec.stale.after // 2)
        return max(2, math.ceil(DEFAULT_WINDOW_S / self.tick_s))

    @cached_property
    def map_id(self) -> int:
        spec, places = self.spec, self.assignments
        inputs = {p.name: (p.name, p.unit, str(p.step), p.min_code, p.max_code) for p in spec.measurements}
        ports = [inputs.get(slot.name, slot.registers) for slot in places.inputs]
        more = [field.name for field in self.machines]
        more += [f"{p.name} {p.unit} {p.step} {p.min_code} {p.max_code}" for p in spec.outputs]
        more += [f"{f.name} {f.address} {f.limits} {spec.port(f.name).text(1)}" for f in self.settings]
        more += [field.name for field in self.timers]
        named = [spec.name, str(spec.tick_s), ports, [self.states, self.switches, self.faults], *more]
        return int(sha256(repr(named))[:8], 16)

    @property
    def states(self) -> list[str | None]:
        """By code. Here and in `switches` and `faults`, None stands where a name was removed."""
        return _in_use(self.assignments.states, self.spec.states)

    @property
    def switches(self) -> list[str | None]:
        return _in_use(self.assignments.switches, self.spec.switches)

    @property
    def faults(self) -> list[str | None]:
        return _in_use(self.assignments.faults, self.spec.faults)

    def writes(self, codes: Mapping[str, int]) -> list[tuple[int, list[int]]]:
        """The (address, registers) of the fewest function-16 frames that make one sample of these input codes.

        A code past its input's range is sent as nearly as its registers allow, so that the board saturates it.
        """
        names = [field.name for field in self.measurements]
        for name in codes:
            if name not in names:
                raise InputError(f"{self.spec.name} has no input '{name}'; {did_you_mean(name, names)}")
        frames: list[tuple[int, list[int]]] = []
        wanted = range(self.served[0].address, self.served[-1].end) if self.served else range(0)
        for field in (field for field in self.slots if field.address in wanted):
            if field in self.served and field.name not in codes:
                raise InputError(f"a sample has no code for {field.name}")
            code = codes.get(field.name, 0)
            if code % 1 != 0:
                raise InputError(f"the code of {field.name} is a whole number, not {code}")
            if not frames or len(frames[-1][1]) + field.count > MAX_WRITE:
                frames.append((field.address, []))
            frames[-1][1].extend(field.encode(int(code)))
        return frames or [(CLEAR, [0])]

    def to_json(self) -> dict[str, Any]:
        units = {port.name: {"unit": port.unit, "step": float(port.step)} for port in self.spec.inputs}

        def entry(field: Field) -> dict[str, Any]:
            return {"name": field.name, "address": field.address, "count": field.count, "signed": field.signed}

        return {
            "version": MAP_VERSION,
            "revision": MAP_REVISION,
            "controller": self.spec.name,
            "map_id": self.map_id,
            "tick_s": float(self.tick_s),
            "window_s": float(self.window_ticks * self.tick_s),
            "read_only": [entry(field) for field in (*READ_ONLY.values(), *self.machines, *self.timers)]
            + [entry(field) | units[field.name] for field in self.measurements if field not in self.served]
            + [
                entry(f) | {"signed": p.signed, "unit": p.unit, "step": float(p.step)}
                for f, p in zip(self.set_points, self.spec.outputs, strict=True)
            ],
            "writable": [
                entry(field) | {"limits": list(field.limits or ())} | units.get(field.name, {})
                for field in (self.clear, *self.served)
            ],
            "settings": [entry(f) | {"limits": list(f.limits or ())} | units[f.name] for f in self.settings],
            "clock": entry(CLOCK),
            "log": {"address": FIRST_LOG, "entries": LOG_ENTRIES, "count": LOG_WORDS},
            "states": self.states,
            "switches": self.switches,
            "faults": self.faults,
            "saturated_bits": [field.name if field.limits else None for field in self.slots],
            "status_bits": [str(bit.name).lower() for bit in Status],
            "site_status_bits": [str(bit.name).lower() for bit in SiteStatus],
        }


def _in_use(places: Sequence[str], declared: Sequence[Any]) -> list[str | None]:
    names = {thing.name for thing in declared}
    return [name if name in names else None for name in places]
