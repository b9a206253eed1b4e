"""A sizing problem as plain data: the one thing that the search and the certificate both read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from ..base.errors import InputError, did_you_mean
from ..plant import Battery, Plant
from .needs import Economics, Needs
from .parts import BatteryPart, Catalog, Part

RuleSet = Literal["strict", "published"]
P = TypeVar("P", bound=Part)

# Batteries that outlast the project and money that keeps its value give the paper's 1.05 × equipment + 20 × 289.64.
PUBLISHED_ECONOMICS = Economics(discount_rate=0, battery_life_years=20)
_MEANING = {
    "peak_w": "the peak load in W (--peak)",
    "surge_w": "the surge load in W (--surge)",
    "energy_wh": "the energy used in a day in Wh (--energy)",
    "autonomy_h": "the hours of autonomy (--autonomy)",
    "insolation_kwh_m2": "the insolation in kWh/m² a day (--insolation)",
    "ac_v": "the AC voltage (--ac-voltage)",
}


@dataclass(frozen=True)
class Problem:
    """`site` is a plant whose equipment is to be replaced; its turbines, mounting and losses stay."""

    catalog: Catalog
    needs: Needs
    rules: RuleSet = "strict"
    economics: Economics = Economics()  # noqa: RUF009 - frozen
    site: Plant | None = None


def pose(
    catalog: Catalog, needs: Needs, rules: str, economics: Economics | None, site: Plant | None
) -> tuple[Problem, list[str]]:
    """The checked problem, and what the user should know about how it was read."""
    if rules not in ("strict", "published"):
        raise InputError(f"unknown rules {rules!r}; {did_you_mean(rules, ['strict', 'published'])}", key="rules")
    for part, energy in (("grid", "energy from the grid"), ("generator", "fuel")):
        if getattr(site, part, None):
            cause = f"by the rules alone {energy} has no price, so the cheapest design would buy it in place of panels"
            raise InputError(
                f"{cause}; size its project with the strict rules and without --rules-only", key=f"plant.{part}"
            )
    if error := needs.contradiction():
        raise error
    hybrid = rules == "strict" and site is not None and site.wind is not None
    required = ["peak_w", "energy_wh"] + ([] if hybrid else ["autonomy_h", "insolation_kwh_m2"])
    for key in required:
        if getattr(needs, key) is None:
            raise InputError(f"sizing needs {key}, {_MEANING[key]}", key=key)
    warnings = list(catalog.warnings)
    for key in ("surge_w", "ac_v"):
        if getattr(needs, key) is None:
            warnings.append(f"{key} is not given, so the inverter is chosen without regard to {_MEANING[key]}")
    if rules == "published":
        if economics not in (None, Economics(), PUBLISHED_ECONOMICS):
            warnings.append("the published rules have their own costs, so the economics given are not used")
        batteries = tuple(replace(row, life_years=None) if row.life_years else row for row in catalog.batteries)
        return Problem(replace(catalog, batteries=batteries), needs, "published", PUBLISHED_ECONOMICS, site), warnings

    def usable(rows: tuple[P, ...], kind: str, bank: Battery | None = None) -> tuple[P, ...]:
        kept, left_out = list[P](), list[str]()
        for row in rows:
            why = row.impossible()
            if bank and bank.cell and isinstance(row, BatteryPart) and not row.suits(bank):
                cells = f"a whole number of {bank.cell.nominal_v:g} V cells"
                why = f"the plant's {bank.model.capitalize()} model needs {cells}"
            if why:
                left_out += [f"{row.name} is left out: {why}"] * (row.source != "illustrative" or not kept)
            else:
                kept.append(row)
        if not kept:
            raise InputError(f"none of the catalogue's {kind} can be used; {left_out[0]}")
        warnings.extend(left_out[:5])
        if len(left_out) > 5:
            warnings.append(f"{len(left_out) - 5:,} more {kind} are left out")
        return tuple(kept)

    catalog = replace(
        catalog,
        panels=usable(catalog.panels, "panels"),
        batteries=usable(catalog.batteries, "batteries", site.battery if site else None),
        inverters=usable(catalog.inverters, "inverters"),
    )
    return Problem(catalog, needs, "strict", economics or Economics(), site), warnings
