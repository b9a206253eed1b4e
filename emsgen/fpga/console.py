"""A board as `watch`, `set` and `log` see it: its registers, in the spec's names and units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from ..base.errors import InputError
from .client import Client, WrongAnswer
from .registers import (
    BOARD_EVENTS,
    CLEAR,
    CLOCK,
    FIRST_LOG,
    FIRST_SETTING,
    LOG_ENTRIES,
    LOG_WORDS,
    MAP_REVISION,
    MAX_WRITE,
    READ_ONLY,
    Field,
    Logged,
    RegisterMap,
    SiteStatus,
    Status,
)

_CENTURY = 2000
_EVENTS = {
    "power": ("power", "", "on"),
    "tripped": ("trip", "cleared", "latched"),
    "stale": ("samples", "fresh", "stale"),
    "defaults": ("stored settings", "sound", "missing or damaged"),
    "memory_failed": ("memory", "works", "failed"),
}


@dataclass(frozen=True)
class Snapshot:
    """Numbers are codes. `clock` is None unless the board has one that is set."""

    uptime_s: float
    clock: datetime | None
    status: Status
    site: SiteStatus
    states: tuple[str, ...]
    switches: Mapping[str, bool]
    faults: tuple[str, ...]
    inputs: Mapping[str, int]
    overdue: tuple[str, ...]
    saturated: tuple[str, ...]
    set_points: Mapping[str, int]
    timers: Mapping[str, int]


class Event(NamedTuple):
    uptime_s: float
    what: str
    value: str


class Console:
    """Nothing is read or written unless the board's `map_id` is that of `registers`."""

    def __init__(self, client: Client, registers: RegisterMap) -> None:
        self.client, self.registers = client, registers
        client.greet(registers)
        if self._one("map_revision") < MAP_REVISION:
            raise WrongAnswer("this bitstream has no settings and no log; build it again with this emsgen")

    def _words(self, first: int, end: int) -> dict[int, int]:
        return dict(enumerate(self.client.read(first, end - first), first))

    def _one(self, name: str) -> int:
        field = READ_ONLY[name]
        return field.decode(self._words(field.address, field.end))

    @property
    def site(self) -> SiteStatus:
        return SiteStatus(self._one("site_status"))

    def snapshot(self) -> Snapshot:
        registers, spec = self.registers, self.registers.spec
        words = self._words(0, (registers.clear, *registers.slots)[-1].end)
        for fields in (registers.machines, registers.set_points, (READ_ONLY["overdue"], CLOCK, *registers.timers)):
            words |= self._words(fields[0].address, fields[-1].end) if fields else {}
        read = {name: field.decode(words) for name, field in READ_ONLY.items()}

        def high(register: str, names: Iterable[str | None]) -> tuple[str, ...]:
            return tuple(name for place, name in enumerate(names) if name and read[register] >> place & 1)

        slots, site = (
            [field.name if field.limits else None for field in registers.slots],
            SiteStatus(read["site_status"]),
        )
        codes = [field.decode(words) for field in registers.machines] or [read["state"]]
        points = zip(registers.set_points, spec.outputs, strict=True)
        return Snapshot(
            uptime_s=float((read["ticks_high"] << 32 | read["ticks"]) * registers.tick_s),
            clock=_time(CLOCK.decode(words)) if SiteStatus.CLOCK_VALID in site else None,
            status=Status(read["status"]),
            site=site,
            states=tuple(map(self._state, codes)),
            switches={s.name: s.name in high("switches", registers.switches) for s in spec.switches},
            faults=high("faults", registers.faults),
            inputs={field.name: field.decode(words) for field in registers.measurements},
            overdue=high("overdue", slots),
            saturated=high("saturated", slots),
            set_points={port.name: port.from_bits(field.decode(words) % (1 << port.width)) for field, port in points},
            timers={field.name: field.decode(words) for field in registers.timers if SiteStatus.HAS_MEMORY in site},
        )

    def _state(self, code: int) -> str:
        return dict(enumerate(self.registers.states)).get(code) or f"code {code}"

    def settings(self) -> dict[str, int]:
        fields = self.registers.settings
        words = self._words(FIRST_SETTING, fields[-1].end) if fields else {}
        return {field.name: field.decode(words) for field in fields}

    def change(self, codes: Mapping[str, int]) -> None:
        """Those that fit one frame take effect together."""
        wanted, frames = self.settings() | dict(codes), dict[int, list[Field]]()
        for field in self.registers.settings:
            frames.setdefault((field.address - FIRST_SETTING) // (MAX_WRITE - 1), []).append(field)
        for fields in (fields for fields in frames.values() if any(field.name in codes for field in fields)):
            words = {f.address + n: word for f in fields for n, word in enumerate(f.encode(wanted[f.name]))}
            self.client.write(fields[0].address, [words.get(at, 0) for at in range(fields[0].address, fields[-1].end)])
        if self.settings() != wanted:
            raise WrongAnswer("the board did not take the settings")

    def set_clock(self, time: datetime) -> None:
        if not _CENTURY <= time.year < _CENTURY + 100:
            raise InputError(f"a DS3231 keeps the years {_CENTURY} to {_CENTURY + 99}, not {time.year}")
        if not self.client.write(
            CLOCK.address, CLOCK.encode(int(f"{time:%y%m%d}0{time.isoweekday()}{time:%H%M%S}", 16))
        ):
            raise WrongAnswer("the board did not answer when its clock was set")

    def clear(self) -> None:
        if not all([self.client.write(CLEAR, [level]) for level in (0, 1, 0)]):  # noqa: C419 - it must end at 0
            raise WrongAnswer("the board did not answer a clear")

    def log(self) -> tuple[list[Event], int]:
        """The entries that the board still has, oldest first, and how many came before them."""
        count = self._one("log_count")
        words = self._words(FIRST_LOG, FIRST_LOG + LOG_WORDS * min(count, LOG_ENTRIES))
        kept = range(max(0, self._one("log_count") - LOG_ENTRIES), count)  # the others were overwritten meanwhile
        starts = (FIRST_LOG + LOG_WORDS * (number % LOG_ENTRIES) for number in kept)
        events = [
            self._event(*(Field("", at + n, size).decode(words) for n, size in ((0, 3), (3, 1), (4, 2))))
            for at in starts
        ]
        return events, count - len(events)

    def _event(self, ticks: int, about: int, value: int) -> Event:
        registers, (kind, place) = self.registers, divmod(about, 256)
        if kind == Logged.BOARD:
            what, *words = _EVENTS[BOARD_EVENTS[place]]
            text = words[value]
        elif kind == Logged.MACHINE:
            what, text = registers.spec.regions[place].name or "state", self._state(value).rpartition(".")[2]
        elif kind == Logged.FAULT:
            what, text = f"fault {registers.faults[place]}", "latched" if value else "cleared"
        elif kind == Logged.SETTING:
            port = registers.spec.port(registers.assignments.settings[place])
            what, text = f"setting {port.name}", port.text(port.from_bits(value))
        else:
            what, text = f"input {registers.slots[place].name}", "silent" if value else "read"
        return Event(float(ticks * registers.tick_s), what, text)


def _time(bcd: int) -> datetime | None:
    digits = f"{bcd:014x}"
    try:
        return datetime.strptime(f"20{digits[:6]}{digits[8:]}", "%Y%m%d%H%M%S")
    except ValueError:
        return None


def time_of(event: Event, uptime_s: float, now: datetime) -> datetime:
    return now - timedelta(seconds=uptime_s - event.uptime_s)
