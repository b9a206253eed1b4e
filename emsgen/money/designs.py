"""The designs among which the cheapest to own is sought: a ladder of sizes for each part that the site has."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from typing import Any, NamedTuple, TypeVar

from ..base.errors import InputError
from ..plant import ChargeController, Plant
from ..plant.cells import CELLS
from ..sizing import (
    BatteryPart,
    BillLine,
    Bounds,
    Catalog,
    ControllerPart,
    Design,
    Economics,
    GeneratorPart,
    Needs,
    PanelPart,
    TurbinePart,
)
from ..sizing.exact import EXACT, as_decimal
from ..sizing.parts import Part, system_v
from ..sizing.problem import Problem
from ..sizing.rulesets import Charger, StrictRules, Wiring
from .lifecycle import Outlay, Terms, life_cycle

T = TypeVar("T")

ARRAY_RUNGS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)  # of the largest
BANK_RUNGS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
GENERATOR_RUNGS = (0.5, 0.75, 1.0, 1.5, 2.5, 4.0)  # of the peak load
FINE_RUNGS = 7
# The default bounds, for each Wh that the load uses in a day.
ARRAY_W, BANK_WH = 0.5, 3.0

Settings = tuple[tuple[str, Any], ...]


class Array(NamedTuple):
    panel: PanelPart
    controller: ControllerPart
    wiring: Wiring

    @property
    def watts(self) -> float:
        return self.wiring.series * self.wiring.parallel * self.panel.pmp_w


class Bank(NamedTuple):
    battery: BatteryPart
    series: int
    parallel: int

    @property
    def wh(self) -> float:
        return self.series * self.parallel * self.battery.voltage_v * self.battery.capacity_c20_ah


@dataclass(frozen=True)
class Choice:
    """Equipment, and values of the controller's settings. Where there is no array or bank, `design` has a stand-in."""

    design: Design
    array: Array | None
    bank: Bank | None
    generator: GeneratorPart | None
    settings: Settings = ()

    @property
    def array_w(self) -> float:
        return self.array.watts if self.array else 0.0

    @property
    def battery_wh(self) -> float:
        return self.bank.wh if self.bank else 0.0

    @property
    def parts(self) -> list[Part]:
        named = {line.part for line in self.bill}
        return [part for part in (*self.design.parts, self.generator) if part and part.name in named]

    @property
    def bill(self) -> list[BillLine]:
        lacking = ["panel", "controller"] * (self.array is None) + ["battery"] * (self.bank is None)
        lines = [line for line in self.design.bill if line.kind not in lacking]
        if engine := self.generator:
            lines.append(BillLine("generator", engine.name, 1, engine.price, f"{engine.rated_w:,g} W"))
        return lines

    def __str__(self) -> str:
        settings = (f"{name} = {value}" for name, value in self.settings)
        return ", ".join([*(f"{line.count} × {line.part}" for line in self.bill), *settings])

    def to_plant(self, site: Plant) -> Plant:
        """`site` with this equipment and its prices. Each part keeps the upkeep for its size, and its life."""
        plant, prices = self.design.to_plant(site), {line.kind: float(line.price) for line in self.bill}

        def priced(name: str, kind: str) -> Any:
            new, old = getattr(plant, name), getattr(site, name)
            if kind not in prices:
                return new if name == "wind" else None
            share = prices[kind] / old.price if old and old.price else 1.0
            life_years = new.life_years if name == "battery" else old and old.life_years
            return replace(
                new,
                price=prices[kind],
                upkeep_per_year=old.upkeep_per_year * share if old else 0.0,
                life_years=life_years,
            )

        battery = priced("battery", "battery")
        if self.bank and battery.cell is None:
            usual = CELLS["lifepo4" if self.bank.battery.is_lithium else "copetti"].life
            battery = replace(
                battery, life_years=battery.life_years or usual.years, life_cycles=battery.life_cycles or usual.cycles
            )
        taper = ChargeController(taper_cell_v=plant.charge_controller.taper_cell_v if battery else None)
        return replace(
            plant,
            pv=priced("pv", "panel"),
            wind=priced("wind", "turbine"),
            battery=battery,
            charge_controller=priced("charge_controller", "controller") or taper,
            inverter=priced("inverter", "inverter"),
            generator=self.generator.to_plant(site.generator) if self.generator else site.generator,
        )

    def to_json(self) -> dict[str, Any]:
        found, engine = self.design.to_json(), self.generator
        del found["lcc"]
        found |= {} if self.array else {"panel": None, "controller": None}
        found |= {} if self.bank else {"battery": None}
        generator = engine and {
            "brand": engine.brand,
            "model": engine.model,
            "count": 1,
            "rated_w": engine.rated_w,
            "unit_price": float(engine.price),
        }
        sizes = {"array_w": self.array_w, "battery_wh": self.battery_wh}
        return found | {"generator": generator, "settings": dict(self.settings)} | sizes


class Ladders:
    """Each rung has the catalogue's cheapest equipment of at least that size, so a larger catalogue adds no designs."""

    def __init__(
        self, site: Plant, catalog: Catalog, needs: Needs, bounds: Bounds, terms: Terms, settings: Sequence[Settings]
    ) -> None:
        assert needs.energy_wh is not None
        self._site, self._catalog, self._terms, self.settings = site, catalog, terms, settings
        self.max_array_w = bounds.max_array_w or round(ARRAY_W * needs.energy_wh)
        self.max_battery_wh = bounds.max_battery_wh or round(BANK_WH * needs.energy_wh)
        with localcontext(EXACT):
            self._rules = rules = StrictRules(Problem(catalog, needs, site=site))
            usable = (
                (row, panel)
                for row, panel in enumerate(catalog.panels)
                if not panel.impossible() and not panel.doubts()
            )
            self._offers = sorted(rules.offer(panel, row) for row, panel in usable)
            serving = [row for row in catalog.inverters if not row.impossible() and rules.bus_v(row)]
        self.bus_v = system_v(site.nominal_v) if site.nominal_v else max((row.v_in_dc for row in serving), default=48.0)
        on_the_bus = f"for a bus of {self.bus_v:g} V"
        inverters = [row for row in serving if row.v_in_dc == self.bus_v]
        self.inverter = min(_some(inverters, f"inverter {on_the_bus} that meets [needs]"), key=lambda row: row.price)
        self._batteries = [row for row in catalog.batteries if row.suits(site.battery) and not self.bus_v % row.unit_v]
        self.arrays = self._arrays_for(share * self.max_array_w for share in ARRAY_RUNGS) if site.pv else [None]
        self.banks = self._banks_for(share * self.max_battery_wh for share in BANK_RUNGS) if site.battery else [None]
        _some(self.arrays[bool(site.pv) :], f"panel with a charge controller {on_the_bus}")
        _some(self.banks, f"battery of the plant's kind {on_the_bus}")
        self.generators: Sequence[GeneratorPart | None] = [None]
        if site.generator and catalog.generators:
            rungs = (
                [row for row in catalog.generators if row.rated_w >= share * (needs.peak_w or 0)]
                for share in GENERATOR_RUNGS
            )
            largest = max(catalog.generators, key=lambda row: row.rated_w)
            self.generators = _distinct(min(rows, key=lambda row: row.price, default=largest) for rows in rungs)
        self.turbines = self._turbines(int(bounds.max_turbines))

    def coarse(self) -> list[Choice]:
        axes = (self.arrays, self.banks, self.generators, self.turbines, self.settings)
        return list(itertools.starmap(self._choice, itertools.product(*axes)))

    def around(self, best: Choice) -> list[Choice]:
        """Finer sizes of array and bank, between the rungs on both sides of `best`."""
        arrays = (
            self._arrays_for(_between([a.watts if a else 0.0 for a in self.arrays], best.array_w))
            if self._site.pv
            else [None]
        )
        banks = (
            self._banks_for(_between([b.wh for b in self.banks if b], best.battery_wh))
            if self._site.battery
            else [None]
        )
        turbines = best.design.turbine, best.design.turbines
        return [
            self._choice(array, bank, best.generator, turbines, best.settings) for array in arrays for bank in banks
        ]

    def _choice(
        self,
        array: Array | None,
        bank: Bank | None,
        generator: GeneratorPart | None,
        turbines: tuple[TurbinePart | None, int | None],
        settings: Settings,
    ) -> Choice:
        catalog = self._catalog
        panel, controller, wiring = array or (
            catalog.panels[self._offers[0].row],
            catalog.controllers[0],
            Wiring(1, 1, 1),
        )
        battery, series, parallel = bank or (catalog.batteries[0], 1, 1)
        equipment = (panel, *wiring[:2], controller, wiring.controllers, battery, series, parallel, self.inverter)
        return Choice(Design(self.bus_v, *equipment, Economics(), *turbines), array, bank, generator, settings)

    def _arrays_for(self, sizes_w: Iterable[float]) -> Sequence[Array | None]:
        found = ((watts, self._array(as_decimal(round(watts))) if watts else None) for watts in sizes_w)
        return _distinct(array for watts, array in found if array or not watts)

    def _array(self, watts: Decimal) -> Array | None:
        catalog, best, least = self._catalog, None, Decimal("Infinity")
        with localcontext(EXACT):
            chargers = sorted(
                Charger(c.price, as_decimal(c.efficiency), as_decimal(c.current_a), as_decimal(c.v_pv_max), row)
                for row, c in enumerate(catalog.controllers)
                if self._rules.suits(c, self.inverter)
            )
            for offer in self._offers:
                if offer.price_per_w * watts >= least:
                    break
                panels = self._rules.least_panels(watts, Decimal(1), offer.most_w)
                for charger in chargers:
                    for wiring in self._rules.wirings(offer, charger, as_decimal(self.bus_v), panels):
                        price = wiring.series * wiring.parallel * offer.price + wiring.controllers * charger.price
                        if price < least:
                            best, least = (
                                Array(catalog.panels[offer.row], catalog.controllers[charger.row], wiring),
                                price,
                            )
        return best

    def _banks_for(self, sizes_wh: Iterable[float]) -> Sequence[Bank | None]:
        """Of each chemistry, the one that costs least over the project if it ages and is not cycled."""

        def cost(bank: Bank) -> float:
            life = bank.battery.life_years or CELLS["lifepo4" if bank.battery.is_lithium else "copetti"].life.years
            return life_cycle(
                [Outlay(float(bank.battery.price) * bank.series * bank.parallel, life)], {}, 0, self._terms
            ).npc

        def banks(wh: float) -> Iterator[Bank]:
            for battery in self._batteries:
                string = Bank(battery, round(self.bus_v / battery.unit_v), 1)
                yield string._replace(parallel=max(1, math.ceil(wh / string.wh - 1e-9)))

        return _distinct(
            bank for wh in sizes_wh for bank in _least_of_each(banks(wh), lambda b: b.battery.is_lithium, cost)
        )

    def _turbines(self, most: int) -> Sequence[tuple[TurbinePart | None, int | None]]:
        """The catalogue's, or else the site's own if it has a price."""
        wind, kinds = self._site.wind, self._catalog.turbines
        if wind is None or wind.model == "measured" or not (kinds or wind.price):
            return [(None, None)]
        own = {
            name: getattr(wind, name)
            for name in ("curve_m_s", "curve_w", "hub_height_m", "cut_out_m_s", "standby_w", "efficiency")
        }
        kinds = kinds or (
            TurbinePart(model="the site's turbine", price=Decimal(f"{(wind.price or 0) / wind.count:.2f}"), **own),
        )
        # One of each size, by powers of two.
        sized = _least_of_each(
            kinds, lambda row: int(math.log2(max(row.curve_w))), lambda row: float(row.price) / max(row.curve_w)
        )
        return [(None, 0), *itertools.product(sized, range(1, most + 1))]


def _some(rows: Sequence[T], what: str) -> Sequence[T]:
    if not rows:
        raise InputError(f"the catalogue has no {what}")
    return rows


def _distinct(values: Iterable[T]) -> list[T]:
    return list(dict.fromkeys(values))


def _least_of_each(values: Iterable[T], kind: Callable[[T], Hashable], cost: Callable[[T], float]) -> list[T]:
    return list({kind(value): value for value in sorted(values, key=cost, reverse=True)}.values())


def _between(rungs: list[float], size: float) -> list[float]:
    low = max((rung for rung in rungs if rung < 0.9 * size), default=size)
    high = min((rung for rung in rungs if rung > 1.1 * size), default=size)
    return [size, *(low + (high - low) * n / (FINE_RUNGS + 1) for n in range(1, FINE_RUNGS + 1))]
