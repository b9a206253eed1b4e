"""The sizing rules and the cost, stated again as SMT-LIB formulas.

This file shares no code with the search, on purpose: it reads the catalogue's rows and the needs, and nothing that was
computed from them. A product of two unknowns is written as a case for each value of one, so the logic is linear. The
cases are implications, not `ite` terms, which keeps the solver's tableau small and makes it many times faster.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..plant import Battery
    from .design import Design
    from .parts import BatteryPart, ControllerPart, PanelPart
    from .problem import Problem

CHOICES = {
    "panel": "which panel",
    "controller": "which charge controller",
    "battery": "which battery",
    "inverter": "which inverter",
    "series": "panels in a string",
    "strings": "strings of panels",
    "controllers": "charge controllers",
    "each": "strings on the fullest controller",
    "banks": "strings of batteries",
}
AMOUNTS = {
    "bus_v": "the bus's voltage",
    "panels": "series x strings",
    "panels_each": "series x each",
    "bank_v": "bus_v x banks",
    "max_v": "the controller's PV limit",
    "rated_a": "the controller's current",
    "max_w": "the most rated PV power on a controller",
    "charge_w": "the most that the bank may be charged with",
    "array_max_w": "that, before the controller's loss",
    "inverter_w": "what the inverter draws at the peak load",
    "dc_wh": "a day's energy before the inverter's loss",
    "pv_wh": "and before the controller's",
    "drawn_wh": "and before the battery's",
    "panels_price": "price of all panels",
    "controllers_price": "price of all controllers",
    "inverter_price": "price of the inverter",
    "batteries_lcc": "price of all batteries, with installation and replacements",
    "storage_lcc": "that, and the inverter with its installation",
}


class PanelFigures(NamedTuple):
    price: Fraction
    price_per_w: Fraction
    least_w: Fraction
    high_v: Fraction
    amps: Fraction
    most_w: Fraction  # this and the next help a design as they grow; the others hinder it
    low_v: Fraction


@functools.lru_cache(maxsize=4096)
def exact(value: float | None) -> Fraction:
    return Fraction(Decimal(repr(float(value or 0))))


def real(value: Fraction | int) -> str:
    top, bottom = value.as_integer_ratio()
    text = f"{abs(top)}.0" if bottom == 1 else f"(/ {abs(top)}.0 {bottom}.0)"
    return f"(- {text})" if top < 0 else text


def panel_figures(problem: Problem, row: PanelPart) -> PanelFigures:
    price = Fraction(row.price)
    if problem.rules == "published":
        watts, volts = exact(row.pmp_w), exact(row.vmp_v)
        return PanelFigures(price, price / watts, watts, volts, exact(row.imp_a), watts, volts)
    mounting = problem.site.pv if problem.site else None
    noct_c = mounting.noct_c if mounting and mounting.noct_c else row.noct_c
    cold, hot = _hundreds_of_kelvin(problem.needs.coldest_c, problem.needs.hottest_c, noct_c)
    voc_v, vmp_v, mu_voc = exact(row.voc_v), exact(row.vmp_v), exact(row.mu_voc_pct_per_k)
    hot_isc_a = exact(row.isc_a) * (1 + exact(row.mu_isc_pct_per_k) * hot)
    watts = exact(row.imp_a) * vmp_v
    cold_voc_v, hot_vmp_v = voc_v * (1 + mu_voc * cold), vmp_v + voc_v * mu_voc * hot
    return PanelFigures(price, price / watts, watts, cold_voc_v, hot_isc_a, watts, hot_vmp_v)


@functools.lru_cache(maxsize=1024)
def _hundreds_of_kelvin(coldest_c: float, hottest_c: float, noct_c: float) -> tuple[Fraction, Fraction]:
    """How far the coldest and the hottest cell are above 25 °C, to go with coefficients in percent."""
    return (exact(coldest_c) - 25) / 100, (exact(hottest_c) + (exact(noct_c) - 20) * 1000 / 800 - 25) / 100


def _bank_wh(bank: Battery) -> Fraction:
    unit_wh = exact(bank.capacity_wh) if bank.capacity_ah is None else exact(bank.capacity_ah) * exact(bank.unit_v)
    return unit_wh * bank.series * bank.parallel


def best_case(panels: Sequence[PanelFigures]) -> PanelFigures:
    columns = list(zip(*panels, strict=True))
    return PanelFigures(*map(min, columns[:5]), *map(max, columns[5:]))


def _cases(choice: str, formulas: Iterable[str | bool], first: int = 0) -> str:
    """The formula of whichever value `choice` has."""
    texts = (str(formula).lower() for formula in formulas)
    cases = [f"\n    (=> (= {choice} {n}) {text})" for n, text in enumerate(texts, first) if text != "true"]
    return f"(and true{''.join(cases)})" if cases else "true"


def among(choice: str, values: Iterable[int]) -> str:
    return f"(or false {' '.join(f'(= {choice} {value})' for value in values)})"


def _bus_among(voltages: Iterable[Fraction]) -> str:
    options = [f"(= bus_v {real(volts)})" for volts in voltages]
    return f"(or false {' '.join(options)})" if options else "false"


def _count(factor: Fraction | int, count: str) -> str:
    return f"(* {real(factor)} (to_real {count}))"


class Restated:
    """The three sets of rules hold together just for an allowed design, and its cost is then the least `lcc`.

    `storage` is about inverter, batteries and losses, `charger` about the controller's ratings, `array` about panels.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._strict = problem.rules == "strict"
        self._inverter_bus = [exact(row.v_in_dc if self._strict else 24) for row in problem.catalog.inverters]
        self._buses = sorted(set(self._inverter_bus))
        installed, upkeep, self._bought = self._money()
        paid = f"(>= storage_lcc (+ (* {real(installed)} inverter_price) batteries_lcc))"
        self.storage = self._losses() | self._inverter() | self._bank() | {"storage_cost": paid}
        self.charger = self._charger()
        self.lcc = f"(+ (* {real(installed)} (+ panels_price controllers_price)) storage_lcc {real(upkeep)})"
        self._installed = installed

    def _money(self) -> tuple[Fraction, Fraction, list[Fraction]]:
        """The factor for installation, the upkeep, and the factor from each battery's price to its cost."""
        terms, batteries = self._problem.economics, self._problem.catalog.batteries
        if not self._strict:
            installed = Fraction("1.05")
            return installed, 20 * Fraction("289.64"), [installed] * len(batteries)
        installed = 1 + exact(terms.installation_share)
        worth = [1 / (1 + exact(terms.discount_rate)) ** year for year in range(terms.years + 1)]
        lives = [row.life_years or terms.battery_life_years for row in batteries]
        bought = {life: installed + sum(worth[life : terms.years : life]) for life in set(lives)}
        return installed, exact(terms.upkeep_per_year) * sum(worth[1:]), [bought[life] for life in lives]

    def _losses(self) -> dict[str, str]:
        """These also say which parts fit each other."""
        catalog = self._problem.catalog
        rows = {"controller": catalog.controllers, "battery": catalog.batteries, "inverter": catalog.inverters}
        picks = " ".join(among(name, range(len(parts))) for name, parts in rows.items())
        charging = (f"(= dc_wh (* {real(exact(row.efficiency))} pv_wh))" for row in catalog.controllers)
        storing = (f"(= pv_wh (* {real(exact(row.efficiency))} drawn_wh))" for row in catalog.batteries)
        whole = (_bus_among(v for v in self._buses if v % exact(row.unit_v) == 0) for row in catalog.batteries)
        rules = {
            "choice": f"(and {picks} (>= banks 1))",
            "controller_loss": _cases("controller", charging),
            "battery_loss": _cases("battery", storing),
            "battery_bus_voltage": _cases("battery", whole),
        }
        if self._strict:
            settings = (_bus_among(map(exact, row.v_out)) for row in catalog.controllers)
            return rules | {"controller_bus_voltage": _cases("controller", settings)}
        passed = _cases("controller", (f"(= max_w {real(self._passed_w(row))})" for row in catalog.controllers))
        needed = _cases("inverter", (f"(>= max_w {real(exact(row.p_rated_w))})" for row in catalog.inverters))
        return rules | {"controller_power": f"(and {passed} {needed})"}

    def _charger(self) -> dict[str, str]:
        controllers = self._problem.catalog.controllers
        ratings = (
            f"(and (= max_v {real(exact(row.v_pv_max))}) (= rated_a {real(exact(row.current_a))})"
            f" (>= controllers_price {_count(Fraction(row.price), 'controllers')}))"
            for row in controllers
        )
        rules = {
            "counts": "(and (>= series 1) (>= strings 1) (>= controllers 1) (>= each 1))",
            "controller_row": _cases("controller", ratings),
        }
        if not self._strict:
            return rules | {"layout": "(and (= strings 2) (= each 2) (= controllers 1))"}
        outputs = (f"(= max_w (* {real(self._w_per_v(row))} bus_v))" for row in controllers)
        return rules | {"controller_output": _cases("controller", outputs)}

    def _inverter(self) -> dict[str, str]:
        needs, inverters = self._problem.needs, self._problem.catalog.inverters

        def has(figure: str, low: Fraction, high: Fraction | None = None) -> str:
            most = "" if high is None else f" {real(high)}"
            return _cases(
                "inverter", (f"(<= {real(low)} {real(exact(getattr(row, figure)))}{most})" for row in inverters)
            )

        rows = (
            f"(and (= bus_v {real(bus_v)}) (= dc_wh {real(exact(needs.energy_wh) / exact(row.efficiency))})"
            f" (= inverter_w {real(exact(needs.peak_w) / exact(row.efficiency))})"
            f" (= inverter_price {real(Fraction(row.price))}))"
            for row, bus_v in zip(inverters, self._inverter_bus, strict=True)
        )
        rules = {
            "inverter_row": _cases("inverter", rows),
            "inverter_power": has("p_rated_w", exact(needs.peak_w)),
            "inverter_surge": has("p_surge_w", exact(needs.surge_w)),
        }
        if needs.ac_v is not None:
            ac_v, tolerance = exact(needs.ac_v), exact(needs.ac_tolerance if self._strict else 0.15)
            rules["inverter_ac_voltage"] = has("v_out_ac", ac_v * (1 - tolerance), ac_v * (1 + tolerance))
        return rules if self._strict else rules | {"inverter_input": has("v_in_dc", Fraction(24))}

    def _bank(self) -> dict[str, str]:
        needs, batteries = self._problem.needs, self._problem.catalog.batteries
        banks = (f"(=> (= bus_v {real(v)}) (= bank_v {_count(v, 'banks')}))" for v in self._buses)
        prices = (
            f"(>= batteries_lcc (* {real(bought * Fraction(row.price) / exact(row.unit_v))} bank_v))"
            for row, bought in zip(batteries, self._bought, strict=True)
        )
        days = exact(needs.autonomy_h) / 24
        if self._strict:
            need = f"(* {real(days / exact(needs.depth_of_discharge))} drawn_wh)"
            enough = [f"(>= (* {real(exact(row.capacity_c20_ah))} bank_v) {need})" for row in batteries]
        else:
            need = f"(- (* {real(days / Fraction('0.5') / 24)} drawn_wh) 1.0)"
            enough = [f"(> {_count(exact(row.capacity_c20_ah), 'banks')} {need})" for row in batteries]
        return {
            "battery_count": f"(and true {' '.join(banks)})",
            "battery_price": _cases("battery", prices),
            "battery_autonomy": _cases("battery", enough),
            "battery_deficit": self._deficit() if self._strict and needs.peak_w else "true",
            "battery_charge_current": self._charging() if self._strict else "true",
        }

    def _charge_a(self, row: BatteryPart) -> Fraction:
        old = self._problem.site.battery if self._problem.site else None
        per_hour = (
            exact(old.max_charge_w) / _bank_wh(old)
            if old and old.max_charge_w
            else exact(self._problem.needs.max_charge_c)
        )
        return exact(row.max_charge_a) or per_hour * exact(row.capacity_c20_ah)

    def _charging(self) -> str:
        """The last part follows from the array's rules. It is here so that storage can be bounded without them."""
        catalog = self._problem.catalog
        limit = _cases("battery", (f"(= charge_w (* {real(self._charge_a(row))} bank_v))" for row in catalog.batteries))
        loss = (f"(= charge_w (* {real(exact(row.efficiency))} array_max_w))" for row in catalog.controllers)
        return f"(and {limit} {_cases('controller', loss)} (>= array_max_w {self._least_array_w() or '0.0'}))"

    def _least_array_w(self) -> str | None:
        """Under the strict rules, where the array is the only source."""
        needs, site = self._problem.needs, self._problem.site
        if site is not None and site.wind is not None:
            return None
        derate = exact(site.pv.drawn) if site and site.pv else 1
        return f"(* {real(exact(needs.array_margin) / (exact(needs.insolation_kwh_m2) * derate))} drawn_wh)"

    def array(self, panels: Sequence[PanelFigures], first: int) -> dict[str, str]:
        """The rules for a design with one of these panels, which are numbered from `first`.

        The best case of a group lets through every design that one of the group would, at no more cost.
        """
        needs, controllers = self._problem.needs, self._problem.catalog.controllers

        def each(formula: Callable[[PanelFigures], str | bool]) -> str:
            return _cases("panel", map(formula, panels), first)

        # Beyond these counts the products are left free, which could only let more rivals through.
        longest = math.floor(max(exact(row.v_pv_max) for row in controllers) / min(p.high_v for p in panels))
        widest = math.floor(max(exact(row.current_a) for row in controllers) / min(p.amps for p in panels))
        products = (
            f"(and (= panels {_count(k, 'strings')}) (= panels_each {_count(k, 'each')}))"
            for k in range(1, longest + 1)
        )
        spreads = (f"(<= strings (* {k} controllers))" for k in range(1, widest + 1))
        rules = {
            "panel_choice": among("panel", range(first, first + len(panels))),
            "panel_count": _cases("series", products, 1),
            "panel_price": each(lambda p: f"(>= panels_price (* {real(p.price)} panels))"),
            "string_within_limit": each(lambda p: f"(<= {_count(p.high_v, 'series')} max_v)"),
            "controller_current": each(lambda p: f"(<= {_count(p.amps, 'each')} rated_a)"),
        }
        if self._strict:
            rules["spread"] = _cases("each", spreads, 1)
            rules["string_voltage"] = each(lambda p: f"(>= {_count(p.low_v, 'series')} (* 1.2 bus_v))")
            rules["controller_power"] = each(lambda p: f"(<= (* {real(p.least_w)} panels_each) max_w)")
            rules["array_current"] = each(lambda p: f"(<= (* {real(p.least_w)} panels) array_max_w)")
            relation, array_w = ">=", self._least_array_w()
            if array_w is None:
                return rules
        else:
            per_wh = Fraction("1.25") / exact(needs.insolation_kwh_m2)
            relation, array_w = ">", f"(- (* {real(per_wh)} drawn_wh) 1.0)"
        rules["array_energy"] = each(lambda p: f"({relation} (* {real(p.most_w)} panels) {array_w})")
        rules["price_per_watt"] = each(  # for a single panel this follows from the other rules
            lambda p: p.price_per_w * p.most_w == p.price or f"(>= panels_price (* {real(p.price_per_w)} {array_w}))"
        )
        return rules

    @staticmethod
    def _w_per_v(controller: ControllerPart) -> Fraction:
        return Fraction("1.2") * exact(controller.current_a) / exact(controller.efficiency)

    @staticmethod
    def _passed_w(controller: ControllerPart) -> Fraction:
        return exact(controller.v_pv_max) * exact(controller.current_a) * exact(controller.efficiency)

    def _deficit(self) -> str:
        problem = self._problem
        old, wind = (problem.site.battery, problem.site.wind) if problem.site else (None, None)
        per_hour = None
        if old is not None and old.max_discharge_w is not None:
            per_hour = exact(old.max_discharge_w) / _bank_wh(old)
        standby_w = wind.count * max(exact(wind.standby_w), *(-exact(w) for w in (0, *wind.curve_w))) if wind else 0
        deficit_w = f"(+ inverter_w {real(standby_w)})"
        cases: list[str | bool] = []
        for row in problem.catalog.batteries:
            amps = (
                exact(row.max_discharge_a)
                if row.max_discharge_a
                else per_hour and per_hour * exact(row.capacity_c20_ah)
            )
            cases.append(amps is None or f"(>= (* {real(amps)} bank_v) {deficit_w})")
        return _cases("battery", cases)

    def values(self, design: Design, panel: int) -> dict[str, int | Fraction]:
        """A design in the terms of the formulas, which then check these amounts too."""
        catalog = self._problem.catalog
        controller, battery = catalog.controllers.index(design.controller), catalog.batteries.index(design.battery)
        each = -(-design.panels_parallel // max(design.controllers, 1))
        bus_v, max_v, rated_a = map(exact, (design.bus_v, design.controller.v_pv_max, design.controller.current_a))
        dc_wh = exact(self._problem.needs.energy_wh) / exact(design.inverter.efficiency)
        efficiency = exact(design.controller.efficiency)
        batteries_price = Fraction(design.battery.price) * design.batteries_series * design.batteries_parallel
        bank_v = exact(design.battery.unit_v) * design.batteries_series * design.batteries_parallel
        return {
            "panel": panel,
            "controller": controller,
            "battery": battery,
            "inverter": catalog.inverters.index(design.inverter),
            "series": design.panels_series,
            "strings": design.panels_parallel,
            "controllers": design.controllers,
            "each": each,
            "banks": design.batteries_parallel,
            "bus_v": bus_v,
            "panels": design.panels_series * design.panels_parallel,
            "panels_each": design.panels_series * each,
            "bank_v": bank_v,
            "charge_w": self._charge_a(design.battery) * bank_v,
            "array_max_w": self._charge_a(design.battery) * bank_v / efficiency,
            "max_v": max_v,
            "rated_a": rated_a,
            "max_w": self._w_per_v(design.controller) * bus_v if self._strict else self._passed_w(design.controller),
            "inverter_w": exact(self._problem.needs.peak_w) / exact(design.inverter.efficiency),
            "dc_wh": dc_wh,
            "pv_wh": dc_wh / efficiency,
            "drawn_wh": dc_wh / efficiency / exact(design.battery.efficiency),
            "panels_price": Fraction(design.panel.price) * design.panels_series * design.panels_parallel,
            "controllers_price": Fraction(design.controller.price) * design.controllers,
            "inverter_price": Fraction(design.inverter.price),
            "batteries_lcc": self._bought[battery] * batteries_price,
            "storage_lcc": self._bought[battery] * batteries_price + self._installed * Fraction(design.inverter.price),
        }
