"""A battery bank in time: what it takes of the power offered to it, and where that leaves its SOC and voltage.

`offered_w` is what the bus would put into the terminals (negative: take out) if the bank had no limits. SOC is in
percent. Every function here is solved in closed form, so the result does not depend on the length of a step.

| function | in `soc_pct` | in `offered_w` |
| --- | --- | --- |
| `power_w` | never rises | never falls |
| `soc_after` | never falls | never falls |
| `cell_v` | never falls between the SOC limits; at a limit the current stops, and it jumps to rest | never falls |
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from bisect import bisect_right

from .cells import Cell
from .parameters import Battery, Plant

# The tapered current is a staircase in SOC, with the exact value at the middle of each stair.
TAPER_STAIRS = 1000
STAIR_PCT = 100 / TAPER_STAIRS


class Bank:
    """A `Battery` behind a charger that holds `taper_cell_v`, if given."""

    def __init__(self, battery: Battery, taper_cell_v: float | None = None) -> None:
        self.battery, self.cell = battery, battery.cell
        self.taper_cell_v = taper_cell_v = taper_cell_v or (self.cell.own_taper_v if self.cell else None)
        self.min_pct, self.max_pct = float(battery.min_soc_pct), float(battery.max_soc_pct)
        self.max_charge_w, self.max_discharge_w = battery.limits_w
        self.charge_pct_per_wh = 100 * battery.charge_efficiency / battery.bank_wh
        self.discharge_pct_per_wh = 100 / battery.discharge_efficiency / battery.bank_wh
        self._w_per_string_a = battery.nominal_v * battery.parallel
        self._c10_ah = battery.capacity_ah or 0.0
        self.taper_w: list[float] = []  # the most that the bank takes on each stair, falling
        if self.cell and taper_cell_v is not None:
            currents_a = _taper_a(self.cell, taper_cell_v, self._c10_ah, battery.temperature_c)
            self.taper_w = [current_a * self._w_per_string_a for current_a in currents_a]
        stair_hours = (STAIR_PCT / (limit_w * self.charge_pct_per_wh) for limit_w in self.taper_w)
        self._taper_hours = [0.0, *itertools.accumulate(stair_hours)]  # from empty to each stair, tapering all the way

    # The next two run in every step of a simulation, where comparisons are three times as fast as min() and max().

    def power_w(self, soc_pct: float, offered_w: float) -> float:
        """The power into the terminals now."""
        if offered_w <= 0:
            if soc_pct <= self.min_pct:
                return 0.0
            return offered_w if offered_w > -self.max_discharge_w else -self.max_discharge_w
        if soc_pct >= self.max_pct:
            return 0.0
        limit_w = min(self.max_charge_w, self.taper_w[_stair(soc_pct)]) if self.taper_w else self.max_charge_w
        return offered_w if offered_w < limit_w else limit_w

    def soc_after(self, soc_pct: float, offered_w: float, hours: float) -> float:
        """The SOC after a steady offer. At a limit the bank stops taking or giving power: no energy is created."""
        if offered_w <= 0:
            power_w = offered_w if offered_w > -self.max_discharge_w else -self.max_discharge_w
            after = soc_pct + power_w * self.discharge_pct_per_wh * hours
            return after if after > self.min_pct else self.min_pct
        power_w = offered_w if offered_w < self.max_charge_w else self.max_charge_w
        pct_per_h = power_w * self.charge_pct_per_wh
        after = soc_pct + pct_per_h * hours
        if self.taper_w and (knee := max(soc_pct, self.knee_pct(power_w))) < min(after, self.max_pct):
            clock_h = self._taper_clock_h(knee) + hours - (knee - soc_pct) / pct_per_h
            stair = min(max(bisect_right(self._taper_hours, clock_h), 1), TAPER_STAIRS) - 1
            climbed = (clock_h - self._taper_hours[stair]) * self.taper_w[stair] * self.charge_pct_per_wh
            after = max(knee, stair * STAIR_PCT + climbed)
        return after if after < self.max_pct else self.max_pct

    def knee_pct(self, power_w: float) -> float:
        """The SOC from which the charger tapers this charging power; infinite without a taper."""
        return bisect_right(self.taper_w, -power_w, key=operator.neg) * STAIR_PCT if self.taper_w else math.inf

    def cell_v(self, soc_pct: float, offered_w: float) -> float:
        """The voltage of one cell, for a model that has one. Currents are taken at nominal voltage."""
        battery, cell = self.battery, self.cell
        assert cell is not None
        if offered_w <= 0 or soc_pct >= self.max_pct or not self.max_charge_w:
            current_a = abs(self.power_w(soc_pct, offered_w)) / self._w_per_string_a
            return cell.discharge_v(soc_pct / 100, current_a, self._c10_ah, battery.temperature_c)
        # From the current before the taper, so that its stairs do not show in the voltage.
        current_a = min(offered_w, self.max_charge_w) / self._w_per_string_a
        free_v = cell.charge_v(soc_pct / 100, current_a, self._c10_ah, battery.temperature_c)
        return min(free_v, self.taper_cell_v or math.inf)

    def _taper_clock_h(self, soc_pct: float) -> float:
        stair = _stair(soc_pct)
        return self._taper_hours[stair] + (soc_pct - stair * STAIR_PCT) / (self.taper_w[stair] * self.charge_pct_per_wh)


def bank_of(plant: Plant) -> Bank:
    """A plant without a battery gets a stand-in, which is never linked to the bus."""
    return Bank(plant.battery or Battery(capacity_wh=1), plant.charge_controller.taper_cell_v)


def _stair(soc_pct: float) -> int:
    return min(int(soc_pct / STAIR_PCT), TAPER_STAIRS - 1)


@functools.lru_cache(maxsize=256)
def _taper_a(cell: Cell, cell_v: float, c10_ah: float, temperature_c: float) -> tuple[float, ...]:
    middles = ((stair + 0.5) / TAPER_STAIRS for stair in range(TAPER_STAIRS))
    return tuple(cell.holding_current_a(soc, cell_v, c10_ah, temperature_c) for soc in middles)
