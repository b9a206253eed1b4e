"""Tariffs as OpenEI's Utility Rate Database gives them in JSON."""

from __future__ import annotations

import itertools
import json
import math
import re
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..base.errors import InputError, did_you_mean
from ..base.textfile import read_text
from .rates import FREE, SLOTS_A_DAY, Metering, Periods, Rates, Tier, Tiers, throughout

MAX_BYTES = 5_000_000

_BILLED = """energyratestructure energyweekdayschedule energyweekendschedule demandratestructure demandweekdayschedule
demandweekendschedule flatdemandstructure flatdemandmonths demandunits demandrateunit flatdemandunit demandwindow
fixedchargefirstmeter fixedchargeunits fixedmonthlycharge mincharge minchargeunits minmonthlycharge annualmincharge
fueladjustmentsmonthly dgrules usenetmetering"""
# These say whose tariff it is and who may have it, or apply only with a field that is refused.
_DESCRIPTIVE = """label uri name utility eiaid sector servicetype description source sourceparent startdate enddate
supersedes supercedes approved is_default country revisions latest_update basicinformationcomments energycomments
demandcomments peakkwcapacitymin peakkwcapacitymax peakkwcapacityhistory peakkwhusagemin peakkwhusagemax
peakkwhusagehistory voltageminimum voltagemaximum voltagecategory phasewiring fixedchargeeaaddl coincidentrateunit
coincidentrateschedule lookbackmonths lookbackrange"""
_FREE_TEXT = ("energyattrs", "demandattrs", "fixedattrs")
_METERING: dict[str, Metering] = {
    "Net Metering": "net_metering",
    "Net Billing Instantaneous": "net_billing",
    "Net Billing Hourly": "hourly_net_billing",
}


def read_urdb(path: Path, metering: Metering | None = None) -> Rates:
    """One tariff, bare or as the API wraps it in `items`. `metering` overrules the file's."""
    text = read_text(path, MAX_BYTES)
    try:
        found = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON: {error.msg}", path, error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError("this JSON is nested too deeply, or its numbers are too long, to be a tariff", path) from None
    found = found.get("items", [found]) if isinstance(found, dict) else found
    if not isinstance(found, list) or len(found) != 1 or not isinstance(found[0], dict):
        count = len(found) if isinstance(found, list) and all(isinstance(each, dict) for each in found) else "no"
        raise InputError(f"this file has {count} tariffs; download just the one that applies", path)
    return _Reader(path, text, found[0]).rates(metering)


def _says_nothing(value: Any) -> bool:
    if isinstance(value, list | dict):
        parts = (
            value if isinstance(value, list) else [part for key, part in value.items() if key not in ("max", "unit")]
        )
        return all(map(_says_nothing, parts))
    return not value


class _Reader:
    def __init__(self, path: Path, text: str, fields: dict[str, Any]) -> None:
        self._path, self._text = path, text
        self._fields = {name: value for name, value in fields.items() if value not in (None, [], "")}
        self._by_day: set[bool] = set()

    def _refuse(self, name: str, cause: str) -> NoReturn:
        found = re.search(f'"{re.escape(name)}"\\s*:', self._text)
        raise InputError(f"{name[:60]} {cause}", self._path, found and self._text.count("\n", 0, found.start()) + 1)

    def rates(self, metering: Metering | None) -> Rates:
        fields, known = self._fields, [*_BILLED.split(), *_DESCRIPTIVE.split(), *_FREE_TEXT]
        for name in (name for name in fields if name not in known and not _says_nothing(fields[name])):
            hint = did_you_mean(name, _BILLED.split(), otherwise="") if "coincident" not in name else ""
            self._refuse(name, f"would change the bill, and emsgen cannot bill it; {hint or 'remove it to do without'}")
        for name in ("demandunits", "demandrateunit", "flatdemandunit"):
            if fields.get(name, "kW") != "kW" and ("demandratestructure" in fields or "flatdemandstructure" in fields):
                self._refuse(name, f"is {fields[name]!r}, but emsgen bills demand only in kW")
        if (window := fields.get("demandwindow") or 15) not in (15, 30, 60):
            self._refuse("demandwindow", f"is {window!r}, but emsgen takes demand over 15, 30 or 60 minutes")
        energy, demand = (self._periods(kind) for kind in ("energy", "demand"))
        if energy is None and demand is None and "flatdemandstructure" not in fields:
            self._refuse("energyratestructure", "is missing, so this is no URDB tariff with prices")
        energy = energy or Periods((FREE,), throughout())
        if len(self._by_day) > 1:
            self._refuse("energyratestructure", "has tiers both by the day and by the month, which emsgen cannot bill")
        fixed = self._by_period("fixedchargefirstmeter", "fixedchargeunits", {"fixedmonthlycharge": "month"})
        least = self._by_period("mincharge", "minchargeunits", {"minmonthlycharge": "month", "annualmincharge": "year"})
        metering, notes = (metering, []) if metering else self._metering(energy)
        notes += [f"{name} is free text, and is not billed" for name in _FREE_TEXT if name in fields]
        return Rates(
            energy,
            tuple(filter(None, (demand, self._flat_demand()))),
            demand_window_min=int(window),
            tiers_by_day=True in self._by_day,
            fixed_per_month=fixed.get("month", 0.0) + fixed.get("year", 0.0) / 12,
            fixed_per_day=fixed.get("day", 0.0),
            minimum_per_month=least.get("month") or least.get("day", 0.0) * 365 / 12 or None,
            minimum_per_year=least.get("year"),
            added_by_month=tuple(self._table("fueladjustmentsmonthly", (12,), default=0).tolist()),
            metering=metering,
            how=f"{self._path.name}: URDB, with {metering.replace('_', ' ')}",
            warnings=tuple(f"{self._path.name}: {note}" for note in notes),
        )

    def _metering(self, energy: Periods) -> tuple[Metering, list[str]]:
        rule = self._fields.get("dgrules", "Net Metering" if self._fields.get("usenetmetering") else None)
        if rule is not None:
            if not isinstance(rule, str) or rule not in _METERING:
                self._refuse("dgrules", f"is {rule!r}, which emsgen cannot bill; it knows {', '.join(_METERING)}")
            return _METERING[rule], []
        if any(tier.export_price for tiers in energy.tiers for tier in tiers):
            return "net_billing", []
        return "net_billing", ['it says nothing of exports, so they earn nothing; or set metering = "net_metering"']

    def _number(self, name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
            self._refuse(name, f"holds {str(value)[:40]!r} where a number belongs")
        return float(value)

    def _by_period(self, name: str, unit_name: str, older: dict[str, str]) -> dict[str, float]:
        """A charge, by "day", "month" or "year". Without a unit it is a month's, as in the database."""
        fields = self._fields
        found = {period: self._number(old, fields[old]) for old, period in older.items() if old in fields}
        if name in fields:
            if (unit := fields.get(unit_name, "$/month")) not in ("$/day", "$/month", "$/year"):
                self._refuse(unit_name, f"is {unit!r}, and not $/day, $/month or $/year")
            amount = self._number(name, fields[name])
            if found.setdefault(unit[2:], amount) != amount:
                self._refuse(name, f"contradicts {' or '.join(older)}; keep one")
        return found

    def _table(self, name: str, shape: tuple[int, ...], periods: int | None = None, default: Any = None) -> Any:
        if name not in self._fields and default is None:
            self._refuse(name, "is missing, so it is not clear when each price applies")
        given = np.array(self._fields.get(name, np.full(shape, default).tolist()), object)
        if given.shape != shape:
            self._refuse(name, f"must have {' rows of '.join(map(str, shape))} numbers")
        table = np.array([self._number(name, value) for value in given.flat]).reshape(shape)
        if periods is not None and not np.isin(table, range(periods)).all():
            self._refuse(name, f"names a period that is not there: they count from 0 to {periods - 1}")
        return table

    def _periods(self, kind: str) -> Periods | None:
        if (tiers := self._structure(f"{kind}ratestructure")) is None:
            return None
        weekday, weekend = (
            self._table(f"{kind}{days}schedule", (12, 24), len(tiers)) for days in ("weekday", "weekend")
        )
        by_hour = np.stack([weekday] * 5 + [weekend] * 2, axis=1).astype(np.intp)
        return Periods(tiers, by_hour.repeat(SLOTS_A_DAY // 24, axis=2))

    def _flat_demand(self) -> Periods | None:
        if (tiers := self._structure("flatdemandstructure")) is None:
            return None
        months = self._table("flatdemandmonths", (12,), len(tiers), default=0 if len(tiers) == 1 else None)
        return Periods(tiers, throughout() + months.astype(np.intp)[:, None, None])

    def _structure(self, name: str) -> tuple[Tiers, ...] | None:
        if (periods := self._fields.get(name)) is None:
            return None
        if not isinstance(periods, list) or not all(
            tiers and isinstance(tiers, list) and all(isinstance(tier, dict) for tier in tiers) for tiers in periods
        ):
            self._refuse(name, "must be a list of periods, each a list of tiers")
        found = tuple(tuple(self._tier(name, tier) for tier in tiers) for tiers in periods)
        for tiers in found:
            if any(low >= high for low, high in itertools.pairwise([0, *(tier.up_to for tier in tiers)])):
                self._refuse(name, "has tiers whose max does not rise")
        # Use beyond the last tier's end is billed as that tier.
        return tuple((*tiers[:-1], tiers[-1]._replace(up_to=math.inf)) for tiers in found)

    def _tier(self, name: str, tier: dict[str, Any]) -> Tier:
        of_energy = name.startswith("energy")
        for key in tier.keys() - {"rate", "adj", "max", "unit", *["sell"] * of_energy}:
            if not _says_nothing(tier[key]):
                self._refuse(key, f"in {name} would change the bill, and emsgen cannot bill it")
        units = ("kWh", "kWh daily") if of_energy else ("kW",)
        if (unit := tier.get("unit") or units[0]) not in units and (tier.get("max") or not of_energy):
            self._refuse(name, f"has tiers in {unit!r}, but emsgen bills only tiers in {' or '.join(units)}")
        self._by_day |= {unit == "kWh daily"} if of_energy and tier.get("max") else set()
        rate = self._number(name, tier.get("rate", 0))  # null is an unknown rate, not a free one
        adj, sell, most = (self._number(name, tier.get(key) or 0) for key in ("adj", "sell", "max"))
        return Tier(most or math.inf, rate + adj, sell)
