"""The table `[tariff]`: prices that are typed in, or the name of a file that has them."""

from __future__ import annotations

import dataclasses
import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..base.errors import InputError, within
from ..base.week import days_of, minute_of
from ..data import PriceOptions
from ..plant import checks
from .rates import FREE, SLOT_S, SLOTS_A_DAY, Metering, Periods, Rates, Tier, Tiers, throughout

MAX_PERIODS = 200
_PRICES = ("price", "export_price")
_OF_A_PRICE_FILE = (
    "column",
    "export_column",
    "unit",
    "zone",
    "date_order",
    "stamp",
    "decimal_mark",
    "sheet",
    "encoding",
)


@dataclass(frozen=True)
class PriceTier:
    """The price of a kWh until the month has used `up_to_kwh`. The last tier has no end."""

    price: float
    up_to_kwh: float | None = None

    def __post_init__(self) -> None:
        checks.between(self, -checks.LARGEST, checks.LARGEST, "price")
        checks.positive(self, "up_to_kwh")


@dataclass(frozen=True, kw_only=True)
class _Prices:
    price: float | None = None
    tiers: tuple[PriceTier, ...] = ()
    export_price: float | None = None
    demand_per_kw: float | None = None  # on each month's highest quarter of an hour

    def __post_init__(self) -> None:
        checks.between(self, -checks.LARGEST, checks.LARGEST, *_PRICES)
        checks.not_negative(self, "demand_per_kw")
        if self.tiers:
            checks.unused(self, "a table with tiers", "price")
        ends = [tier.up_to_kwh or math.inf for tier in self.tiers]
        if any(low >= high for low, high in itertools.pairwise(ends)) or ends[-1:] not in ([], [math.inf]):
            raise InputError(
                "each tier needs a higher up_to_kwh than the one before, and the last has none", key="tiers"
            )

    def as_tiers(self, otherwise: Tiers) -> Tiers:
        own = self.tiers or (() if self.price is None else (PriceTier(self.price),))
        sold = otherwise[0].export_price if self.export_price is None else self.export_price
        priced = [(tier.up_to_kwh or math.inf, tier.price) for tier in own] or [tier[:2] for tier in otherwise]
        return tuple(Tier(up_to, price, sold) for up_to, price in priced)


@dataclass(frozen=True, kw_only=True)
class Period(_Prices):
    """Other prices from `start` up to `end`, on the local clock. One that spans midnight starts on one of `days`."""

    start: str = "00:00"
    end: str = "24:00"
    days: str = "Mon-Sun"
    months: tuple[int, ...] = tuple(range(1, 13))

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.months or not all(1 <= month <= 12 for month in self.months):
            raise InputError("months are numbers from 1 to 12", key="months")
        if (self.price, self.tiers, self.export_price, self.demand_per_kw) == (None, (), None, None):
            raise InputError("a period needs a price, tiers, an export_price or a demand_per_kw", key="price")
        self.during()

    def during(self) -> Any:
        """Whether it holds, by month, weekday and quarter of an hour."""
        first, last = (self._slot(key) for key in ("start", "end"))
        with within("days"):
            days = np.array(days_of(self.days))
        if first % SLOTS_A_DAY == (last or SLOTS_A_DAY):
            raise InputError(
                f'from {self.start} to {self.end} is no time at all; a whole day ends at "24:00"', key="end"
            )
        slots = np.arange(first, first + ((last - first) % SLOTS_A_DAY or SLOTS_A_DAY))
        week = np.isin(np.arange(7 * SLOTS_A_DAY), np.add.outer(days * SLOTS_A_DAY, slots) % (7 * SLOTS_A_DAY))
        return np.isin(np.arange(1, 13), self.months)[:, None, None] & week.reshape(7, SLOTS_A_DAY)

    def _slot(self, key: str) -> int:
        with within(key):
            slot, rest = divmod(60 * minute_of(getattr(self, key)), SLOT_S)
        if rest:
            raise InputError(f"a period starts and ends on a quarter of an hour, not at {getattr(self, key)}", key=key)
        return slot


@dataclass(frozen=True, kw_only=True)
class Tariff(_Prices):
    """`file` is a URDB tariff in JSON, or a table of prices by time, which the keys from `column` on help to read."""

    file: Path | None = None
    periods: tuple[Period, ...] = ()
    fixed_per_month: float | None = None
    metering: Metering | None = None
    added_price: float | None = None  # on each kWh of a file of prices, as for the network and for tax
    column: str | None = None
    export_column: str | None = None
    unit: Literal["kWh", "MWh", "cents/kWh"] | None = None
    zone: str | float | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    stamp: Literal["start", "middle", "end"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    sheet: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.not_negative(self, "fixed_per_month")
        checks.between(self, -checks.LARGEST, checks.LARGEST, "added_price")
        if len(self.periods) > MAX_PERIODS:
            raise InputError(f"there are {len(self.periods):,} periods, and the limit is {MAX_PERIODS}", key="periods")
        if self.file is None or self.is_urdb:
            checks.unused(self, "a tariff without a table of prices", "added_price", *_OF_A_PRICE_FILE)
        if self.is_urdb:
            checks.unused(self, "a URDB tariff", *_PRICES, "tiers", "periods", "demand_per_kw", "fixed_per_month")
        elif self.file is not None:
            checks.unused(self, "a tariff with a file of prices", "price", "tiers", "periods")
            if self.metering == "net_metering":
                raise InputError("net metering needs periods, which a file of prices does not have", key="metering")
        elif self.price is None and not self.tiers:
            raise InputError("a tariff needs a price, tiers or a file", key="price")
        self.typed()

    @property
    def is_urdb(self) -> bool:
        return self.file is not None and self.file.suffix.lower() == ".json"

    @property
    def price_options(self) -> PriceOptions:
        assert self.file is not None
        return PriceOptions(self.file, **{key: getattr(self, key) for key in _OF_A_PRICE_FILE})

    def typed(self) -> Rates:
        """What the table itself says."""
        usual, schedule = self.as_tiers(FREE), throughout()
        priced = [(n, p) for n, p in enumerate(self.periods) if p.tiers or (p.price, p.export_price) != (None, None)]
        for number, (n, period) in enumerate(priced, 1):
            if other := schedule[period.during()].max():
                cause = f"this period overlaps period {priced[other - 1][0] + 1}, so its price is not clear"
                raise InputError(cause, key=f"periods[{n}]")
            schedule[period.during()] = number
        charged = [(self, throughout() + 1), *((period, period.during().astype(np.intp)) for period in self.periods)]
        return Rates(
            Periods((usual, *(period.as_tiers(usual) for _, period in priced)), schedule),
            tuple(Periods((FREE, (Tier(math.inf, p.demand_per_kw),)), when) for p, when in charged if p.demand_per_kw),
            fixed_per_month=self.fixed_per_month or 0.0,
            added_by_month=(self.added_price or 0.0,) * 12,
            metering=self.metering or "net_billing",
            how="as typed in the project",
        )

    def rates(self, slots: Any) -> Rates:
        """`slots` is a `data.Weather` with a step for each quarter of an hour that the run touches."""
        from .. import data
        from .urdb import read_urdb

        if self.file is None or self.is_urdb:
            rates = read_urdb(self.file, self.metering) if self.file else self.typed()
            sells = any(tier.export_price for tiers in rates.energy.tiers for tier in tiers)
            unpaid = "under net metering an export offsets a kWh that is bought, so the export price is not used"
            warnings = (unpaid,) * (sells and rates.metering == "net_metering")
            return dataclasses.replace(rates, warnings=(*rates.warnings, *warnings))
        bought, sold = data.read_prices(self.price_options, slots)
        if sold and self.export_price is not None:
            raise InputError(f"{self.file.name} has export prices too; keep one of the two", key="export_price")
        return dataclasses.replace(
            self.typed(),
            slot_prices=bought.values,
            slot_export_prices=sold.values if sold else 0.0,
            how=f"{self.file.name}; {bought.how}",
            warnings=bought.warnings,
        )
