"""A tariff in the one form that is billed, however it was given."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

SLOT_S = 900
SLOTS_A_DAY = 96

# What is netted before it is priced: nothing, each hour, or each month with its surplus carried on in kWh.
Metering = Literal["net_billing", "hourly_net_billing", "net_metering"]
Schedule = NDArray[np.intp]  # a period's number by month, weekday (Monday first) and quarter of an hour


class Tier(NamedTuple):
    up_to: float  # kWh or kW in a month
    price: float
    export_price: float = 0.0


Tiers = tuple[Tier, ...]
FREE: Tiers = (Tier(math.inf, 0.0),)


def throughout() -> Schedule:
    return np.zeros((12, 7, SLOTS_A_DAY), np.intp)


class Periods(NamedTuple):
    tiers: tuple[Tiers, ...]
    schedule: Schedule


@dataclass(frozen=True, eq=False)
class Rates:
    """`slot_prices` and `slot_export_prices` add to the energy's, for each quarter of an hour that the run touches."""

    energy: Periods
    demand: tuple[Periods, ...] = ()  # each month's peak in each period of each is charged
    demand_window_min: int = 15
    tiers_by_day: bool = False  # the tiers of energy are so many kWh for each day of the month
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimum_per_month: float | None = None
    minimum_per_year: float | None = None
    added_by_month: tuple[float, ...] = (0.0,) * 12  # for each kWh bought
    metering: Metering = "net_billing"
    slot_prices: NDArray[np.float64] | float = field(default=0.0, repr=False)
    slot_export_prices: NDArray[np.float64] | float = field(default=0.0, repr=False)
    how: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def dearest(self) -> float:
        """The highest price of a kWh."""
        listed = max(tier.price for tiers in self.energy.tiers for tier in tiers)
        return listed + max(self.added_by_month) + float(np.max(self.slot_prices))
