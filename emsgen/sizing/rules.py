"""The sizing rules, applied to a given plant.

Those of array, bank, controller current and inverter follow Trindade and Cordeiro's verification of stand-alone PV
systems (their equations 9 to 15, 18 to 20, 23 to 26 and 28 to 30). The others are an installer's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeVar

from ..base.verdict import Verdict
from ..plant import Battery, Panel, Plant, PvArray, panel_of
from .design import exact_wh
from .exact import as_fraction
from .needs import Needs
from .parts import system_v

T = TypeVar("T")

CHARGING = Fraction(6, 5)  # a bus's charging voltage over its nominal voltage: 2.4 V on a 2 V cell


@dataclass(frozen=True)
class RuleCheck:
    """`margin_pct` is how far the rating is beyond the need: negative just when the rule fails."""

    rule: str
    meaning: str
    need: float
    rating: float
    unit: str
    margin_pct: float
    verdict: Literal["pass", "fail"]


@dataclass(frozen=True)
class RulesResult:
    checks: tuple[RuleCheck, ...]
    left_out: tuple[tuple[str, str], ...]  # a rule, and why it does not apply
    unsuited: frozenset[str] = frozenset()  # those of them that no further data would make apply

    @property
    def verdict(self) -> Verdict:
        """It is "unknown" only when no rule applies at all."""
        return "fail" if self.failed else "pass" if self.checks else "unknown"

    @property
    def failed(self) -> tuple[RuleCheck, ...]:
        return tuple(check for check in self.checks if check.verdict == "fail")

    @property
    def warnings(self) -> tuple[str, ...]:
        reasons = dict.fromkeys(why for rule, why in self.left_out if rule not in self.unsuited)
        return tuple(
            f"not checked, as {reason}: {', '.join(rule for rule, why in self.left_out if why == reason)}"
            for reason in reasons
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "sizing": [asdict(check) for check in self.checks],
            "sizing_left_out": [{"rule": rule, "reason": why} for rule, why in self.left_out],
            "warnings": list(self.warnings),
        }


class _DoesNotApplyError(Exception):
    pass


class _UnsuitedError(_DoesNotApplyError):
    pass


class _Figures(NamedTuple):
    meaning: str
    need: Fraction
    rating: Fraction
    unit: str
    tolerance: Fraction | None = None  # the rating must be this near to the need, in place of at least as large


def _given(value: T | None, why_not: str) -> T:
    if value is None:
        raise _DoesNotApplyError(why_not)
    return value


def _finite(value: Fraction) -> float:
    """Absurd ratings must not overflow a float."""
    limit = Fraction(10**300)
    return float(max(-limit, min(value, limit)))


class _Rules:
    """Each public method is one rule."""

    def __init__(self, plant: Plant, needs: Needs) -> None:
        self._plant, self._needs = plant, needs

    def array_energy(self) -> _Figures:
        plant, margin = self._plant, self._needs.array_margin
        if plant.grid or plant.generator or plant.wind:
            raise _UnsuitedError("the array is not the only source")
        rating_wh = self._panel_w() * self._array().count * as_fraction(self._array().drawn)
        rating_wh *= self._need("insolation_kwh_m2")
        meaning = f"a day's yield covers {margin:g} × the load and its losses"
        return _Figures(meaning, self._drawn_wh() * as_fraction(margin), rating_wh, "Wh")

    def string_voltage(self) -> _Figures:
        hot_v = as_fraction(self._panel().vmp_v) + self._volts_per_k() * (self._hot_cell_c() - 25)
        meaning = f"a string at {float(self._hot_cell_c()):.0f} °C reaches the bus's charging voltage"
        charger = self._plant.charge_controller
        if (charger.current_a, charger.max_pv_v, charger.output_v) == (None, None, None):
            raise _DoesNotApplyError("the charge controller has no ratings")
        return _Figures(meaning, CHARGING * self._bus_v(), hot_v * self._array().series, "V")

    def open_circuit_voltage(self) -> _Figures:
        coldest_c = self._needs.coldest_c
        cold_v = as_fraction(self._panel().voc_v) + self._volts_per_k() * (as_fraction(coldest_c) - 25)
        meaning = f"the controller withstands an open string at {coldest_c:g} °C"
        return _Figures(meaning, cold_v * self._array().series, self._charger("max_pv_v"), "V")

    def controller_current(self) -> _Figures:
        panel, hot_c = self._panel(), self._hot_cell_c()
        hot_a = as_fraction(panel.isc_a) * (1 + as_fraction(panel.isc_pct_per_k) / 100 * (hot_c - 25))
        meaning = f"a controller carries its strings' short-circuit current at {float(hot_c):.0f} °C"
        return _Figures(meaning, hot_a * self._strings_each(), self._charger("current_a"), "A")

    def controller_power(self) -> _Figures:
        array_w = self._panel_w() * self._array().series * self._strings_each()
        rating_w = self._charger("current_a") * CHARGING * self._bus_v()
        meaning = "a controller passes its strings' rated power at the charging voltage"
        return _Figures(meaning, array_w * self._charger("efficiency"), rating_w, "W")

    def controller_bus_voltage(self) -> _Figures:
        rating_v = as_fraction(system_v(float(self._charger("output_v"))))
        return _Figures("the controller's output matches the bus", self._bus_v(), rating_v, "V", Fraction(0))

    def battery_autonomy(self) -> _Figures:
        bank_wh, hours, depth = exact_wh(self._battery()), self._need("autonomy_h"), self._needs.depth_of_discharge
        meaning = f"the bank carries the load for {float(hours):g} h on {100 * depth:g} % of its capacity"
        return _Figures(meaning, self._drawn_wh() * hours / 24 / as_fraction(depth), bank_wh, "Wh")

    def battery_charge_current(self) -> _Figures:
        battery, rate = self._battery(), self._needs.max_charge_c
        if battery.max_charge_w is not None:
            raise _UnsuitedError("the plant limits charging to max_charge_w")
        self._need("energy_wh")
        bank_ah = as_fraction(_given(battery.capacity_ah, "the battery has neither capacity_ah nor max_charge_w"))
        array_w = self._panel_w() * self._array().count * self._charger("efficiency")
        meaning = f"the array's current is at most max_charge_c, {rate:g}, times the bank's capacity"
        return _Figures(meaning, array_w / self._bus_v(), as_fraction(rate) * bank_ah * battery.parallel, "A")

    def battery_deficit(self) -> _Figures:
        plant = self._plant
        rating_w = _given(self._battery().max_discharge_w, "the battery has no max_discharge_w")
        need_w = self._need("peak_w") / as_fraction(plant.inverter.efficiency)
        if plant.wind:
            need_w += as_fraction(max(plant.wind.standby_w, -min(plant.wind.curve_w, default=0))) * plant.wind.count
        meaning = "the battery can carry any deficit: the peak load with no sun or wind"
        return _Figures(meaning, need_w, as_fraction(rating_w), "W")

    def battery_bus_voltage(self) -> _Figures:
        battery = self._battery()
        if battery.capacity_ah is None:
            raise _UnsuitedError("the battery is given in Wh, without a voltage")
        bus_v = as_fraction(system_v(_given(self._plant.bus_v, "the plant has no bus_v")))
        bank_v = as_fraction(system_v(battery.unit_v)) * battery.series
        return _Figures("the bank's voltage matches the bus", bus_v, bank_v, "V", Fraction(0))

    def inverter_bus_voltage(self) -> _Figures:
        rating_v = as_fraction(system_v(float(self._inverter("input_v"))))
        return _Figures("the inverter's input matches the bus", self._bus_v(), rating_v, "V", Fraction(0))

    def inverter_ac_voltage(self) -> _Figures:
        rating_v, tolerance = self._inverter("ac_v"), self._needs.ac_tolerance
        meaning = f"the inverter's output is within {100 * tolerance:g} % of the load's voltage"
        return _Figures(meaning, self._need("ac_v"), rating_v, "V", as_fraction(tolerance))

    def inverter_power(self) -> _Figures:
        rating_w = self._inverter("rated_w")
        return _Figures("the inverter carries the peak load", self._need("peak_w"), rating_w, "W")

    def inverter_surge(self) -> _Figures:
        rating_w = self._inverter("surge_w")
        return _Figures("the inverter carries the surge", self._need("surge_w"), rating_w, "W")

    def _need(self, key: str) -> Fraction:
        return as_fraction(_given(getattr(self._needs, key), f"the needs have no {key}"))

    def _charger(self, key: str) -> Fraction:
        return as_fraction(_given(getattr(self._plant.charge_controller, key), f"the charge controller has no {key}"))

    def _inverter(self, key: str) -> Fraction:
        return as_fraction(_given(getattr(self._plant.inverter, key), f"the inverter has no {key}"))

    def _bus_v(self) -> Fraction:
        battery = self._plant.battery
        if self._plant.bus_v is None and battery is not None and battery.capacity_ah is not None:
            return as_fraction(system_v(battery.unit_v)) * battery.series
        return as_fraction(system_v(_given(self._plant.bus_v, "the plant has no bus_v")))

    def _battery(self) -> Battery:
        return _given(self._plant.battery, "the plant has no battery")

    def _array(self) -> PvArray:
        return _given(self._plant.pv, "the plant has no PV array")

    def _panel(self) -> Panel:
        array = self._array()
        _given(array.panel or array.cec_name, "the PV array has no datasheet")
        return panel_of(array)

    def _panel_w(self) -> Fraction:
        return as_fraction(self._panel().imp_a) * as_fraction(self._panel().vmp_v)

    def _volts_per_k(self) -> Fraction:
        return as_fraction(self._panel().voc_v) * as_fraction(self._panel().voc_pct_per_k) / 100

    def _hot_cell_c(self) -> Fraction:
        """In the hottest air at 1000 W/m²."""
        noct_c = as_fraction(self._array().noct_c or self._panel().noct_c)
        return as_fraction(self._needs.hottest_c) + (noct_c - 20) * Fraction(1000, 800)

    def _strings_each(self) -> int:
        """On the fullest controller, with the strings spread as evenly as they go."""
        return -(-self._array().parallel // self._plant.charge_controller.count)

    def _drawn_wh(self) -> Fraction:
        """The day's energy before all losses, as if all of it passed through the battery."""
        plant = self._plant
        shares = [plant.charge_controller.efficiency, plant.inverter.efficiency]
        if plant.battery:
            shares += [plant.battery.charge_efficiency, plant.battery.discharge_efficiency]
        energy_wh = self._need("energy_wh")
        for share in shares:
            energy_wh /= as_fraction(share)
        return energy_wh


_RULES: dict[str, Callable[[_Rules], _Figures]] = {k: v for k, v in vars(_Rules).items() if not k.startswith("_")}


def check_rules(plant: Plant, needs: Needs) -> RulesResult:
    """Apply every sizing rule. One that lacks its data, or does not suit this plant, is left out, never passed."""
    if error := needs.contradiction():
        raise error
    checks, left_out, unsuited = [], [], []
    for name, rule in _RULES.items():
        try:
            meaning, need, rating, unit, tolerance = rule(_Rules(plant, needs))
        except _DoesNotApplyError as why:
            left_out.append((name, str(why)))
            unsuited += [name] if isinstance(why, _UnsuitedError) else []
            continue
        if need <= 0:
            left_out.append((name, "nothing is needed"))
            continue
        margin = rating / need - 1 if tolerance is None else tolerance - abs(rating / need - 1)
        verdict: Literal["pass", "fail"] = "pass" if margin >= 0 else "fail"
        checks.append(RuleCheck(name, meaning, _finite(need), _finite(rating), unit, _finite(100 * margin), verdict))
    return RulesResult(tuple(checks), tuple(left_out), frozenset(unsuited))
