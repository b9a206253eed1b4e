"""The net present cost and the cost of energy, as HOMER and Microgrids.py define them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..base.errors import InputError
from ..plant import checks


@dataclass(frozen=True)
class Terms:
    """The table `[economics]`. Money is in one currency, at today's prices."""

    years: int = 20
    discount_rate: float = 0.06  # a year, net of inflation
    installation_share: float = 0.0  # of the equipment's price, paid once
    upkeep_per_year: float = 0.0  # beyond that of the parts

    def __post_init__(self) -> None:
        checks.count(self, "years")
        checks.between(self, 1, 100, "years")
        checks.between(self, 0, 2, "installation_share")
        checks.not_negative(self, "upkeep_per_year", "discount_rate")
        if self.discount_rate >= 1:
            cause = f"discount_rate is a fraction: write {self.discount_rate:g} % as {self.discount_rate / 100:g}"
            raise InputError(cause, key="discount_rate")

    def worth(self, year: float) -> float:
        """Today's worth of paying 1 then."""
        return (1 + self.discount_rate) ** -year

    @property
    def annuity(self) -> float:
        """Today's worth of paying 1 at the end of each year."""
        return math.fsum(map(self.worth, range(1, self.years + 1)))


class Outlay(NamedTuple):
    """A part that is bought now, and again whenever it is worn out."""

    price: float
    life_years: float = math.inf
    upkeep_per_year: float = 0.0


class LifeCycle(NamedTuple):
    """`present` has today's worth of each kind of cost, and `by_year` what is paid of each from year 0 on."""

    npc: float
    lcoe: float | None  # None if no energy is served
    present: dict[str, float]
    by_year: dict[str, list[float]]


def life_cycle(outlays: Iterable[Outlay], running: Mapping[str, float], served_kwh: float, terms: Terms) -> LifeCycle:
    """`running` costs and `served_kwh` are a year's. The unused share of each part's life is sold at the end."""
    payments: dict[str, list[tuple[float, float]]] = {kind: [] for kind in ("equipment", "replacement", "salvage")}
    upkeep = terms.upkeep_per_year
    for price, life_years, upkeep_per_year in outlays:
        bought = max(1, math.ceil(terms.years / life_years - 1e-12))
        payments["equipment"].append((0, price * (1 + terms.installation_share)))
        payments["replacement"] += [(n * life_years, price) for n in range(1, bought)]
        payments["salvage"].append((terms.years, -price * (bought - terms.years / life_years)))
        upkeep += upkeep_per_year
    for kind, amount in {"upkeep": upkeep, **running}.items():
        payments[kind] = [(year, amount) for year in range(1, terms.years + 1)]
    present = {kind: math.fsum(amount * terms.worth(year) for year, amount in paid) for kind, paid in payments.items()}
    by_year = {kind: [0.0] * (terms.years + 1) for kind in payments}
    for kind, paid in payments.items():
        for year, amount in paid:
            by_year[kind][math.ceil(year - 1e-9)] += amount
    npc = math.fsum(present.values())
    return LifeCycle(npc, npc / terms.annuity / served_kwh if served_kwh > 0 else None, present, by_year)
