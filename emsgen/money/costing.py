"""From a run to its money."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..loop import LoopResult
from ..loop.wear import HOURS_A_YEAR
from ..plant import Generator, Plant
from .bill import Bill, Biller
from .lifecycle import LifeCycle, Outlay, Terms, life_cycle

PARTS = ("pv", "wind", "battery", "generator", "inverter", "charge_controller")


@dataclass(frozen=True)
class Money:
    """`bill` and `fuel` are for the simulated span. Each figure is None where a price that it needs is not given."""

    items: Bill | None
    fuel: float | None
    life: LifeCycle | None
    terms: Terms
    warnings: tuple[str, ...] = ()

    @property
    def bill(self) -> float | None:
        return None if self.items is None else self.items.total

    @property
    def npc(self) -> float | None:
        return self.life.npc if self.life else None

    @property
    def lcoe(self) -> float | None:
        return self.life.lcoe if self.life else None

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("bill", "fuel", "npc", "lcoe")} | {
            "bill_items": self.items and self.items._asdict(),
            "present_costs": self.life and self.life.present,
            "cash_flow": self.life and self.life.by_year,
            "economics": vars(self.terms),
        }


def money_of(run: LoopResult, plant: Plant, biller: Biller | None = None, terms: Terms | None = None) -> Money | None:
    """None if nothing has a price."""
    fuel_price, years = plant.generator.fuel_price if plant.generator else None, run.hours / HOURS_A_YEAR
    priced = [name for name in PARTS if (part := getattr(plant, name)) and part.price is not None]
    if biller is None and fuel_price is None and not priced and terms is None:
        return None
    items = biller(*run.trace.meter) if biller and run.trace.meter else None
    fuel = None if fuel_price is None or run.generator is None else run.generator.fuel_l * fuel_price
    terms = terms or Terms()
    free = ["[tariff]"] * bool(plant.grid and not biller) + ["fuel_price"] * bool(plant.generator and fuel is None)
    if free:
        return Money(items, fuel, None, terms, (f"there is no net present cost without {' and '.join(free)}",))
    warnings = []
    rated = {"inverter": plant.inverter.rated_w, "charge_controller": plant.charge_controller.current_a}
    if unpriced := [name for name in PARTS if rated.get(name, getattr(plant, name)) and name not in priced]:
        warnings.append(f"the net present cost leaves out {' and '.join(unpriced)}, for which no price is given")
    if abs(years - max(1, round(years))) > 0.02:
        warnings.append(f"the net present cost takes these {run.hours:,g} h for typical of the whole year")
    energy = run.energy_kwh
    running = {"fuel": (fuel or 0.0) / years, "bill": (items.total if items else 0.0) / years}
    life = life_cycle(
        _outlays(run, plant, terms), running, (energy.load - energy.unserved - energy.shed) / years, terms
    )
    return Money(items, fuel, life, terms, tuple(warnings))


def _outlays(run: LoopResult, plant: Plant, terms: Terms) -> Iterator[Outlay]:
    for name in PARTS:
        if (part := getattr(plant, name)) is None:
            continue
        outlay = Outlay(part.price or 0.0, part.life_years or terms.years, part.upkeep_per_year)
        if name == "battery" and run.battery:
            outlay = outlay._replace(life_years=run.battery.life_years)
        elif name == "generator" and run.generator:
            outlay = engine_outlay(part, run.generator.run_hours * HOURS_A_YEAR / run.hours, terms)
        yield outlay


def engine_outlay(generator: Generator, hours_a_year: float, terms: Terms) -> Outlay:
    """An engine that hardly runs is not new at the end: without `life_years` it is worth nothing by then."""
    by_hours = generator.life_hours / hours_a_year if hours_a_year else math.inf
    upkeep = generator.upkeep_per_year + generator.upkeep_per_hour * hours_a_year
    return Outlay(generator.price or 0.0, min(by_hours, generator.life_years or terms.years), upkeep)
