"""What the top level shows of itself: the registers that are only read, and the log."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Value

from .bank import Bank
from .field.keeper import Keeper
from .log import Item, Log
from .logic import every
from .registers import BOARD_EVENTS, CLOCK, FIRST_SETTING, READ_ONLY, Logged, SiteStatus, Status
from .sensors import Sensors

LOOK_MS = 20


class View(NamedTuple):
    """The controller's side of it."""

    states: Mapping[str, Value]  # by the machine's port, in the register map's codes
    closed: Value
    faults: Sequence[Value]
    status: Mapping[Status, Value]
    measurements: Mapping[str, Value]
    set_points: Mapping[str, Value]


def show(m: Module, view: View, bank: Bank, sensors: Sensors, keeper: Keeper | None, running: Value) -> None:
    registers = bank.registers
    site: dict[SiteStatus, Value] = {SiteStatus.LOCKED: bank.locked, SiteStatus.UNWRITTEN: sensors.unwritten}
    if keeper:
        site |= {SiteStatus.HAS_MEMORY: Const(1), SiteStatus.DEFAULTS: keeper.defaults}
        site |= {SiteStatus.UNSAVED: keeper.unsaved, SiteStatus.MEMORY_FAILED: keeper.failed}
        site |= {SiteStatus.CLOCK_VALID: keeper.time_valid}
        bank.shown[CLOCK] = Cat((part | Const(0, 8)) for part in keeper.time)
        bank.shown |= {field: keeper.values[f"{field.name}_kept"] for field in registers.timers}
    # States change on ticks. What else is latched lasts, unless it is cleared before the next look.
    look = bank.tick | bank.settings_written | every(m, "look", LOOK_MS, sensors.millisecond)
    m.submodules.log = log = Log(list(_items(view, bank, sensors, site)), bank.ticks, running & look)
    m.d.comb += log.address.eq(bank.address), bank.log_word.eq(log.word)
    if keeper:
        keeper.changed |= log.setting_changed
        m.d.comb += keeper.may_save.eq(log.swept)

    def by_slot(bits: Mapping[str, Value]) -> Value:
        return Cat(bits.get(field.name, 0) if field.limits else 0 for field in registers.slots)

    saturated = by_slot(bank.saturated | sensors.saturated)
    status = {**view.status, Status.SATURATED: saturated.any()}
    reports = {"state": next(iter(view.states.values())), "switches": view.closed, "faults": Cat(view.faults)}
    reports |= {"status": Cat(status[bit] for bit in Status), "saturated": saturated, "log_count": log.count}
    reports |= {"site_status": Cat(site.get(bit, 0) for bit in SiteStatus), "overdue": by_slot(sensors.overdue)}
    bank.shown |= {READ_ONLY[name]: value for name, value in reports.items()}
    bank.shown |= {field: view.states[field.name] for field in registers.machines}
    bank.shown |= {field: view.set_points[field.name] for field in registers.set_points}
    bank.shown |= {f: view.measurements[f.name] for f in registers.measurements if f not in registers.served}


def _items(view: View, bank: Bank, sensors: Sensors, site: Mapping[SiteStatus, Value]) -> Iterator[Item]:
    registers, spec = bank.registers, bank.registers.spec
    events = {"power": Const(1), "tripped": view.status[Status.TRIPPED]}
    events |= {"stale": view.status[Status.STALE]} if spec.stale else {}
    events |= {str(bit.name).lower(): value for bit, value in site.items()}
    yield from (Item(Logged.BOARD, n, events[name]) for n, name in enumerate(BOARD_EVENTS) if name in events)
    for number, region in enumerate(spec.regions):
        yield Item(Logged.MACHINE, number, view.states[region.port], registers.states.index(region.initial))
    yield from (Item(Logged.FAULT, n, view.faults[n]) for n, name in enumerate(registers.faults) if name)
    for field in registers.settings:
        place, default = (field.address - FIRST_SETTING) // 2, spec.port(field.name).default
        yield Item(Logged.SETTING, place, bank.settings[field.name], default)
    for number, field in enumerate(registers.slots):
        if field.limits and field.name in sensors.overdue and field not in registers.served:
            yield Item(Logged.OVERDUE, number, sensors.overdue[field.name], 1)
