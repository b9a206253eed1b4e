"""What a run used and cost, as rows for the terminal and the report alike."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..base.wording import count

if TYPE_CHECKING:
    from ..loop import LoopResult
    from ..money import Money
    from ..money.search import Ownership

Rows = list[tuple[str, str]]

_BILL = {
    "energy": "energy bought",
    "exports": "energy sold",
    "demand": "demand charges",
    "fixed": "fixed charges",
    "to_minimum": "up to the least charge",
}


def use(run: LoopResult) -> Rows:
    rows = []
    if engine := run.generator:
        failed = f", {count(engine.failed_cranks, 'failed crank')}" if engine.failed_cranks else ""
        said = f"{engine.fuel_l:,.1f} L of fuel, {engine.run_hours:,.1f} run hours, {count(engine.starts, 'start')}"
        rows.append(("generator", said + failed))
    if wear := run.battery:
        life = f"{wear.wear_pct:.3g} % of its life, so it would last {wear.life_years:.1f} years"
        rows.append(("battery", f"{wear.cycles:,.1f} full cycles; {life}"))
    return rows


def money(found: Money) -> Rows:
    amounts: list[tuple[str, float | None]] = [("bill for this run", found.bill)]
    amounts += [
        (f"of that, {_BILL[name]}", part)
        for name, part in (found.items._asdict() if found.items else {}).items()
        if part
    ]
    amounts += [("fuel for this run", found.fuel), (f"net present cost of {found.terms.years} years", found.npc)]
    amounts += [(f"of that, {name}", part) for name, part in (found.life.present if found.life else {}).items() if part]
    rows = [(name, f"{amount:,.2f}") for name, amount in amounts if amount is not None]
    return rows + ([] if found.lcoe is None else [("cost of a kWh served", f"{found.lcoe:,.4f}")])


def passed_over(found: Ownership) -> list[str]:
    cheaper = "cheaper " * (found.best is not None)
    return [f"Of {count(n, f'{cheaper}design')}, {objection}." for objection, n in found.passed_over.items()]
