"""Every design that passes the rules within bounds, oversized ones too, lazily and in order of cost.

Nothing is left out for being smaller or larger than a design that failed. A design is left out only for a cheaper one
that is the same to the proof.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from decimal import Decimal, localcontext
from typing import NamedTuple, TypeVar

from .. import plant
from ..base.errors import InputError
from .design import Design
from .exact import EXACT, as_decimal
from .needs import Needs
from .oracle import Bounds, Extremes
from .parts import TurbinePart
from .problem import Problem
from .rulesets import Offer, Wiring
from .search import Array, DesignSearch, Frame

T = TypeVar("T")

ARRAY_FACTOR, BATTERY_FACTOR = 3, 8
USUAL_INSOLATION_KWH_M2 = 3.0  # only to set a bound, for a hybrid plant whose needs give none
MOST_ARRAYS = 2_000_000


def settle(bounds: Bounds, needs: Needs) -> Bounds:
    """The bounds with their defaults worked out."""
    energy_wh = needs.energy_wh or 0
    array_w = ARRAY_FACTOR * energy_wh * needs.array_margin / (needs.insolation_kwh_m2 or USUAL_INSOLATION_KWH_M2)
    battery_wh = BATTERY_FACTOR * energy_wh * max(needs.autonomy_h or 0, 24) / 24 / needs.depth_of_discharge
    return replace(
        bounds,
        max_array_w=bounds.max_array_w or max(round(array_w), 1),
        max_battery_wh=bounds.max_battery_wh or max(round(battery_wh), 1),
    )


class _Family(NamedTuple):
    """Designs that share a frame and turbines: any of the arrays with any number of battery strings."""

    search: DesignSearch
    frame: Frame
    turbine: TurbinePart | None
    turbines: int | None
    arrays: list[Array]
    string_cost: Decimal
    most_strings: int

    def least_strings(self, watts: Decimal) -> int:
        with localcontext(EXACT):
            return self.search.strings_for(self.frame, watts)


class Candidate(NamedTuple):
    cost: Decimal  # in the search's unit; only its order means anything
    family: _Family
    array: int
    strings: int

    def design(self) -> Design:
        family = self.family
        design = family.search.design(family.frame._replace(parallel=self.strings), family.arrays[self.array])
        return design if family.turbines is None else replace(design, turbine=family.turbine, turbines=family.turbines)


class Candidates:
    def __init__(self, search: DesignSearch, bounds: Bounds, extremes: Extremes | None) -> None:
        """`bounds` are settled."""
        self._bounds, self._extremes = bounds, extremes
        self._arrays: dict[Hashable, list[Array]] = {}
        self._brightest_w: dict[int, float] = {}
        self._listed = 0
        self._families: list[tuple[Decimal, _Family]] = []
        problem = search.problem
        with localcontext(EXACT):
            for turbine, count in _turbine_choices(problem, bounds):
                own, extra = search, Decimal(0)
                if problem.site and problem.site.wind and count is not None:
                    wind = replace(turbine.to_plant(), count=count) if turbine else None
                    own = DesignSearch(replace(problem, site=replace(problem.site, wind=wind)), search.offers)
                    extra = turbine.price * count * own.weight if turbine else extra
                for frame in self._distinct_frames(own):
                    if arrays := self._arrays_of(own, frame.demand):
                        battery = problem.catalog.batteries[frame.battery]
                        string_wh = as_decimal(battery.unit_v) * as_decimal(battery.capacity_c20_ah) * frame.series
                        most = int(as_decimal(bounds.max_battery_wh or 0) // string_wh)
                        most = max(most, own.strings_for(frame, arrays[0].watts))
                        string_cost = own.battery_cost[frame.battery] * frame.series
                        family = _Family(own, frame, turbine, count, arrays, string_cost, most)
                        self._families.append((frame.cost + extra + own.weight * arrays[0].price, family))

    @property
    def count(self) -> int:
        sizes = {id(family.arrays): family.arrays for _, family in self._families}
        tallies = {key: Counter(array.watts for array in arrays) for key, arrays in sizes.items()}
        return sum(
            arrays * max(0, family.most_strings - family.least_strings(watts) + 1)
            for _, family in self._families
            for watts, arrays in tallies[id(family.arrays)].items()
        )

    def __iter__(self) -> Iterator[Candidate]:
        heap = [(cost, number, 0, family.frame.parallel) for number, (cost, family) in enumerate(self._families)]
        heapq.heapify(heap)
        while heap:
            cost, number, array, strings = heapq.heappop(heap)
            family = self._families[number][1]
            if strings >= family.least_strings(family.arrays[array].watts):
                yield Candidate(cost, family, array, strings)
            if strings < family.most_strings:
                heapq.heappush(heap, (EXACT.add(cost, family.string_cost), number, array, strings + 1))
            if strings == family.frame.parallel and array + 1 < len(family.arrays):
                step = EXACT.subtract(family.arrays[array + 1].price, family.arrays[array].price)
                heapq.heappush(heap, (EXACT.fma(step, family.search.weight, cost), number, array + 1, strings))

    def _distinct_frames(self, search: DesignSearch) -> list[Frame]:
        """Frames that are alike have the same least bank, so the cheapest of them is so at every size."""
        catalog = search.problem.catalog

        def physics(frame: Frame) -> Hashable:
            battery, inverter = catalog.batteries[frame.battery], catalog.inverters[frame.inverter]
            roomy = self._extremes is not None and inverter.p_rated_w >= self._extremes.load_w
            return (
                frame.demand,
                (battery.voltage_v, battery.capacity_c20_ah, battery.efficiency),
                (battery.bulk_cell_v, battery.max_discharge_a, battery.max_charge_a),
                inverter.efficiency if roomy else inverter.to_plant(),
            )

        every = len(search.problem.catalog.inverters)  # a dearer inverter may hold where a cheaper one does not
        return _first_of_each((physics(frame), frame) for frame in sorted(search.frames(count=every)))

    def _arrays_of(self, search: DesignSearch, demand: int) -> list[Array]:
        bus_v, loss, chargers = search.demands[demand]
        numerator, denominator = search.rules.array_w(loss)
        least = tuple(search.rules.least_panels(numerator, denominator, offer.most_w) for offer in search.offers)
        key = (bus_v, chargers, least)
        if key not in self._arrays:
            listed = (
                found
                for offer, panels in zip(search.offers, least, strict=True)
                for found in self._arrays_with(search, demand, offer, panels)
            )
            self._arrays[key] = _first_of_each(sorted(listed, key=lambda found: found[1]))
        return self._arrays[key]

    def _arrays_with(
        self, search: DesignSearch, demand: int, offer: Offer, least: int
    ) -> Iterator[tuple[Hashable, Array]]:
        """Every wiring of one panel, with what the proof can tell of it."""
        bus_v, _, chargers = search.demands[demand]
        needs, extremes = search.problem.needs, self._extremes
        # The rules keep a string's voltage and current within the controller's ratings in just such weather.
        wiring_is_safe = extremes is not None and (
            extremes.irradiance_w_m2 <= 1000
            and needs.coldest_c <= extremes.coldest_c
            and extremes.hottest_c <= needs.hottest_c
        )
        sheet = replace(search.problem.catalog.panels[offer.row].to_plant(), name="")
        most = int(as_decimal(self._bounds.max_array_w or 0) // offer.most_w)
        for charger in chargers:
            panel_w = self._panel_w(search, offer.row, sheet) * float(charger.efficiency)
            limit_w = float(charger.amps * bus_v)
            for series, most_strings in search.rules.strings_allowed(offer, charger, bus_v):
                first = -(-least // series)
                for parallel in range(first, max(first, most // series) + 1):
                    panels, fewest = series * parallel, -(-parallel // most_strings)
                    for count in range(fewest, min(fewest + int(self._bounds.spare_controllers), parallel) + 1):
                        clips = panels * panel_w > count * limit_w
                        wiring = None if wiring_is_safe else (series, count, charger.amps, charger.max_v)
                        price = panels * offer.price + count * charger.price
                        physics = (sheet, panels, count * charger.amps if clips else None, wiring)
                        yield (
                            physics,
                            Array(
                                price, offer.row, charger.row, Wiring(series, parallel, count), panels * offer.least_w
                            ),
                        )
                        self._listed += 1
                        if wiring_is_safe and not clips:
                            break
                    if self._listed > MOST_ARRAYS:
                        cause = f"there are over {MOST_ARRAYS:,} arrays to try; list fewer panels, or lower max_array_w"
                        raise InputError(cause, key="max_array_w")

    def _panel_w(self, search: DesignSearch, row: int, sheet: plant.Panel) -> float:
        """More than one panel can give in the proof's weather."""
        if self._extremes is None:
            return float("inf")
        if row not in self._brightest_w:
            old = search.problem.site.pv if search.problem.site else None
            one = plant.PvArray(panel=sheet)
            if old is not None:
                model = "five_parameter" if old.model == "measured" else old.model
                one = replace(old, model=model, panel=sheet, cec_name=None, series=1, parallel=1)
            sun = [self._extremes.irradiance_w_m2 * step / 10 for step in range(11)]
            try:
                self._brightest_w[row] = 1.01 * float(plant.array_power_w(one, sun, self._extremes.coldest_c).max())
            except InputError:
                self._brightest_w[row] = float("inf")
        return self._brightest_w[row]


def _turbine_choices(problem: Problem, bounds: Bounds) -> list[tuple[TurbinePart | None, int | None]]:
    """Only a site with a turbine is known to have a controller that can use one."""
    if problem.site is None or problem.site.wind is None or not problem.catalog.turbines:
        return [(None, None)]
    by_price = sorted(problem.catalog.turbines, key=lambda row: row.price)
    kinds = _first_of_each((row.to_plant(), row) for row in by_price)
    return [(None, 0), *((row, count) for row in kinds for count in range(1, int(bounds.max_turbines) + 1))]


def _first_of_each(keyed: Iterable[tuple[Hashable, T]]) -> list[T]:
    first: dict[Hashable, T] = {}
    for key, value in keyed:
        first.setdefault(key, value)
    return list(first.values())
