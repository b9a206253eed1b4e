"""A choice of equipment: its wiring, its cost and the plant that it makes."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from ..plant import Battery, ChargeController, Plant, PvArray, WindTurbine
from ..plant.cells import BatteryModel
from .exact import as_fraction, to_cents
from .needs import Economics
from .parts import BatteryPart, ControllerPart, InverterPart, PanelPart, Part, TurbinePart

TAPER_CELL_V = 2.4


@dataclass(frozen=True)
class BillLine:
    kind: str
    part: str
    count: int
    unit_price: Decimal
    wiring: str

    @property
    def price(self) -> Decimal:
        return to_cents(Fraction(self.unit_price) * self.count)

    def to_json(self) -> dict[str, Any]:
        prices = {"unit_price": float(self.unit_price), "price": float(self.price)}
        return {"kind": self.kind, "part": self.part, "count": self.count, "wiring": self.wiring, **prices}


@dataclass(frozen=True)
class Costs:
    """Exact present values."""

    panels: Fraction
    batteries: Fraction
    controllers: Fraction
    inverter: Fraction
    turbines: Fraction
    installation: Fraction
    battery_replacement: Fraction
    upkeep: Fraction

    @property
    def total(self) -> Fraction:
        return sum((getattr(self, field.name) for field in fields(self)), Fraction(0))

    def in_cents(self) -> dict[str, Decimal]:
        """The items, rounded so that they add up to the rounded total."""
        items, running = {}, Fraction(0)
        for field in fields(self):
            before, running = running, running + getattr(self, field.name)
            items[field.name] = to_cents(running) - to_cents(before)
        return items


@functools.lru_cache(maxsize=256)
def present_value(economics: Economics, every_years: int, last_year: int) -> Fraction:
    """Today's worth of paying 1 every `every_years`, up to and including `last_year`."""
    growth = 1 + as_fraction(economics.discount_rate)
    return sum((growth**-year for year in range(every_years, last_year + 1, every_years)), Fraction(0))


def replacement_share(economics: Economics, battery: BatteryPart) -> Fraction:
    return present_value(economics, battery.life_years or economics.battery_life_years, economics.years - 1)


@dataclass(frozen=True)
class Design:
    """Strings of panels, spread as evenly as they go over the controllers, and strings of batteries on one bus."""

    bus_v: float
    panel: PanelPart
    panels_series: int
    panels_parallel: int
    controller: ControllerPart
    controllers: int
    battery: BatteryPart
    batteries_series: int
    batteries_parallel: int
    inverter: InverterPart
    economics: Economics
    turbine: TurbinePart | None = None
    turbines: int | None = None  # None: the site keeps whatever turbines it has

    @property
    def panels(self) -> int:
        return self.panels_series * self.panels_parallel

    @property
    def batteries(self) -> int:
        return self.batteries_series * self.batteries_parallel

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.panel, self.controller, self.battery, self.inverter, *filter(None, [self.turbine])

    @property
    def costs(self) -> Costs:
        terms = self.economics
        batteries = Fraction(self.battery.price) * self.batteries
        equipment = (
            Fraction(self.panel.price) * self.panels,
            batteries,
            Fraction(self.controller.price) * self.controllers,
            Fraction(self.inverter.price),
            Fraction(self.turbine.price if self.turbine else 0) * (self.turbines or 0),
        )
        return Costs(
            *equipment,
            installation=sum(equipment) * as_fraction(terms.installation_share),
            battery_replacement=batteries * replacement_share(terms, self.battery),
            upkeep=as_fraction(terms.upkeep_per_year) * present_value(terms, 1, terms.years),
        )

    @property
    def lcc(self) -> Decimal:
        """The life-cycle cost, to the cent."""
        return to_cents(self.costs.total)

    @property
    def bill(self) -> tuple[BillLine, ...]:
        """The bill of materials, with the wiring."""
        each, fuller = divmod(self.panels_parallel, self.controllers)
        spread = f"{_strings(each)} on each" if self.controllers > 1 else _strings(each)
        if fuller:
            spread = f"{_strings(each + 1)} on {fuller} and {each} on {self.controllers - fuller}"
        array = f"{_strings(self.panels_parallel)} of {self.panels_series} in series"
        bank = f"{_strings(self.batteries_parallel)} of {self.batteries_series} in series"
        bank_ah = self.batteries_parallel * self.battery.capacity_c20_ah
        inverter = f"{self.inverter.v_in_dc:g} V DC to {self.inverter.v_out_ac:g} V AC, {self.inverter.p_rated_w:,g} W"
        lines: list[tuple[str, Part, int, str]] = [
            ("panel", self.panel, self.panels, f"{array}, {self.panels * self.panel.pmp_w:,.0f} W"),
            ("controller", self.controller, self.controllers, f"{spread}, to the {self.bus_v:g} V bus"),
            ("battery", self.battery, self.batteries, f"{bank}, {bank_ah:,.0f} Ah at {self.bus_v:g} V"),
            ("inverter", self.inverter, 1, inverter),
        ]
        if self.turbine and self.turbines:
            lines.append(("turbine", self.turbine, self.turbines, f"hub at {self.turbine.hub_height_m:g} m"))
        return tuple(BillLine(kind, part.name, count, part.price, wiring) for kind, part, count, wiring in lines)

    def __str__(self) -> str:
        return ", ".join(f"{line.count} × {line.part}" for line in self.bill) + f" at {self.bus_v:g} V"

    def to_plant(self, site: Plant | None = None) -> Plant:
        """The plant of this equipment: alone and starting full, or in place of the equipment of `site`.

        `site` keeps its mounting, derating, models and SOC limits.
        """
        old = site or Plant()
        array = old.pv or PvArray(panel=self.panel.to_plant())
        battery = self._bank(old.battery)
        tapers = battery.model == "copetti" and (old.battery is None or old.charge_controller.taper_cell_v is not None)
        taper_cell_v = self.battery.bulk_cell_v or old.charge_controller.taper_cell_v or TAPER_CELL_V
        return replace(
            old,
            pv=replace(
                array,
                model="five_parameter" if array.model == "measured" else array.model,
                panel=self.panel.to_plant(),
                cec_name=None,
                price=None,
                series=self.panels_series,
                parallel=self.panels_parallel,
            ),
            wind=self._wind(old.wind),
            battery=battery,
            charge_controller=ChargeController(
                efficiency=self.controller.efficiency,
                current_a=self.controller.current_a,
                max_pv_v=self.controller.v_pv_max,
                output_v=self.bus_v if self.bus_v in self.controller.v_out else self.controller.v_out[0],
                count=self.controllers,
                taper_cell_v=taper_cell_v if tapers else None,
            ),
            inverter=self.inverter.to_plant(),
            bus_v=battery.nominal_v if battery.cell else self.bus_v,
        )

    def _bank(self, old: Battery | None) -> Battery:
        part = self.battery
        if old is None:
            model: BatteryModel = "lifepo4" if part.is_lithium else "energy" if part.voltage_v % 2 else "copetti"
            old = Battery(model, capacity_ah=1, unit_v=part.voltage_v, initial_soc_pct=100)
        volts = as_fraction(part.voltage_v if old.cell else part.unit_v) * self.batteries
        growth = volts * as_fraction(part.capacity_c20_ah) / exact_wh(old)
        charge_w, discharge_w = (
            None if limit is None else as_fraction(limit) * growth for limit in (old.max_charge_w, old.max_discharge_w)
        )
        if part.max_discharge_a is not None:
            discharge_w = volts * as_fraction(part.max_discharge_a)
        if part.max_charge_a is not None:
            charge_w = volts * as_fraction(part.max_charge_a)
        return replace(
            old,
            capacity_wh=None,
            capacity_ah=part.capacity_c20_ah,
            unit_v=part.voltage_v if old.cell else part.unit_v,
            price=None,
            life_years=part.life_years,
            life_cycles=part.life_cycles,
            series=self.batteries_series,
            parallel=self.batteries_parallel,
            charge_efficiency=part.efficiency,
            discharge_efficiency=1.0,
            max_charge_w=_to_milliwatts(charge_w),
            max_discharge_w=_to_milliwatts(discharge_w),
        )

    def _wind(self, old: WindTurbine | None) -> WindTurbine | None:
        if self.turbines is None:
            return old
        if self.turbine is None or not self.turbines:
            return None
        new = replace(self.turbine.to_plant(), count=self.turbines)
        return replace(new, shear_exponent=old.shear_exponent) if old else new

    def to_json(self) -> dict[str, Any]:
        def part(row: Part, count: int, **more: object) -> dict[str, Any]:
            return {"brand": row.brand, "model": row.model, "count": count, **more, "unit_price": float(row.price)}

        panel, battery, controller, inverter = self.panel, self.battery, self.controller, self.inverter
        array = {"series": self.panels_series, "parallel": self.panels_parallel, "pmp_w": panel.pmp_w}
        bank = {"series": self.batteries_series, "parallel": self.batteries_parallel}
        return {
            "bus_v": self.bus_v,
            "panel": part(panel, self.panels, **array),
            "controller": part(
                controller, self.controllers, current_a=controller.current_a, v_pv_max=controller.v_pv_max
            ),
            "battery": part(battery, self.batteries, **bank, capacity_c20_ah=battery.capacity_c20_ah),
            "inverter": part(inverter, 1, v_in_dc=inverter.v_in_dc, p_rated_w=inverter.p_rated_w),
            "turbine": part(self.turbine, self.turbines) if self.turbine and self.turbines else None,
            "lcc": float(self.lcc),
        }


def made_up(parts: Iterable[Part]) -> list[str]:
    names = [part.name for part in parts if part.source == "illustrative"]
    return [f"these prices are illustrative, so give --catalog for real ones: {', '.join(names)}"] if names else []


def exact_wh(battery: Battery) -> Fraction:
    """The bank's energy at its nominal voltage."""
    units = battery.series * battery.parallel
    if battery.capacity_ah is None:
        return as_fraction(battery.capacity_wh or 0) * units
    return as_fraction(battery.capacity_ah) * as_fraction(battery.unit_v) * units


def _to_milliwatts(power_w: Fraction | None) -> float | None:
    """Rounded up, so that a bank that meets a rule exactly still meets it as a float."""
    return None if power_w is None else math.ceil(power_w * 1000) / 1000


def _strings(count: int) -> str:
    return f"{count} string{'s' * (count != 1)}"
