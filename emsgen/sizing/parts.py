"""The rows of a catalogue. Field names are the column names of its files."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import Decimal

from .. import plant
from ..base.errors import InputError
from ..plant import checks

MOST_PANELS = 100_000
MOST_OTHERS = 1_000
LARGEST_RATING = 1e9


def system_v(volts: float) -> float:
    """The bus that a voltage belongs to. LiFePO4 cells of 3.2 V make 12.8, 25.6 and 51.2 V for 12, 24 and 48 V."""
    cells = round(volts / 3.2)
    return 3.0 * cells if math.isclose(volts, 3.2 * cells) and (cells < 3 or cells % 4 == 0) and volts % 12 else volts


@dataclass(frozen=True, kw_only=True)
class Part:
    brand: str = ""
    model: str
    price: Decimal
    source: str = ""  # "illustrative" marks a price that is made up

    def __post_init__(self) -> None:
        if not isinstance(self.price, Decimal):
            object.__setattr__(self, "price", Decimal(str(self.price)))
        if not self.price.is_finite() or not 0 <= self.price <= 10**12:
            negative = self.price.is_finite() and self.price < 0
            why = "cannot be negative" if negative else "must be a number up to 10¹²"
            raise InputError(f"the price of {self.name} {why}, but is {self.price}", key="price")
        if int(self.price.as_tuple().exponent) < -30:
            raise InputError(f"the price of {self.name} has more than 30 decimals", key="price")

    @property
    def name(self) -> str:
        return f"{self.brand} {self.model}".strip()

    def doubts(self) -> list[str]:
        """The ways in which the row contradicts itself."""
        return []

    def impossible(self) -> str | None:
        """Why no plant can hold this part, if none can."""
        try:
            self.to_plant()
        except InputError as error:
            return error.cause
        return None

    def to_plant(self) -> object:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class PanelPart(Part):
    cells: int
    noct_c: float = 45.0
    mu_isc_pct_per_k: float
    mu_voc_pct_per_k: float
    isc_a: float
    voc_v: float
    pmp_w: float
    imp_a: float
    vmp_v: float
    area_m2: float | None = None
    efficiency: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.between(self, 0.01, 10_000, "isc_a", "voc_v", "pmp_w", "imp_a", "vmp_v")
        checks.between(self, -1000, 1000, "noct_c", "mu_isc_pct_per_k", "mu_voc_pct_per_k")
        checks.count(self, "cells")
        checks.positive(self, "area_m2")
        checks.efficiency(self, "efficiency")

    def doubts(self) -> list[str]:
        found = []
        if self.vmp_v >= self.voc_v:
            found.append(f"Vmp ({self.vmp_v:g} V) is not below Voc ({self.voc_v:g} V)")
        if self.imp_a >= self.isc_a:
            found.append(f"Imp ({self.imp_a:g} A) is not below Isc ({self.isc_a:g} A)")
        if abs(self.imp_a * self.vmp_v / self.pmp_w - 1) > 0.02:
            found.append(f"Imp × Vmp is {self.imp_a * self.vmp_v:.1f} W, but Pmp is {self.pmp_w:g} W")
        if self.area_m2 and self.efficiency and abs(1000 * self.area_m2 * self.efficiency / self.pmp_w - 1) > 0.15:
            found.append(f"area × efficiency gives {1000 * self.area_m2 * self.efficiency:.0f} W")
        if self.mu_voc_pct_per_k > -0.15:
            found.append(f"Voc falls too little with heat ({self.mu_voc_pct_per_k:g}): is that in V/K, not %/K?")
        return found

    def to_plant(self) -> plant.Panel:
        return plant.Panel(
            isc_a=self.isc_a,
            voc_v=self.voc_v,
            imp_a=self.imp_a,
            vmp_v=self.vmp_v,
            cells=self.cells,
            isc_pct_per_k=self.mu_isc_pct_per_k,
            voc_pct_per_k=self.mu_voc_pct_per_k,
            noct_c=self.noct_c,
            name=self.name,
        )


@dataclass(frozen=True, kw_only=True)
class BatteryPart(Part):
    efficiency: float  # round trip
    voltage_v: float
    capacity_c20_ah: float
    v_bulk: float | None = None
    v_float: float | None = None
    life_years: int | None = None
    life_cycles: float | None = None
    max_discharge_a: float | None = None
    max_charge_a: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.efficiency(self, "efficiency")
        checks.between(self, 0.01, 1, "efficiency")
        ratings = "voltage_v", "capacity_c20_ah", "v_bulk", "v_float", "max_discharge_a", "max_charge_a"
        checks.between(self, 0.01, LARGEST_RATING, *ratings)
        if self.life_years is not None:
            checks.count(self, "life_years")
        checks.between(self, 10, LARGEST_RATING, "life_cycles")

    @property
    def is_lithium(self) -> bool:
        return self.unit_v != self.voltage_v

    def suits(self, bank: plant.Battery | None) -> bool:
        """Whether it is made of the cells that the plant's battery model has."""
        if bank is None or bank.cell is None:
            return True
        return bank.takes_units_of(self.voltage_v) and self.is_lithium == (bank.model == "lifepo4")

    @property
    def unit_v(self) -> float:
        return system_v(self.voltage_v)

    @property
    def bulk_cell_v(self) -> float | None:
        """The charging voltage of a 2 V cell, if the row gives one that lead-acid cells could have."""
        cell_v = None if self.v_bulk is None else round(2 * self.v_bulk / self.voltage_v, 6)
        return cell_v if cell_v is not None and 2.2 <= cell_v <= 3 else None

    def doubts(self) -> list[str]:
        found = []
        if self.v_bulk is not None and not 1 < self.v_bulk / self.voltage_v <= 1.5:
            found.append(f"a bulk voltage of {self.v_bulk:g} V does not suit a {self.voltage_v:g} V battery")
        if self.v_bulk is not None and self.v_float is not None and self.v_float > self.v_bulk:
            found.append(f"the float voltage ({self.v_float:g} V) is above the bulk voltage ({self.v_bulk:g} V)")
        return found

    def to_plant(self) -> plant.Battery:
        return plant.Battery(capacity_ah=self.capacity_c20_ah, unit_v=self.unit_v)


@dataclass(frozen=True, kw_only=True)
class ControllerPart(Part):
    efficiency: float
    current_a: float
    v_out: tuple[float, ...]  # each bus voltage that it can be set to
    v_pv_max: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.efficiency(self, "efficiency")
        checks.between(self, 0.01, 1, "efficiency")
        checks.between(self, 0.01, 5000, "current_a", "v_pv_max")
        if not self.v_out or not all(0 < volts <= 5000 for volts in self.v_out):
            raise InputError("v_out must be one or more voltages above 0, such as 24 or 12/24/48", key="v_out")
        object.__setattr__(self, "v_out", tuple(map(system_v, self.v_out)))

    def doubts(self) -> list[str]:
        if self.v_pv_max > min(self.v_out):
            return []
        return [f"its PV input ends at {self.v_pv_max:g} V, too low to charge at {min(self.v_out):g} V"]

    def to_plant(self) -> plant.ChargeController:
        return plant.ChargeController(self.efficiency, self.current_a, self.v_pv_max)


@dataclass(frozen=True, kw_only=True)
class InverterPart(Part):
    efficiency: float
    v_in_dc: float
    v_out_ac: float
    p_rated_w: float
    p_surge_w: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.efficiency(self, "efficiency")
        checks.between(self, 0.01, 1, "efficiency")
        checks.between(self, 0.01, LARGEST_RATING, "v_in_dc", "v_out_ac", "p_rated_w", "p_surge_w")
        object.__setattr__(self, "v_in_dc", system_v(self.v_in_dc))

    def doubts(self) -> list[str]:
        if self.p_surge_w >= self.p_rated_w:
            return []
        return [f"its surge rating ({self.p_surge_w:g} W) is below its continuous rating ({self.p_rated_w:g} W)"]

    def to_plant(self) -> plant.Inverter:
        return plant.Inverter(self.efficiency, self.v_in_dc, self.v_out_ac, self.p_rated_w, self.p_surge_w)


@dataclass(frozen=True, kw_only=True)
class TurbinePart(Part):
    """A turbine, priced with its tower and converter."""

    curve_m_s: tuple[float, ...]
    curve_w: tuple[float, ...]
    hub_height_m: float = 10.0
    cut_out_m_s: float = 25.0
    standby_w: float = 0.0
    efficiency: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.to_plant()

    def to_plant(self) -> plant.WindTurbine:
        return plant.WindTurbine(
            curve_m_s=self.curve_m_s,
            curve_w=self.curve_w,
            hub_height_m=self.hub_height_m,
            cut_out_m_s=self.cut_out_m_s,
            standby_w=self.standby_w,
            efficiency=self.efficiency,
        )


@dataclass(frozen=True, kw_only=True)
class GeneratorPart(Part):
    rated_w: float
    fuel_l_per_kwh: float
    idle_l_per_h: float = 0.0
    min_load_pct: float = 0.0
    upkeep_per_hour: float = 0.0
    life_hours: float = 15_000.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.to_plant()

    def to_plant(self, old: plant.Generator | None = None) -> plant.Generator:
        """In place of `old`, it starts and is fuelled as that is."""
        ratings = {name: value for name, value in vars(self).items() if name not in Part.__annotations__}
        return replace(old or plant.Generator(self.rated_w), **ratings, price=float(self.price))


@dataclass(frozen=True)
class Catalog:
    """Equipment to choose from. `warnings` are those of reading it."""

    panels: tuple[PanelPart, ...]
    batteries: tuple[BatteryPart, ...]
    controllers: tuple[ControllerPart, ...]
    inverters: tuple[InverterPart, ...]
    turbines: tuple[TurbinePart, ...] = ()
    warnings: tuple[str, ...] = ()
    generators: tuple[GeneratorPart, ...] = ()

    def __post_init__(self) -> None:
        for kind in ("panels", "batteries", "controllers", "inverters", "turbines", "generators"):
            rows, most = tuple(getattr(self, kind)), MOST_PANELS if kind == "panels" else MOST_OTHERS
            object.__setattr__(self, kind, rows)
            if not rows and kind not in ("turbines", "generators"):
                raise InputError(f"the catalogue has no {kind}", key=kind)
            if len(rows) > most:
                raise InputError(f"the catalogue has {len(rows):,} {kind}; the limit is {most:,}", key=kind)
