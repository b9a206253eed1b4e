"""The utility's bill for a run."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..loop.clock import DAY_S, LocalClock
from .rates import SLOT_S, Periods, Rates, Tiers

Floats = NDArray[np.float64]


class Bill(NamedTuple):
    energy: float = 0.0
    exports: float = 0.0  # what they earn, as a negative amount
    demand: float = 0.0
    fixed: float = 0.0
    to_minimum: float = 0.0

    @property
    def total(self) -> float:
        return math.fsum(self)


def slot_edges_s(clock: LocalClock, span_s: float) -> Floats:
    """The edges of each quarter of an hour that a run touches, in seconds from its start."""
    late_s = clock.start_s % SLOT_S
    return np.arange(math.ceil((late_s + span_s) / SLOT_S - 1e-9) + 1, dtype=np.float64) * SLOT_S - late_s


class _Month(NamedTuple):
    slots: slice
    number: int  # January is 0
    days: float  # that the run has of it
    share: float


class Biller:
    """Bills by calendar month. Of a month that the run has only in part, tiers and charges count in proportion."""

    def __init__(self, rates: Rates, clock: LocalClock, span_s: float) -> None:
        self.rates, edges_s = rates, np.clip(slot_edges_s(clock, span_s), 0, span_s)
        self._edges_h, self._years = edges_s / 3600, span_s / DAY_S / 365
        self._local_s = local_s = clock.local_s((edges_s[:-1] + edges_s[1:]) / 2).astype(np.int64)
        months = local_s.astype("M8[s]").astype("M8[M]")
        self._when = months.astype(np.int64) % 12, (local_s // DAY_S + 3) % 7, local_s % DAY_S // SLOT_S
        self._months = []
        for first, beyond in itertools.pairwise([0, *(np.flatnonzero(np.diff(months).astype(bool)) + 1), len(months)]):
            whole = ((months[first] + 1).astype("M8[D]") - months[first].astype("M8[D]")).astype(int)
            days = (edges_s[beyond] - edges_s[first]) / DAY_S
            days = whole if abs(days - whole) < 0.05 else days  # summer time does not change a month
            self._months.append(_Month(slice(first, beyond), self._when[0][first], float(days), float(days / whole)))

    def __call__(self, times_h: Floats, imported_kwh: Floats, exported_kwh: Floats) -> Bill:
        """The arguments are a meter's readings at some times, between which the power is steady."""
        rates = self.rates
        bought, sold = (np.diff(np.interp(self._edges_h, times_h, kwh)) for kwh in (imported_kwh, exported_kwh))
        hours = np.diff(self._edges_h)
        peaks_kw = self._spread(bought, rates.demand_window_min, hours) / hours if rates.demand else bought
        if rates.metering == "hourly_net_billing":
            net = self._spread(bought - sold, 60, hours)
            bought, sold = np.maximum(net, 0), np.maximum(-net, 0)
        energy = self._netted(bought - sold) if rates.metering == "net_metering" else self._metered(bought, sold)
        demand = [self._peaks(periods, peaks_kw) for periods in rates.demand]
        rows = []
        for month, (cost, earned), *charges in zip(self._months, energy, *demand, strict=True):
            fixed = rates.fixed_per_month * month.share + rates.fixed_per_day * month.days
            row = Bill(cost, -earned, sum(charges), fixed)
            rows.append(row._replace(to_minimum=_lacking(row, rates.minimum_per_month, month.share)))
        bill = Bill(*(math.fsum(column) + 0.0 for column in zip(*rows, strict=True)))
        return bill._replace(to_minimum=bill.to_minimum + _lacking(bill, rates.minimum_per_year, self._years))

    def _spread(self, kwh: Floats, minutes: int, hours: Floats) -> Floats:
        """Evenly over each window of so many minutes."""
        window = np.cumsum(np.diff(self._local_s // (60 * minutes), prepend=0) != 0)
        return np.bincount(window, kwh)[window] * hours / np.bincount(window, hours)[window]

    def _periods(self, periods: Periods) -> Iterator[tuple[_Month, Any]]:
        numbers = periods.schedule[self._when]
        return ((month, numbers[month.slots]) for month in self._months)

    def _scale(self, month: _Month) -> float:
        return month.days if self.rates.tiers_by_day else month.share

    def _metered(self, bought: Floats, sold: Floats) -> Iterator[tuple[float, float]]:
        """Each kWh has the price of its period, in the tier that the month has reached by then."""
        rates = self.rates
        added = bought * rates.slot_prices, sold * rates.slot_export_prices
        for month, numbers in self._periods(rates.energy):
            amounts = []
            for side, (kwh, extra) in enumerate(zip((bought, sold), added, strict=True)):
                so_far, amount = np.append(0, np.cumsum(kwh[month.slots])), extra[month.slots].sum()
                for number in np.flatnonzero(np.bincount(numbers)):
                    cost = _tiered(rates.energy.tiers[number], so_far, self._scale(month), side)
                    amount += np.diff(cost)[numbers == number].sum()
                amounts.append(float(amount))
            yield amounts[0] + rates.added_by_month[month.number] * float(bought[month.slots].sum()), amounts[1]

    def _netted(self, net: Floats) -> Iterator[tuple[float, float]]:
        """A period's surplus passes to the period that has its time of day in the next month, and lapses at New Year.

        The tiers are those of the month's whole use, which each period shares in proportion.
        """
        energy, carried = self.rates.energy, dict[int, float]()
        for month, numbers in self._periods(energy):
            kwh, week = np.bincount(numbers, net[month.slots], len(energy.tiers)), energy.schedule[month.number].ravel()
            for place, surplus in carried.items() if month.number else ():
                kwh[week[place]] -= surplus
            carried = {int((week == number).argmax()): -kwh[number] for number in np.flatnonzero(kwh < 0)}
            used = float(kwh[kwh > 0].sum())
            costs = (
                _tiered(energy.tiers[n], used, self._scale(month)) * kwh[n] / used for n in np.flatnonzero(kwh > 0)
            )
            yield float(sum(costs)) + self.rates.added_by_month[month.number] * used, 0.0

    def _peaks(self, periods: Periods, peaks_kw: Floats) -> Iterator[float]:
        for month, numbers in self._periods(periods):
            highest = ((n, peaks_kw[month.slots][numbers == n].max()) for n in np.flatnonzero(np.bincount(numbers)))
            yield month.share * float(sum(_tiered(periods.tiers[n], kw) for n, kw in highest))


def _tiered(tiers: Tiers, amount: Any, scale: float = 1.0, side: int = 0) -> Any:
    """The cost of an amount or, on side 1, what it earns."""
    starts = [0.0, *(tier.up_to * scale for tier in tiers)]
    return sum(
        tier[1 + side] * (np.clip(amount, *ends) - ends[0])
        for tier, ends in zip(tiers, itertools.pairwise(starts), strict=True)
    )


def _lacking(bill: Bill, minimum: float | None, share: float) -> float:
    return max(0.0, minimum * share - bill.total) if minimum else 0.0
