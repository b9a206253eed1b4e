"""The commands `watch`, `set` and `log`, on a board at a serial port or on a simulated one."""

from __future__ import annotations

import contextlib
import csv
import io
import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from .. import fpga
from ..base.errors import InputError
from ..base.files import write_atomically
from ..base.textfile import read_text
from ..base.tomlfile import dump_toml, load_toml
from ..base.wording import count
from ..fpga.client import WrongAnswer, connected
from ..fpga.console import Console, Snapshot, time_of
from ..fpga.layout import Layout, lay_out
from ..fpga.registers import SiteStatus, Status
from ..spec import Input, units, with_settings
from ..spec.model import total_of
from .stage import Result
from .target import Target

SETTINGS_VERSION = SIMULATED_VERSION = 1
_REFRESH_S, _PATIENCE_S = 0.25, 5  # the second is by the board's clock
_ALARMS = {
    Status.TRIPPED: "a trip is latched",
    Status.TRIP_OPEN: "the trip loop is open",
    Status.STALE: "the samples are stale",
}
_SITE_ALARMS = {
    SiteStatus.DEFAULTS: "the memory held no settings of this spec, so the defaults apply",
    SiteStatus.MEMORY_FAILED: "the memory does not answer, or does not keep what is written",
    SiteStatus.UNWRITTEN: "a device does not take its set point",
}
R = TypeVar("R", bound=Result)


@dataclass(frozen=True)
class Site:
    """Where the board is. Without a `port` it is simulated, and the file `state` stands in for its DS3231 module."""

    target: Target
    board: fpga.Board
    port: str | None
    state: Path | None = None

    @property
    def called(self) -> str:
        return f"the board at {self.port}" if self.port else "the simulated board"

    def now(self) -> datetime:
        """On the site's own clock, if the project names its zone."""
        zone = getattr(getattr(self.target.project, "clock", None), "zone", None)
        return datetime.now(ZoneInfo(zone) if zone else None).replace(tzinfo=None)


@dataclass(frozen=True, kw_only=True)
class WatchResult(Result):
    """`inputs` has each one's value in its unit, its text, its source, and whether it is stale or out of range."""

    snapshot: Snapshot | None = None
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)
    numbers: dict[str, str] = field(default_factory=dict)  # set points and timers
    alarms: tuple[str, ...] = ()

    def details(self) -> dict[str, Any]:
        if (seen := self.snapshot) is None:
            return {}
        shown: dict[str, Any] = {"uptime_s": seen.uptime_s, "inputs": self.inputs}
        shown |= {"clock": seen.clock and seen.clock.isoformat()}
        shown |= {"states": list(seen.states), "switches": dict(seen.switches), "faults": list(seen.faults)}
        shown |= {"tripped": Status.TRIPPED in seen.status, "stale": Status.STALE in seen.status}
        return shown | {"locked": SiteStatus.LOCKED in seen.site, "numbers": self.numbers, "alarms": list(self.alarms)}


@dataclass(frozen=True, kw_only=True)
class SetResult(Result):
    """`settings` has each one's value, default and range as texts, and `was` if it has just been changed."""

    settings: dict[str, dict[str, str]] = field(default_factory=dict)
    clock: datetime | None = None

    def details(self) -> dict[str, Any]:
        return {"settings": self.settings, "clock": self.clock and self.clock.isoformat()}


@dataclass(frozen=True, kw_only=True)
class LogResult(Result):
    events: tuple[dict[str, Any], ...] = ()
    dropped: int = 0

    def details(self) -> dict[str, Any]:
        return {"events": list(self.events), "dropped": self.dropped}


@dataclass(frozen=True)
class _SettingsFile:
    controller: str | None = None
    settings: dict[str, str | int | float] = field(default_factory=dict)


def watch(site: Site, seconds: float, show: Callable[[WatchResult], None] | None) -> WatchResult:
    """The last reading after `seconds`, or at Ctrl-C. `show` gets each one."""

    def follow(console: Console, layout: Layout) -> WatchResult:
        end, seen = time.monotonic() + seconds, _watched(site, layout, console.snapshot())
        with contextlib.suppress(KeyboardInterrupt):
            while time.monotonic() < end:
                if show:
                    show(seen)
                time.sleep(_REFRESH_S)
                seen = _watched(site, layout, console.snapshot())
        return seen

    return _visit(site, follow, WatchResult)


def _watched(site: Site, layout: Layout, seen: Snapshot) -> WatchResult:
    spec, sources = layout.registers.spec, layout.plan.sources
    origins = {rule.flag: f"the age of {rule.input}" for rule in spec.stale_inputs}
    origins |= {name: source.text() for name, source in sources.items()}
    inputs = {
        port.name: {"value": port.value(seen.inputs[port.name]), "unit": port.unit}
        | {"text": port.text(seen.inputs[port.name]), "source": origins.get(port.name, "the Modbus master")}
        | {"stale": port.name in seen.overdue, "saturated": port.name in seen.saturated}
        for port in spec.measurements
    }
    numbers = {port.name: port.text(seen.set_points[port.name]) for port in spec.outputs}
    for timer in (timer.port for timer in spec.timers if timer.port.name in seen.timers):
        numbers[timer.name] = f"{total_of(timer).value(seen.timers[timer.name]) / 3600:,.2f} h"
    alarms = (*(f"the fault {name} is latched" for name in seen.faults), *_site_alarms(seen))
    alarms += tuple(text for bit, text in _ALARMS.items() if bit in seen.status)
    alarms += tuple(f"{name} has no fresh reading" for name in seen.overdue)
    summary = f"{site.called} is in {', '.join(seen.states)}" + (f", with {count(len(alarms), 'alarm')}" * bool(alarms))
    return WatchResult(verdict="pass", summary=summary, snapshot=seen, inputs=inputs, numbers=numbers, alarms=alarms)


def _site_alarms(seen: Snapshot) -> list[str]:
    found = [text for bit, text in _SITE_ALARMS.items() if bit in seen.site]
    return found + ["the clock is not set, or does not answer"] * (
        SiteStatus.HAS_MEMORY in seen.site and not seen.clock
    )


def set_up(
    site: Site,
    changes: Mapping[str, object],
    *,
    restore: Path | None,
    defaults: bool,
    save: Path | None,
    clock: str | datetime | None,
    clear: bool,
) -> SetResult:
    """Every value is checked before the port is opened. `changes` overrule the file, and the file the defaults."""
    spec = site.target.spec
    codes = {port.name: port.default for port in spec.settings if defaults}
    codes |= (_restored(site, restore) if restore else {}) | _codes(site, changes)
    if clock is not None and site.board.field.rtc is None:
        raise InputError("this pin map has no [rtc], so the board has no clock to set", site.board.file)
    asked_time = None if clock in (None, "now") else _local_time(clock)

    def change(console: Console, layout: Layout) -> SetResult:
        before = console.settings()
        if (codes or clock) and SiteStatus.LOCKED in console.site:
            raise WrongAnswer("the settings and the clock are locked; connect the lock pin to ground")
        if save:
            values = {name: _saved(spec.port(name), code) for name, code in (before | codes).items()}
            _write_new(save, dump_toml(_SettingsFile(spec.name, values), version=SETTINGS_VERSION))
        done, failure = [], None
        if codes:
            console.change(codes)
            done.append(f"{count(sum(before[name] != code for name, code in codes.items()), 'setting')} changed")
        if clock:
            console.set_clock(wanted := asked_time or site.now())
            seen = _until(console, lambda now: _shows(now.clock, wanted))
            done.append("the clock is set")
            failure = None if _shows(seen.clock, wanted) else "the clock does not answer, so it is not set"
        if clear:
            console.clear()
            done.append("a clear is sent")
        seen = _until(console, lambda now: not codes or SiteStatus.UNSAVED not in now.site)
        warnings = _site_alarms(seen)
        if codes and SiteStatus.HAS_MEMORY not in seen.site:
            warnings.append("the board has no [rtc], so a power cut brings back the defaults")
        elif codes and seen.site & (SiteStatus.UNSAVED | SiteStatus.MEMORY_FAILED):
            failure = "the settings apply, but the memory has not kept them, so a power cut would undo them"
        rows = {}
        for name, code in console.settings().items():
            port = spec.port(name)
            ends = {"min": port.text(port.min_code), "max": port.text(port.max_code)}
            rows[name] = {"value": port.text(code), "default": port.text(port.default)} | ends
            rows[name] |= {"was": port.text(before[name])} if code != before[name] else {}
        done += [f"the settings are saved in {save}"] if save else []
        summary = failure or f"on {site.called}, {'; '.join(done) or 'there are ' + count(len(rows), 'setting')}"
        return SetResult(
            verdict="fail" if failure else "pass",
            summary=summary,
            warnings=tuple(warnings),
            settings=rows,
            clock=seen.clock,
        )

    return _visit(site, change, SetResult)


def _shows(clock: datetime | None, wanted: datetime) -> bool:
    return clock is not None and abs(clock - wanted) <= timedelta(seconds=_PATIENCE_S + 1)


def _until(console: Console, reached: Callable[[Snapshot], bool]) -> Snapshot:
    first = seen = console.snapshot()
    while not reached(seen) and 0 <= seen.uptime_s - first.uptime_s < _PATIENCE_S:
        seen = console.snapshot()
    return seen


def _codes(site: Site, values: Mapping[str, object]) -> dict[str, int]:
    spec = site.target.spec
    shown = {port.name: _shown_as(port, values[port.name]) for port in spec.settings if port.name in values}
    codes = {name: code for name, code in shown.items() if code is not None}
    changed = with_settings(spec, {name: value for name, value in values.items() if name not in codes})
    return {name: changed.port(name).default for name in values} | codes


def _shown_as(port: Input, value: object) -> int | None:
    """The code that is shown and saved as `value`. With a step such as 1 kW a minute, that text is rounded."""
    step = port.step * units.of_port(port.unit)
    with contextlib.suppress(InputError, ValueError, OverflowError):
        amount = units.parse_quantity(str(value), step).value if port.unit else float(str(value))
        code = round(amount / step.value)
        if port.min_code <= code <= port.max_code and value == _saved(port, code):
            return code
    return None


def _saved(port: Input, code: int) -> str | float:
    return port.text(code) if port.unit else float(port.text(code))


def _restored(site: Site, path: Path) -> dict[str, int]:
    file = load_toml(path, _SettingsFile, version=SETTINGS_VERSION)
    if file.value.controller not in (None, site.target.spec.name):
        raise file.error(f"these settings are for {file.value.controller}, not {site.target.spec.name}", "controller")
    with file.located("settings"):
        return _codes(site, file.value.settings)


def _local_time(given: object) -> datetime:
    try:
        found = given if isinstance(given, datetime) else datetime.fromisoformat(str(given))
    except ValueError:
        raise InputError(f"the clock takes `now`, or a local time such as 2027-03-01T14:30, not {given!r}") from None
    if found.tzinfo:
        raise InputError("the board keeps local time, so give the time without a zone")
    return found


def _write_new(path: Path, text: str) -> None:
    """The file may be the only copy of what a board has since lost."""
    if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == text.encode()):
        raise InputError("this file exists and differs, so it is left as it is; choose another name", path)
    write_atomically(path, text.encode())


def log(site: Site, csv_file: Path | None) -> LogResult:
    def read(console: Console, layout: Layout) -> LogResult:
        found, dropped = console.log()
        seen = console.snapshot()
        now, fine = seen.clock or site.now(), "seconds" if layout.registers.tick_s >= 1 else "milliseconds"
        events = tuple({"time": time_of(e, seen.uptime_s, now).isoformat(" ", fine), **e._asdict()} for e in found)
        whose = "its" if seen.clock else "this computer's"
        summary = f"{count(len(events), 'event')} from {site.called}, by {whose} clock"
        summary += f"; {dropped:,} older ones are gone" if dropped else ""
        if csv_file:
            writer = csv.DictWriter(text := io.StringIO(), ("time", "uptime_s", "what", "value"), lineterminator="\n")
            writer.writeheader()
            writer.writerows(events)
            _write_new(csv_file, text.getvalue())
            summary += f"; they are in {csv_file}"
        return LogResult(verdict="pass", summary=summary, events=events, dropped=dropped)

    return _visit(site, read, LogResult)


def _visit(site: Site, work: Callable[[Console, Layout], R], kind: type[R]) -> R:
    layout, link = lay_out(site.target.spec, site.board), site.board.link
    with contextlib.ExitStack() as stack:
        port = site.port or stack.enter_context(_simulated(site))
        timeout_s = 0.5 + 2 * 256 * link.character_bits / link.baud if site.port else 60
        try:
            return work(Console(stack.enter_context(connected(port, link, timeout_s)), layout.registers), layout)
        except WrongAnswer as error:
            return kind(verdict="fail", summary=str(error))


@contextlib.contextmanager
def _simulated(site: Site) -> Iterator[str]:
    """It is switched on, and its devices show the first moment of the project's simulation."""
    module = _module_from(site.state) if site.state and site.state.is_file() else fpga.ClockModule()
    with fpga.SimulatedBoard(site.target.machine, site.board, codes=_first_codes(site.target), module=module) as board:
        board.start_up()
        with board.serial_port(feeding=True) as port:
            yield port
    if site.state and site.board.field.rtc:
        kept = {"version": SIMULATED_VERSION, "memory": module.memory.hex(), "ahead_s": module.ahead_s}
        site.state.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(site.state, json.dumps(kept).encode())


def _module_from(path: Path) -> fpga.ClockModule:
    try:
        kept = json.loads(read_text(path, 100_000))
        if kept["version"] != SIMULATED_VERSION:
            raise InputError(f"this file has version {kept['version']}; upgrade emsgen to read it", path)
        return fpga.ClockModule(bytearray.fromhex(kept["memory"]), kept["ahead_s"] and float(kept["ahead_s"]))
    except (ValueError, KeyError, TypeError):
        raise InputError("this record of a simulated board is damaged; delete it to start afresh", path) from None


def _first_codes(target: Target) -> dict[str, int]:
    from .setting import setting_of
    from .streaming import measurements

    try:
        return next(measurements(setting_of(target, hours=1)))
    except InputError:  # there is no plant to take them from
        return {}
