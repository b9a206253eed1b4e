"""A simulation, a check and a design on the page."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .. import accounts
from .page import Page

if TYPE_CHECKING:
    from ...money.search import Ownership
    from ...project import CheckResult, SimResult, SizeResult
    from ...sizing import BillLine, RulesResult


def show_sim(page: Page, result: SimResult) -> None:
    page.heading(f"Simulation on {result.simulator}")
    constants = [f"{name} is {feed}" for name, feed in result.wiring.items() if feed.startswith("always ")]
    page.table(None, [*result.how.items(), *([("constants", "; ".join(constants))] if constants else [])])
    if result.cosim and result.cosim.mismatch:
        page.heading("The HDL differs from the spec")
        page.line(str(result.cosim.mismatch))
    if (loop := result.loop) is None:
        return
    energy = {name: kwh for name, kwh in dataclasses.asdict(loop.energy_kwh).items() if kwh or name == "unserved"}
    page.gap()
    page.table(("energy", "kWh"), [(name.replace("_", " "), f"{kwh:,.2f}") for name, kwh in energy.items()], right=[1])
    states = [(name, f"{h:,.1f}", f"{100 * h / loop.hours:.1f}") for name, h in loop.state_hours.items()]
    page.gap()
    page.table(("state", "hours", "%"), states, right=[1, 2])
    page.gap()
    page.line("switch operations: " + ", ".join(f"{name} {n:,}" for name, n in loop.switch_operations.items()))
    page.line(f"loss of load: {loop.loss_of_load_hours:,.2f} h, at most {loop.longest_interruption_s:,.2f} s at a time")
    page.table(None, accounts.use(loop))
    if result.money:
        page.gap()
        page.table(None, accounts.money(result.money), right=[1])
    if loop.checks:
        rows = [
            (
                c.verdict,
                f"{c.name} ({c.scope})" if c.scope else c.name,
                f"{c.limit:g}",
                f"{c.value:.4g}",
                None if c.first_failure_h is None else int(c.first_failure_h),
            )
            for c in loop.checks
        ]
        page.gap()
        page.table(("", "limit", "set to", "worst", "first broken in hour"), rows, right=[2, 3, 4])
    if loop.watched:
        page.gap()
        page.line(f"the spec's assumptions and properties: {len(loop.watched)} watched, {len(loop.broken)} broken")
    for it in loop.broken:
        page.line(f"{it.source}: the {it.kind} '{it.name}' breaks at {it.broken_s:,.10g} s: {it.note or it.meaning}")


def show_check(page: Page, result: CheckResult) -> None:
    if result.rules:
        _rules(page, result.rules)
    if (proof := result.weather) is None:
        return
    page.heading("In every weather of the envelope")
    goals, fit = proof.goals, result.fit
    wanted = [name if (limit := getattr(goals, name)) is True else f"{name} = {limit:g}" for name in goals.names]
    rows = [
        ("verdict", result.weather_verdict),
        ("goals", f"{', '.join(wanted)}, {'for ever' if goals.hours is None else f'for {goals.hours:,} h'}"),
        ("lowest possible SOC", proof.lowest_soc_pct is not None and f"{proof.lowest_soc_pct:.2f} %"),
        ("further load that is proved", proof.extra_load_pct is not None and f"{proof.extra_load_pct:g} %"),
        ("no weather fails before hour", proof.proved_hours is not None and str(proof.proved_hours)),
        ("first failure in hour", result.first_failure_hour is not None and str(result.first_failure_hour)),
        ("replayed", result.replay and result.replay.summary),
        ("own weather and load", fit and ("lie inside the envelope" if fit.inside else "; ".join(fit.reasons))),
    ]
    page.table(None, [row for row in rows if row[1]])
    page.items("Assumed", [*map(str, proof.assumptions)])


def show_size(page: Page, result: SizeResult) -> None:
    if result.ownership:
        _ownership(page, result.ownership)
    if (found := result.sizing) is None or (design := found.design) is None:
        return
    _bill(page, f"Bill of materials, by the {found.rules} rules", design.bill)
    page.heading(f"Cost over {found.economics.years} years")
    costs = [(name.replace("_", " "), f"{cost:,}") for name, cost in design.costs.in_cents().items() if cost]
    extra = [] if found.extra_cost is None else [("of that, for the all-weather proof", f"{found.extra_cost:,}")]
    page.table(None, [*costs, ("total", f"{design.lcc:,}"), *extra], right=[1])
    if found.checks:
        _rules(page, found.checks)
    if found.runners_up:
        page.heading("Runners-up")
        page.table(None, [(f"{other.lcc:,}", other) for other in found.runners_up], right=[0])
    page.heading("Cost against autonomy, by the rules alone")
    page.table(None, [(f"{p.hours:g} h", f"{p.design.lcc:,}") for p in found.cost_against_autonomy], right=[0, 1])


def _bill(page: Page, title: str, lines: Iterable[BillLine]) -> None:
    page.heading(title)
    bill = [(line.kind, line.count, line.part, f"{line.price:,}", line.wiring) for line in lines]
    page.table(("", "count", "part", "price", "wiring"), bill, right=[1, 3])


def _ownership(page: Page, found: Ownership) -> None:
    if (best := found.best) and best.money:
        _bill(page, "Bill of materials", best.design.bill)
        page.table(None, [(name, str(value)) for name, value in best.design.settings])
        page.heading("Money")
        lost = [("counted for load that is not served", f"{best.lost_load:,.2f}")] * (best.lost_load >= 0.005)
        page.table(None, [*accounts.money(best.money), *lost], right=[1])
        if found.evidence:
            page.heading("In every weather of the envelope")
            page.line(found.evidence.summary)
        page.heading("Runners-up, simulated but not put to the proof")
        page.table(None, [(f"{other.cost:,.2f}", other.design) for other in found.runners_up], right=[0])
    page.heading(f"The {len(found.tried):,} designs: each with each of these")
    page.table(None, list(found.scope))
    page.items("Passed over", accounts.passed_over(found))


def _rules(page: Page, rules: RulesResult) -> None:
    page.heading("Sizing rules")
    rows = [
        (c.verdict, c.rule, f"{c.need:,.1f}", f"{c.rating:,.1f}", c.unit, f"{c.margin_pct:+.1f} %")
        for c in rules.checks
    ]
    page.table(("", "rule", "need", "rating", "", "margin"), rows, right=[2, 3, 5])
    for check in rules.failed:
        page.line(f"{check.rule} asks that {check.meaning}")
