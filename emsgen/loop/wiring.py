"""Which switch connects what, and which measurement feeds each input."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from ..base.errors import InputError, Source, did_you_mean
from ..machine.interface import InputPin, Interface, SwitchPin
from ..plant import Plant, checks
from ..plant.cells import WITH_A_VOLTAGE
from ..spec import Spec
from ..spec.model import STALE
from .events import Event
from .measures import CONTACT, MEASURES, OF_ARRAY, OF_BATTERY, OF_CLOCK
from .physics import UNLIMITED_W, Links

# Each role, and the part of the plant that it needs.
ROLES = {
    "pv": "pv",
    "wind": "wind",
    "battery": "battery",
    "grid": "grid",
    "generator": "generator",
    "generator_run": "generator",
    "generator_starter": "generator",
    "precharge": "precharge",
    "pv_export": "grid",
    "wind_export": "grid",
    "load": None,
    "none": None,
}
STARTS_AT_ONCE = "a generator without a switch gives power at once; give a switch the role generator or generator_run"
SET_POINT_ROLES = ("battery_power", "none")
# The part of the plant that a measure needs.
_MEASURED = (
    dict.fromkeys(OF_BATTERY, "battery")
    | dict.fromkeys(OF_ARRAY, "pv")
    | {
        "grid_power": "grid",
        "generator_power": "generator",
        "generator_speed": "generator",
        "link_voltage": "precharge",
    }
)


@dataclass(frozen=True)
class Wiring:
    """Overrides, by name, of the `role` of a spec's switches and the `measures` of its inputs.

    An input may be given a constant, in W, V, A or % whatever prefix the spec used. Switches with the same role are
    in series, except that load switches named in `load_shares` each carry their own share of the load.
    What has no switch is always connected. The share behind an open switch in `may_shed` is shed, not unserved.
    A load switch in `adds_w` puts that many watts on the bus, beside the load and not through its inverter.
    """

    switches: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str | bool | float] = field(default_factory=dict)
    load_shares: dict[str, float] = field(default_factory=dict)
    may_shed: tuple[str, ...] = ()
    adds_w: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, role in self.switches.items():
            if role not in ROLES:
                raise InputError(f"unknown role '{role}'; {did_you_mean(str(role), ROLES)}", key=f"switches.{name}")
        for name, feed in self.inputs.items():
            if isinstance(feed, str) and feed not in MEASURES:
                raise InputError(f"unknown measure '{feed}'; {did_you_mean(feed, MEASURES)}", key=f"inputs.{name}")
        for name, share in self.load_shares.items():
            if not 0 <= share <= 1:
                raise InputError(f"a share of the load is from 0 to 1, not {share:g}", key=f"load_shares.{name}")
        if (total := sum(self.load_shares.values())) > 1 + 1e-9:
            raise InputError(f"the shares of the load add up to {total:g}, more than 1", key="load_shares")
        for name, watts in self.adds_w.items():
            if not 0 < watts <= checks.LARGEST:
                raise InputError(
                    f"a load is above 0 and at most {checks.LARGEST:g} W, not {watts:g}", key=f"adds_w.{name}"
                )
            if name in self.load_shares:
                raise InputError(f"'{name}' has a share of the load too; keep one of the two", key=f"adds_w.{name}")
        object.__setattr__(self, "may_shed", tuple(self.may_shed))
        for name in self.may_shed:
            if name not in self.load_shares:
                hint = f"; {did_you_mean(name, self.load_shares)}" if self.load_shares else ""
                raise InputError(f"'{name}' has no share of the load in load_shares{hint}", key="may_shed")


class Channel(NamedTuple):
    """An input with what feeds it: a measure, or else `constant`. For a contact, that is its feedback's number."""

    pin: InputPin
    measure: str | None
    constant: float = 0.0

    def code(self, value: float) -> int:
        """The nearest code, halves going up, within the input's range. It never falls as the value rises."""
        code = math.floor(value / self.pin.step + 0.5)
        return self.pin.low if code < self.pin.low else self.pin.high if code > self.pin.high else code


class Harness:
    """A controller's ports wired to a plant. Anything unwired, or wired to what cannot feed it, is refused."""

    def __init__(self, interface: Interface, plant: Plant, wiring: Wiring | None = None) -> None:
        self.interface, self.plant, self.wiring = interface, plant, wiring or Wiring()
        _known(self.wiring.switches, "switches", "switch", (pin.name for pin in interface.switches))
        _known(self.wiring.inputs, "inputs", "input", (pin.name for pin in interface.inputs if pin.setting is None))
        self._check_set_points()
        self.roles = {pin.name: self._role(pin) for pin in interface.switches}
        self.masks = {role: sum(1 << p.bit for p in interface.switches if self.roles[p.name] == role) for role in ROLES}
        self.fuel_mask = self.masks["generator_run"] or self.masks["generator"]
        self.starter_mask = self.masks["generator_starter"] or self.fuel_mask  # else it cranks by itself
        loads = [name for name, role in self.roles.items() if role == "load"]
        _known(self.wiring.load_shares, "load_shares", "load switch", loads)
        _known(self.wiring.adds_w, "adds_w", "load switch", loads)
        if len(whole := [name for name in loads if name not in self.wiring.load_shares | self.wiring.adds_w]) > 1:
            cause = f"the load has several switches ({', '.join(whole)}); give each its share in wiring.load_shares"
            raise InputError(cause, key="load_shares")
        if self.masks["generator_starter"] and not self.masks["generator_run"]:
            pin = next(pin for pin in interface.switches if self.roles[pin.name] == "generator_starter")
            _refuse(
                f"'{pin.name}' cranks an engine that nothing keeps running; add a switch with the role generator_run",
                pin.source,
            )
        self.channels = tuple(self._channel(pin) for pin in interface.inputs)
        self.warnings = tuple(
            f"switch {name} connects nothing: the plant has no {part}"
            for name, role in self.roles.items()
            if (part := ROLES[role]) and getattr(plant, part) is None
        )

    def links(self, word: int, engine_ready: bool = True) -> Links:
        """What is connected while the contacts show `word`."""
        shares, grid, generator = self.wiring.load_shares, self.plant.grid, self.plant.generator
        switched, adds_w, driver = set(self.roles.values()), self.wiring.adds_w, self.interface.driver
        opened = [pin.name for pin in self.interface.switches if not word >> pin.bit & 1]
        cut = {self.roles[name] for name in opened if name not in shares and name not in adds_w}
        on = {role: float(role not in cut) for role in ROLES}
        # Without any export switch, a surplus leaves the way that imports come.
        exports = {"pv_export", "wind_export"} & switched
        export = {
            f"{s}_export": on[f"{s}_export"] * (f"{s}_export" in exports) if exports else on["grid"] * on[s]
            for s in ("pv", "wind")
        }
        import_w = on["grid"] * _rating(grid.max_import_w) if grid else 0.0
        generator_w = on["generator"] * engine_ready * generator.rated_w if generator else 0.0
        first_w, least_w = generator_w * bool(self.fuel_mask), min(generator_w, generator.least_w if generator else 0.0)

        def share_without(names: Iterable[str]) -> float:
            return max(0.0, round(1 - sum(shares.get(name, 0.0) for name in names), 12))

        return Links(
            pv=on["pv"],
            wind=on["wind"],
            battery=on["battery"] * (self.plant.battery is not None),
            grid=on["grid"] * (grid is not None),
            load=on["load"] * share_without(opened),
            owed=share_without(name for name in opened if name in self.wiring.may_shed),
            added_w=float(sum(watts for name, watts in adds_w.items() if name not in opened)),
            pv_export=export["pv_export"],
            wind_export=export["wind_export"],
            export_w=_rating(grid.max_export_w) if grid else 0.0,
            import_w=import_w,
            # A controller closes a source's switch in order to use it; a source with no switch is only a backup.
            import_first_w=import_w * ("grid" in switched),
            grid_charge_w=on["grid"] * grid.charge_w if grid else 0.0,
            generator_w=generator_w,
            generator_first_w=first_w,
            generator_push_w=first_w if generator and generator.charges_battery else min(first_w, least_w),
            generator_least_w=least_w,
            follows=float(driver is not None),
            set_w=driver.value(word >> len(self.interface.switches)) if driver else 0.0,
        )

    @property
    def clock_edges(self) -> list[int]:
        """The minutes of the day at which a comparison on the clock can change. It is compared only with constants."""
        edges = set()
        for terms, bound in self.interface.comparisons:
            measure, factor = self.channels[terms[0][0]].measure, terms[0][1]
            if measure == "clock_minute":
                edges.add(-(-bound // factor) % 1440)
            if measure in OF_CLOCK:
                edges.add(0)
        return sorted(edges)

    def check_plant(self) -> None:
        """Refuse what the plant says that this controller would leave without effect. Keys lie within the plant."""
        engine, grid = self.plant.generator, self.plant.grid
        if engine and not self.fuel_mask:
            delays = {"crank_s": engine.crank_s, "warm_up_s": engine.warm_up_s, "start_tries": engine.start_tries > 1}
            for key in (key for key, value in delays.items() if value):
                raise InputError(f"{key} would not count: {STARTS_AT_ONCE}", key=f"generator.{key}")
        if grid and grid.charge_w and (driver := self.interface.driver):
            cause = f"charge_w would not count: the set point '{driver.pin.name}' alone says what the battery takes"
            raise InputError(f"{cause}; to limit that, use the battery's max_charge_w", key="grid.charge_w")

    def check_start_tries(self, start_tries: int | None) -> None:
        if (start_tries or 1) > 1 and not self.fuel_mask:
            raise InputError(f"start_tries would not count: {STARTS_AT_ONCE}", key="start_tries")

    def check_event(self, event: Event) -> None:
        """Refuse one that names nothing, or that could change nothing. An error's key lies within the event."""
        pins = {pin.name: pin for pin in self.interface.inputs}
        if event.switch is not None and event.switch not in self.roles:
            hint = did_you_mean(event.switch, self.roles)
            raise InputError(f"the controller has no switch '{event.switch}'; {hint}", key="switch")
        if event.input is not None and event.input not in pins:
            raise InputError(
                f"the controller has no input '{event.input}'; {did_you_mean(event.input, pins)}", key="input"
            )
        if event.input is not None and pins[event.input].setting is not None:
            raise InputError(f"'{event.input}' is a setting, which has no sensor to stick", key="input")
        _known(event.inputs, "inputs", "input", pins)
        for name, value in event.inputs.items():
            if pins[name].setting is not None:
                raise InputError(
                    f"'{name}' is a setting; give its value under [controller.settings]", key=f"inputs.{name}"
                )
            if not pins[name].holds(value):
                cause = f"input '{name}' cannot be held at {value:g}: its range is {pins[name].range_text}"
                raise InputError(cause, key=f"inputs.{name}")
        if event.pattern is not None:
            if self.plant.pv is None:
                raise InputError("the plant has no PV array", key="kind")
            self.plant.pv.fitting(event.pattern, "pattern")
        if event.kind == "failed_start" and not (self.plant.generator and self.fuel_mask):
            raise InputError("a start can fail only where the controller has a switch for a generator", key="kind")
        if event.kind == "silent" and all(port.name != "sample" for port in self.interface.ports):
            raise InputError('a controller without a tick cannot tell that samples stop; use "stuck"', key="kind")

    def _check_set_points(self) -> None:
        for point in self.interface.set_points:
            name, role, source = point.pin.name, point.pin.measures, point.pin.source
            if role not in SET_POINT_ROLES:
                _refuse(
                    f"set point '{name}' is not wired to the plant; give it a role: {', '.join(SET_POINT_ROLES)}",
                    source,
                )
            if point.drives and point != self.interface.driver:
                _refuse(f"set point '{name}' is a second one for the battery, which can follow only one", source)
            if point.drives and point.pin.unit != "W":
                _refuse(f"set point '{name}' is in {point.pin.unit or 'no unit'}, but {role} is in W", source)
            if point.drives and self.plant.battery is None:
                _refuse(f"set point '{name}' is for {role}, but the plant has no battery", source)

    def _role(self, pin: SwitchPin) -> str:
        role = self.wiring.switches.get(pin.name, pin.role)
        if role is None:
            how = "give it a role in the spec or in the project's wiring.switches"
            _refuse(f"switch '{pin.name}' is not wired to the plant; {how}: {', '.join(ROLES)}", pin.source)
        if role not in ROLES:
            _refuse(f"switch '{pin.name}' has the unknown role '{role}'; {did_you_mean(role, ROLES)}", pin.source)
        return role

    def _channel(self, pin: InputPin) -> Channel:
        if pin.setting is not None:
            return Channel(pin, None, pin.setting * pin.step)
        feed = self.wiring.inputs.get(pin.name, False if pin.measures == STALE else pin.measures)
        if feed is None and pin.name in (flags := [flag for flag, _ in self.interface.feedback]):
            return Channel(pin, CONTACT, flags.index(pin.name))

        def refuse(cause: str) -> NoReturn:
            if pin.name in self.wiring.inputs:
                raise InputError(f"input '{pin.name}' {cause}", key=f"inputs.{pin.name}")
            _refuse(f"input '{pin.name}' {cause}", pin.source)

        if feed is None:
            how = "say what it measures in the spec, or give it a measure or a constant in the project's wiring.inputs"
            refuse(f"is not wired to the plant; {how}. The measures are {', '.join(MEASURES)}")
        if not isinstance(feed, str):
            if not pin.holds(feed):
                refuse(f"cannot be held at {feed:g}: its range is {pin.range_text}")
            return Channel(pin, None, float(feed))
        if feed not in MEASURES:
            refuse(f"has the unknown measure '{feed}'; {did_you_mean(feed, MEASURES)}")
        unit = MEASURES[feed]
        if pin.unit != unit:
            refuse(f"is in {pin.unit or 'no unit'}, but {feed} is in {unit or 'no unit'}")
        if feed in _MEASURED and getattr(self.plant, _MEASURED[feed]) is None:
            refuse(f"measures {feed}, but the plant has no {_MEASURED[feed]}")
        if feed in OF_CLOCK and pin.name != feed:
            refuse(f"measures {feed}; read the time through ems.clock instead")
        if feed == "generator_speed" and not self.fuel_mask:
            refuse(f"measures {feed}, but no switch starts the engine; give one the role generator_run")
        if unit == "V" and feed in OF_BATTERY and not self.plant.cell:
            refuse(f"measures {feed}, which never moves under the energy model; use a battery with {WITH_A_VOLTAGE}")
        if feed in OF_ARRAY and feed != "pv_forecast" and self.plant.pv and self.plant.pv.model == "measured":
            refuse(f"measures {feed}, but of a measured array only the power is known")
        if unit in ("A", "V") and feed not in OF_ARRAY and self.plant.nominal_v is None:
            refuse(f"measures {feed}, so the plant needs a bus_v")
        return Channel(pin, feed)


def _rating(limit_w: float | None) -> float:
    return UNLIMITED_W if limit_w is None else limit_w


def _known(given: Iterable[str], table: str, kind: str, names: Iterable[str]) -> None:
    names = list(names)
    for name in given:
        if name not in names:
            raise InputError(
                f"the controller has no {kind} '{name}'; {did_you_mean(name, names)}", key=f"{table}.{name}"
            )


def _refuse(cause: str, source: Source | None) -> NoReturn:
    raise InputError(cause, *(source or ()))


def soc_inputs(spec: Spec, wiring: Wiring | None) -> tuple[str, ...]:
    feeds = wiring.inputs if wiring else {}
    return tuple(port.name for port in spec.measurements if feeds.get(port.name, port.measures) == "soc")
