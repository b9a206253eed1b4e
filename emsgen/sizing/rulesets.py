"""The two rule sets, solved for the counts: how many of a part a design needs.

Everything here runs in the `EXACT` decimal context. A quotient is kept as a pair, so nothing is rounded.
"""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from .design import exact_wh
from .exact import ROUNDED_DOWN, as_decimal, ceil_div
from .parts import BatteryPart, ControllerPart, InverterPart, PanelPart
from .problem import Problem

ZERO, ONE, PERCENT = Decimal(0), Decimal(1), Decimal("0.01")
CHARGING = Decimal("1.2")  # a bus's charging voltage over its nominal voltage
FULL_SUN = Decimal("1.25")  # 1000 W/m² over the 800 W/m² of NOCT


class Offer(NamedTuple):
    """What the rules see of a panel, or the best case over a group of panels."""

    price_per_w: Decimal  # rounded down: only ever a lower bound
    price: Decimal
    most_w: Decimal
    least_w: Decimal
    high_v: Decimal  # counts against the controller's limit
    low_v: Decimal  # must reach the bus
    amps: Decimal
    row: int


class Charger(NamedTuple):
    price: Decimal
    efficiency: Decimal
    amps: Decimal
    max_v: Decimal
    row: int


class Wiring(NamedTuple):
    series: int
    parallel: int
    controllers: int


class StrictRules:
    """The rules of `check_rules`. `loss` is the product of the battery's, controller's and inverter's efficiencies."""

    def __init__(self, problem: Problem) -> None:
        needs, site = problem.needs, problem.site
        self.needs = needs
        self.energy_wh = as_decimal(needs.energy_wh or 0)
        self.peak_w = as_decimal(needs.peak_w or 0)
        self.insolation = as_decimal(needs.insolation_kwh_m2 or 1)
        self.ac_tolerance = as_decimal(needs.ac_tolerance)
        self._depth = as_decimal(needs.depth_of_discharge)
        self._cold_k, self._hot_k = as_decimal(needs.coldest_c) - 25, as_decimal(needs.hottest_c) - 25
        self._solar_only = site is None or site.wind is None
        self._derate = as_decimal(site.pv.drawn if site and site.pv else 1)
        self._noct_c = site.pv.noct_c if site and site.pv else None
        self._old_bank = site.battery if site else None
        self._standby_w = ZERO
        if site and site.wind:
            draw_w = max(site.wind.standby_w, -min(site.wind.curve_w, default=0))
            self._standby_w = as_decimal(draw_w) * site.wind.count

    def offer(self, panel: PanelPart, row: int) -> Offer:
        voc_v, vmp_v = as_decimal(panel.voc_v), as_decimal(panel.vmp_v)
        volts_per_k = voc_v * as_decimal(panel.mu_voc_pct_per_k) * PERCENT
        hot_k = self._hot_k + (as_decimal(self._noct_c or panel.noct_c) - 20) * FULL_SUN
        amps = as_decimal(panel.isc_a) * (1 + as_decimal(panel.mu_isc_pct_per_k) * PERCENT * hot_k)
        watts = as_decimal(panel.imp_a) * vmp_v
        high_v, low_v = voc_v + volts_per_k * self._cold_k, vmp_v + volts_per_k * hot_k
        return Offer(ROUNDED_DOWN.divide(panel.price, watts), panel.price, watts, watts, high_v, low_v, amps, row)

    def bus_v(self, inverter: InverterPart) -> float | None:
        """The bus that this inverter works on, or None if it cannot serve the load."""
        return inverter.v_in_dc if self._serves(inverter) else None

    def _serves(self, inverter: InverterPart) -> bool:
        needs = self.needs
        if inverter.p_rated_w < (needs.peak_w or 0) or inverter.p_surge_w < (needs.surge_w or 0):
            return False
        ac_v = as_decimal(needs.ac_v or inverter.v_out_ac)
        return abs(as_decimal(inverter.v_out_ac) - ac_v) <= self.ac_tolerance * ac_v

    def suits(self, controller: ControllerPart, inverter: InverterPart) -> bool:
        return inverter.v_in_dc in controller.v_out

    def strings_of_batteries(self, capacity_ah: Decimal, bus_v: Decimal, loss: Decimal, autonomy_h: Decimal) -> int:
        return ceil_div(self.energy_wh * autonomy_h, 24 * loss * bus_v * self._depth * capacity_ah) or 1

    def strings_for_deficit(self, battery: BatteryPart, bus_v: Decimal, inverter_efficiency: Decimal) -> int:
        """A battery without a stated limit discharges at the same rate per Wh as the site's old bank."""
        old = self._old_bank
        if battery.max_discharge_a is not None:
            string_w, per = as_decimal(battery.max_discharge_a) * bus_v, 1
        elif old is not None and old.max_discharge_w is not None:
            per, old_wh_scale = exact_wh(old).as_integer_ratio()
            string_w = as_decimal(old.max_discharge_w) * old_wh_scale * as_decimal(battery.capacity_c20_ah) * bus_v
        else:
            return 1
        if not self.peak_w:
            return 1
        if not string_w:
            return 0
        return ceil_div((self.peak_w + self._standby_w * inverter_efficiency) * per, string_w * inverter_efficiency)

    def charge_w(self, battery: BatteryPart, bus_v: Decimal) -> tuple[Decimal, Decimal] | None:
        """The most that one string may be charged with, as a numerator and a denominator. None is no limit."""
        old, string_wh = self._old_bank, as_decimal(battery.capacity_c20_ah) * bus_v
        if battery.max_charge_a is not None:
            return as_decimal(battery.max_charge_a) * bus_v, ONE
        if old is not None and old.max_charge_w:
            old_wh, scale = exact_wh(old).as_integer_ratio()
            return as_decimal(old.max_charge_w) * scale * string_wh, Decimal(old_wh)
        return as_decimal(self.needs.max_charge_c) * string_wh, ONE

    def array_w(self, loss: Decimal) -> tuple[Decimal, Decimal]:
        """The array's least rated power, as a numerator and a denominator."""
        if not self._solar_only or self.needs.insolation_kwh_m2 is None:
            return ZERO, ONE
        return self.energy_wh * as_decimal(self.needs.array_margin), loss * self.insolation * self._derate

    def least_panels(self, numerator: Decimal, denominator: Decimal, panel_w: Decimal) -> int:
        return ceil_div(numerator, denominator * panel_w) or 1

    def strings_allowed(self, offer: Offer, charger: Charger, bus_v: Decimal) -> Iterator[tuple[int, int]]:
        """Each length that a string may have, with the most such strings that one controller takes."""
        if offer.low_v <= 0:
            return
        by_current = int(charger.amps // offer.amps)
        by_power = int(CHARGING * bus_v * charger.amps // (charger.efficiency * offer.least_w))
        longest = min(int(charger.max_v // offer.high_v), by_power) if by_current else 0
        for series in range(ceil_div(CHARGING * bus_v, offer.low_v), longest + 1):
            yield series, min(by_current, by_power // series)

    def wirings(self, offer: Offer, charger: Charger, bus_v: Decimal, panels: int) -> Iterator[Wiring]:
        """The smallest array of at least `panels` for each length of string."""
        for series, most_strings in self.strings_allowed(offer, charger, bus_v):
            parallel = -(-panels // series)
            yield Wiring(series, parallel, -(-parallel // most_strings))
            if parallel == 1:
                return


class PublishedRules(StrictRules):
    """Trindade and Cordeiro's problem as they computed it: a 24 V bus, one controller, two equal strings."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.ac_tolerance = Decimal("0.15")

    def offer(self, panel: PanelPart, row: int) -> Offer:
        watts, volts, amps = as_decimal(panel.pmp_w), as_decimal(panel.vmp_v), as_decimal(panel.imp_a)
        return Offer(ROUNDED_DOWN.divide(panel.price, watts), panel.price, watts, watts, volts, ONE, amps, row)

    def bus_v(self, inverter: InverterPart) -> float | None:
        return 24.0 if inverter.v_in_dc >= 24 and self._serves(inverter) else None

    def suits(self, controller: ControllerPart, inverter: InverterPart) -> bool:
        watts = as_decimal(controller.v_pv_max) * as_decimal(controller.current_a) * as_decimal(controller.efficiency)
        return watts >= as_decimal(inverter.p_rated_w)

    def strings_of_batteries(self, capacity_ah: Decimal, bus_v: Decimal, loss: Decimal, autonomy_h: Decimal) -> int:
        scale = 12 * bus_v * loss  # 24 hours a day at a depth of discharge of one half
        return int(max(self.energy_wh * autonomy_h - scale, ZERO) // (scale * capacity_ah)) + 1

    def strings_for_deficit(self, battery: BatteryPart, bus_v: Decimal, inverter_efficiency: Decimal) -> int:
        return 1

    def charge_w(self, battery: BatteryPart, bus_v: Decimal) -> tuple[Decimal, Decimal] | None:
        return None

    def array_w(self, loss: Decimal) -> tuple[Decimal, Decimal]:
        scale = loss * self.insolation
        return max(Decimal("1.25") * self.energy_wh - scale, ZERO), scale

    def least_panels(self, numerator: Decimal, denominator: Decimal, panel_w: Decimal) -> int:
        return int(numerator // (denominator * panel_w)) + 1

    def wirings(self, offer: Offer, charger: Charger, bus_v: Decimal, panels: int) -> Iterator[Wiring]:
        series = -(-panels // 2)
        if 2 * offer.amps <= charger.amps and series * offer.high_v <= charger.max_v:
            yield Wiring(series, 2, 1)
