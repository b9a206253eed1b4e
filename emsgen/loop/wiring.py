"""Which switch connects what, and which measurement feeds each input."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from ..base.errors import InputError, Source, did_you_mean
from ..machine.interface import InputPin, Interface, SwitchPin
from ..plant import Plant
from ..plant.cells import WITH_A_VOLTAGE
from .physics import MEASURES, OF_BATTERY, UNLIMITED_W, Links

# Each role, and the part of the plant that it needs.
ROLES = {
    "pv": "pv",
    "wind": "wind",
    "battery": "battery",
    "grid": "grid",
    "generator": "generator",
    "pv_export": "grid",
    "wind_export": "grid",
    "load": None,
    "none": None,
}


@dataclass(frozen=True)
class Wiring:
    """Overrides, by name, of the `role` of a spec's switches and the `measures` of its inputs.

    An input may be given a constant, in W, V, A or % whatever prefix the spec used. Switches with the same role are
    in series, except that load switches named in `load_shares` each carry their own share of the load.
    What has no switch is always connected. The share behind an open switch in `may_shed` is shed, not unserved.
    """

    switches: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str | bool | float] = field(default_factory=dict)
    load_shares: dict[str, float] = field(default_factory=dict)
    may_shed: tuple[str, ...] = ()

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
        object.__setattr__(self, "may_shed", tuple(self.may_shed))
        for name in self.may_shed:
            if name not in self.load_shares:
                hint = f"; {did_you_mean(name, self.load_shares)}" if self.load_shares else ""
                raise InputError(f"'{name}' has no share of the load in load_shares{hint}", key="may_shed")


class Channel(NamedTuple):
    """An input with what feeds it: a measure, or else `constant`."""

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
        for name, role, source in interface.set_points:
            if role != "none":
                _refuse(
                    f"the plant cannot follow the set point '{name}'; if it connects nothing, give it role=\"none\"",
                    source,
                )
        self.roles = {pin.name: self._role(pin) for pin in interface.switches}
        loads = [name for name, role in self.roles.items() if role == "load"]
        _known(self.wiring.load_shares, "load_shares", "load switch", loads)
        if len(whole := [name for name in loads if name not in self.wiring.load_shares]) > 1:
            cause = f"the load has several switches ({', '.join(whole)}); give each its share in wiring.load_shares"
            raise InputError(cause, key="load_shares")
        self.channels = tuple(self._channel(pin) for pin in interface.inputs)
        self.warnings = tuple(
            f"switch {name} connects nothing: the plant has no {part}"
            for name, role in self.roles.items()
            if (part := ROLES[role]) and getattr(plant, part) is None
        )

    def links(self, word: int) -> Links:
        """What is connected while the switch pins show `word`."""
        shares, grid, generator = self.wiring.load_shares, self.plant.grid, self.plant.generator
        switched = set(self.roles.values())
        opened = [pin.name for pin in self.interface.switches if not word >> pin.bit & 1]
        cut = {self.roles[name] for name in opened if name not in shares}
        on = {role: float(role not in cut) for role in ROLES}
        # Without any export switch, a surplus leaves the way that imports come.
        exports = {"pv_export", "wind_export"} & switched
        export = {
            f"{s}_export": on[f"{s}_export"] * (f"{s}_export" in exports) if exports else on["grid"] * on[s]
            for s in ("pv", "wind")
        }
        import_w = on["grid"] * _rating(grid.max_import_w) if grid else 0.0
        generator_w = on["generator"] * generator.rated_w if generator else 0.0

        def share_without(names: Iterable[str]) -> float:
            return max(0.0, round(1 - sum(shares.get(name, 0.0) for name in names), 12))

        return Links(
            pv=on["pv"],
            wind=on["wind"],
            battery=on["battery"] * (self.plant.battery is not None),
            load=on["load"] * share_without(opened),
            pv_export=export["pv_export"],
            wind_export=export["wind_export"],
            export_w=_rating(grid.max_export_w) if grid else 0.0,
            import_w=import_w,
            # A controller closes a source's switch in order to use it; a source with no switch is only a backup.
            import_first_w=import_w * ("grid" in switched),
            generator_w=generator_w,
            generator_first_w=generator_w * ("generator" in switched),
            generator_charges=float(generator is not None and generator.charges_battery),
            owed=share_without(name for name in opened if name in self.wiring.may_shed),
        )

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
        feed = self.wiring.inputs.get(pin.name, pin.measures)

        def refuse(cause: str) -> NoReturn:
            if pin.name in self.wiring.inputs:
                raise InputError(f"input '{pin.name}' {cause}", key=f"inputs.{pin.name}")
            _refuse(f"input '{pin.name}' {cause}", pin.source)

        if feed is None:
            how = "say what it measures in the spec, or give it a measure or a constant in the project's wiring.inputs"
            refuse(f"is not wired to the plant; {how}. The measures are {', '.join(MEASURES)}")
        if not isinstance(feed, str):
            if not pin.low - 1e-9 <= feed / pin.step <= pin.high + 1e-9:
                refuse(f"cannot be held at {feed:g}: its range is {pin.range_text}")
            return Channel(pin, None, float(feed))
        if feed not in MEASURES:
            refuse(f"has the unknown measure '{feed}'; {did_you_mean(feed, MEASURES)}")
        unit, battery = MEASURES[feed], self.plant.battery
        if pin.unit != unit:
            refuse(f"is in {pin.unit or 'no unit'}, but {feed} is in {unit or 'no unit'}")
        if feed in OF_BATTERY and battery is None:
            refuse(f"measures {feed}, but the plant has no battery")
        if unit == "V" and not self.plant.cell:
            refuse(f"measures {feed}, which never moves under the energy model; use a battery with {WITH_A_VOLTAGE}")
        if unit == "A" and self.plant.nominal_v is None:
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
