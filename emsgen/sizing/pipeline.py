"""Sizing from end to end: search, certificate, and the proof in the loop."""

from __future__ import annotations

from ..base.errors import InputError
from ..base.progress import task
from ..base.verdict import Verdict
from ..plant import Plant
from .certificate import Certificate, certify
from .conflict import Conflict, explain
from .design import Design, made_up
from .hints import hints_from
from .inloop import LoopReport, search_in_loop
from .needs import Economics, Needs
from .oracle import Bounds, Oracle
from .parts import Catalog
from .problem import Problem, RuleSet, pose
from .reader import PUBLISHED, read_catalog
from .result import AutonomyCost, SizingResult
from .rules import RulesResult, check_rules
from .search import DesignSearch

AUTONOMY_HOURS = (6.0, 12.0, 24.0, 48.0, 72.0, 96.0)
MOST_PANELS_IN_LOOP = 200  # each panel brings thousands of candidates to replay


def size(
    needs: Needs,
    catalog: Catalog | None = None,
    *,
    rules: RuleSet = "strict",
    economics: Economics | None = None,
    site: Plant | None = None,
    oracle: Oracle | None = None,
    bounds: Bounds | None = None,
    runners_up: int = 4,
    timeout_s: float = 60,
) -> SizingResult:
    """The design with the least life-cycle cost, from `catalog` or else the default one.

    `site` is a plant whose equipment the design replaces. With an `oracle`, the design must also pass its proof, and is
    the cheapest such within `bounds`. `timeout_s` limits Z3's work on the certificate.
    """
    if oracle is not None and rules == "published":
        raise InputError("the published rules have no controller in the loop; use the strict rules", key="rules")
    problem, warnings = pose(
        catalog or read_catalog(PUBLISHED if rules == "published" else None), needs, rules, economics, site
    )
    if oracle is not None and (count := len(problem.catalog.panels)) > MOST_PANELS_IN_LOOP:
        cause = f"with the proof in the loop a catalogue may have {MOST_PANELS_IN_LOOP} panels, not {count:,}"
        raise InputError(f"{cause}; size by the rules alone first, and keep the panels that come out well")
    with task("Sizing"):
        search = DesignSearch(problem)
        designs = search.cheapest(1 + max(runners_up, 0))
        by_rules = designs[0] if designs else None
        certificate = certify(problem, by_rules, hints_from(search), timeout_s)
        conflict = None if designs else explain(search)
        hours = sorted({*AUTONOMY_HOURS, needs.autonomy_h or AUTONOMY_HOURS[0]}) if designs else []
        curve = tuple(AutonomyCost(h, search.cheapest(1, h)[0]) for h in hours)
    report = None
    verdict, summary = _by_rules(by_rules, certificate, conflict)
    if oracle is not None and designs:
        designs, report, more = search_in_loop(search, oracle, bounds or Bounds(), runners_up)
        warnings += more
        if certificate.verdict != "refuted":
            verdict, summary = _in_loop(designs, report)
    warnings += _about_turbines(problem, oracle is not None)
    design = designs[0] if designs else None
    plant, checks = _as_plant(design, problem, warnings) if design else (None, None)
    if checks and checks.failed and rules == "strict":
        verdict, summary = "unknown", f"a fault in emsgen: the design breaks the rule {checks.failed[0].rule}"
    return SizingResult(
        verdict=verdict,
        summary=summary,
        rules=rules,
        needs=needs,
        economics=problem.economics,
        design=design,
        plant=plant,
        checks=checks,
        runners_up=tuple(designs[1:]),
        cost_against_autonomy=curve,
        by_rules=by_rules,
        certificate=certificate,
        conflict=conflict,
        in_loop=report,
        warnings=tuple(warnings),
    )


def _by_rules(design: Design | None, certificate: Certificate, conflict: Conflict | None) -> tuple[Verdict, str]:
    if certificate.verdict == "refuted":
        return "unknown", f"a fault in emsgen: Z3 disagrees with the search ({certificate.reason})"
    found = f"the cheapest design costs {design.lcc:,} over its life" if design else str(conflict)
    if certificate.verdict == "unknown":
        return "unknown", f"by the search, {found}; this is not confirmed, as {certificate.reason}"
    return ("pass", f"{found}, and Z3 confirms that none is cheaper") if design else ("fail", found)


def _in_loop(designs: list[Design], report: LoopReport) -> tuple[Verdict, str]:
    bounds = report.bounds
    within = f"up to {bounds.max_array_w:,.0f} W of panels and {bounds.max_battery_wh:,.0f} Wh of battery"
    if report.complete and designs:
        return (
            "pass",
            f"the cheapest design that is proved costs {designs[0].lcc:,} over its life, among those {within}",
        )
    if report.complete:
        return "fail", f"all {report.candidates:,} candidates {within} fail; raise the bounds, or ease the goal"
    doubts = [f"{len(report.undecided):,} stayed unknown"] if report.undecided else []
    doubts += [f"{report.untried:,} went untried"] if report.untried else []
    tail = f"{' and '.join(doubts)}; all below {report.lowest_possible_lcc:,} fail"
    if designs:
        found = f"a design that costs {designs[0].lcc:,} over its life is proved, but may not be the cheapest"
        return "unknown", f"{found}: of the cheaper candidates, {tail}"
    return "unknown", f"no design was proved: of the candidates {within}, {tail}"


def _about_turbines(problem: Problem, in_loop: bool) -> list[str]:
    site, listed = problem.site, bool(problem.catalog.turbines)
    notes = []
    if site and site.wind and not (in_loop and listed):
        notes.append("the site's turbines are kept, and their price is not counted")
    elif listed and not (site and site.wind):
        notes.append("the catalogue's turbines are not used, as the plant has no wind source")
    if site and site.wind and not in_loop and problem.rules == "strict":
        notes.append("no rule sizes the array of a hybrid plant, so it is the smallest; size it with a goal to prove")
    return notes


def _as_plant(design: Design, problem: Problem, warnings: list[str]) -> tuple[Plant | None, RulesResult | None]:
    try:
        plant = design.to_plant(problem.site)
    except InputError as error:  # the published rules take a row as printed, even an impossible one
        warnings.append(f"the design cannot be made into a plant: {error.cause}")
        return None, None
    warnings += made_up(design.parts)
    checks = check_rules(plant, problem.needs)
    if checks.failed and problem.rules == "published":
        broken = ", ".join(check.rule for check in checks.failed)
        warnings.append(f"do not build this design as it is: it breaks the strict rules {broken}")
    return plant, checks
