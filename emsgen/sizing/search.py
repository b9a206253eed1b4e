"""The cheapest designs under the rules, by branch and bound.

An inverter fixes the bus, and with a battery and a controller's efficiency it fixes the losses. For such a *frame*
the bank follows at once, and the array is a problem of its own, shared by all frames with the same losses.
Only where whole panels make more current than that bank can take does an array bring further batteries.
"""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal, localcontext
from typing import NamedTuple

from .design import Design, replacement_share
from .exact import EXACT, ROUNDED_DOWN, as_decimal, as_fraction, ceil_div
from .parts import InverterPart
from .problem import Problem
from .rulesets import Charger, Offer, PublishedRules, StrictRules, Wiring


class Demand(NamedTuple):
    """What a frame asks of its array."""

    bus_v: Decimal
    loss: Decimal
    chargers: tuple[Charger, ...]  # of one efficiency, cheapest first


class Frame(NamedTuple):
    cost: Decimal  # of the inverter and the bank, in the search's own unit
    inverter: int
    battery: int
    series: int
    parallel: int
    demand: int


class Array(NamedTuple):
    price: Decimal
    panel: int
    controller: int
    wiring: Wiring
    watts: Decimal


class DesignSearch:
    """Costs here leave out upkeep, which all designs share, and are scaled so that discounting needs no division."""

    def __init__(self, problem: Problem, offers: list[Offer] | None = None) -> None:
        """`offers` are those of an earlier search with the same panels, site and temperatures."""
        self.problem = problem
        catalog, economics = problem.catalog, problem.economics
        with localcontext(EXACT):
            self.rules = (PublishedRules if problem.rules == "published" else StrictRules)(problem)
            self.offers = offers or sorted(self.rules.offer(panel, row) for row, panel in enumerate(catalog.panels))
            self.scale = scale = (1 + as_fraction(economics.discount_rate)).numerator ** economics.years
            self.weight = (1 + as_decimal(economics.installation_share)) * scale
            lives = {battery.life_years: battery for battery in catalog.batteries}
            weights = {
                life: self.weight + int(replacement_share(economics, row) * scale) for life, row in lives.items()
            }
            self.battery_cost = [row.price * weights[row.life_years] for row in catalog.batteries]
            self._chargers = sorted(
                Charger(c.price, as_decimal(c.efficiency), as_decimal(c.current_a), as_decimal(c.v_pv_max), row)
                for row, c in enumerate(catalog.controllers)
            )
            self._batteries = [
                tuple(map(as_decimal, (row.unit_v, row.capacity_c20_ah, row.efficiency))) for row in catalog.batteries
            ]
        self.demands: list[Demand] = []
        self._numbers: dict[tuple[object, ...], int] = {}
        self._array_w: list[tuple[Decimal, Decimal, Decimal]] = []
        self._arrays: dict[int, tuple[int, list[Array]]] = {}  # demand -> how many were asked for, and those

    def cheapest(self, count: int = 1, autonomy_h: float | None = None) -> list[Design]:
        """The cheapest design of each choice of parts, the first `count` of them in order of cost."""
        with localcontext(EXACT):
            return [self.design(frame, array) for _, array, frame in self.best(count, autonomy_h)]

    def best(self, count: int = 1, autonomy_h: float | None = None) -> list[tuple[Decimal, Array, Frame]]:
        frames = self.frames(autonomy_h, count)
        rate = self.offers[0].price_per_w
        least = [
            self.weight * (rate * w[2] + d.chargers[0].price) for w, d in zip(self._array_w, self.demands, strict=True)
        ]
        found: list[tuple[Decimal, Array, Frame]] = []
        for bound, frame in sorted((frame.cost + least[frame.demand], frame) for frame in frames):
            if len(found) == count and bound > found[-1][0]:
                break
            if self._arrays.get(frame.demand, (0,))[0] < count:
                self._arrays[frame.demand] = count, self.arrays(frame.demand, self.offers, count)
            arrays, extra = self._arrays[frame.demand][1], functools.partial(self._further_batteries, frame)
            if any(extra(array.watts) for array in arrays):
                arrays = self.arrays(frame.demand, self.offers, count, extra)
            for array in arrays:
                larger = self.with_strings(frame, self.strings_for(frame, array.watts))
                bisect.insort(found, (larger.cost + self.weight * array.price, array, larger))
            del found[count:]
        return found

    def most_w(self, frame: Frame) -> tuple[Decimal, Decimal] | None:
        """The largest array for each of the frame's strings, as a numerator and a denominator. None is no limit."""
        bus_v, _, chargers = self.demands[frame.demand]
        limit = self.rules.charge_w(self.problem.catalog.batteries[frame.battery], bus_v)
        return limit and (limit[0], limit[1] * chargers[0].efficiency)

    def strings_for(self, frame: Frame, watts: Decimal, per: Decimal = Decimal(1)) -> int:
        """The frame's strings, or as many as take the current of an array of `watts` / `per`."""
        limit = self.most_w(frame)
        return max(frame.parallel, ceil_div(watts * limit[1], per * limit[0])) if limit else frame.parallel

    def with_strings(self, frame: Frame, strings: int) -> Frame:
        more = (strings - frame.parallel) * frame.series * self.battery_cost[frame.battery]
        return frame._replace(cost=frame.cost + more, parallel=strings)

    def _further_batteries(self, frame: Frame, watts: Decimal) -> Decimal:
        return self.with_strings(frame, self.strings_for(frame, watts)).cost - frame.cost

    def _inverters(self, count: int) -> Iterator[tuple[int, Decimal, tuple[Charger, ...]]]:
        """Each inverter that can be in the `count` cheapest designs, with its bus and the controllers that suit it.

        A design stays allowed when its inverter gives way to a like one that loses no more. So one is left out if
        `count` such are cheaper.
        """
        catalog, rules = self.problem.catalog, self.rules
        alike: dict[tuple[Decimal, tuple[Charger, ...]], list[InverterPart]] = {}
        for row, inverter in sorted(enumerate(catalog.inverters), key=lambda each: each[1].price):
            if (volts := rules.bus_v(inverter)) is None:
                continue
            suited = tuple(each for each in self._chargers if rules.suits(catalog.controllers[each.row], inverter))
            kept = alike.setdefault((as_decimal(volts), suited), [])
            if sum(other.price < inverter.price and other.efficiency >= inverter.efficiency for other in kept) < count:
                kept.append(inverter)
                yield row, as_decimal(volts), suited

    def frames(self, autonomy_h: float | None = None, count: int = 1) -> list[Frame]:
        """The frames with their smallest banks."""
        catalog, rules = self.problem.catalog, self.rules
        hours = as_decimal((self.problem.needs.autonomy_h or 0) if autonomy_h is None else autonomy_h)
        frames = []
        for inverter_row, bus_v, suited in self._inverters(count):
            inverter = catalog.inverters[inverter_row]
            efficiency, cost = as_decimal(inverter.efficiency), inverter.price * self.weight
            classes: dict[Decimal, list[Charger]] = {}
            for charger in suited:
                classes.setdefault(charger.efficiency, []).append(charger)
            demands: dict[Decimal, list[tuple[Decimal, int]]] = {}
            for row, (unit_v, capacity_ah, round_trip) in enumerate(self._batteries):
                series, rest = divmod(bus_v, unit_v)
                for_deficit = 0 if rest else rules.strings_for_deficit(catalog.batteries[row], bus_v, efficiency)
                if not for_deficit:
                    continue
                if round_trip not in demands:
                    losses = ((round_trip * efficiency * middle, group) for middle, group in classes.items())
                    demands[round_trip] = [(loss, self._demand(bus_v, loss, group)) for loss, group in losses]
                string_cost = series * self.battery_cost[row]
                for loss, demand in demands[round_trip]:
                    parallel = max(for_deficit, rules.strings_of_batteries(capacity_ah, bus_v, loss, hours))
                    frame = Frame(cost + parallel * string_cost, inverter_row, row, int(series), parallel, demand)
                    frames.append(self.with_strings(frame, self.strings_for(frame, *self._array_w[demand][:2])))
        return frames

    def _demand(self, bus_v: Decimal, loss: Decimal, chargers: list[Charger]) -> int:
        key = (bus_v, loss, *(charger.row for charger in chargers))
        if key not in self._numbers:
            self._numbers[key] = len(self.demands)
            self.demands.append(Demand(bus_v, loss, tuple(chargers)))
            numerator, denominator = self.rules.array_w(loss)
            self._array_w.append((numerator, denominator, ROUNDED_DOWN.divide(numerator, denominator)))
        return self._numbers[key]

    def arrays(
        self,
        demand: int,
        offers: Sequence[Offer],
        count: int,
        extra: Callable[[Decimal], Decimal] = lambda _: Decimal(0),
    ) -> list[Array]:
        """The `count` cheapest pairs of a panel and a controller. `offers` are in order of price per watt.

        `extra` is what an array of so many watts costs elsewhere, in the search's unit. It never falls as they rise.
        """
        bus_v, _, chargers = self.demands[demand]
        numerator, denominator, watts = self._array_w[demand]
        found: list[tuple[Decimal, Array]] = []
        for offer in offers:
            by_the_watt = offer.price_per_w * watts
            if len(found) == count and self.weight * (by_the_watt + chargers[0].price) >= found[-1][0]:
                break
            panels = self.rules.least_panels(numerator, denominator, offer.most_w)
            for charger in chargers:
                if len(found) == count and self.weight * (panels * offer.price + charger.price) >= found[-1][0]:
                    break
                priced = []
                for w in self.rules.wirings(offer, charger, bus_v, panels):
                    # A single panel never costs less than `by_the_watt`, but the best case of a group can.
                    price = max(w.series * w.parallel * offer.price, by_the_watt) + w.controllers * charger.price
                    array = Array(price, offer.row, charger.row, w, w.series * w.parallel * offer.least_w)
                    priced.append((self.weight * price + extra(array.watts), array))
                if priced:
                    bisect.insort(found, min(priced))
                    del found[count:]
        return [array for _, array in found]

    def design(self, frame: Frame, array: Array) -> Design:
        catalog = self.problem.catalog
        return Design(
            bus_v=float(self.demands[frame.demand].bus_v),
            panel=catalog.panels[array.panel],
            panels_series=array.wiring.series,
            panels_parallel=array.wiring.parallel,
            controller=catalog.controllers[array.controller],
            controllers=array.wiring.controllers,
            battery=catalog.batteries[frame.battery],
            batteries_series=frame.series,
            batteries_parallel=frame.parallel,
            inverter=catalog.inverters[frame.inverter],
            economics=self.problem.economics,
        )
