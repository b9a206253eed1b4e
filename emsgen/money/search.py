"""The design that is cheapest to own, of those on the ladders, that keeps to its limits and is proved."""

from __future__ import annotations

import csv
import functools
import io
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from ..base.deadline import Deadline
from ..base.errors import InputError
from ..base.progress import task
from ..base.verdict import Verdict
from ..base.wording import count
from ..base.worker import cores, in_subprocess
from ..machine import Machine
from ..plant import Plant
from ..plant.pv import Floats
from ..sizing import Oracle
from ..sizing.design import made_up
from ..sizing.inloop import Judge
from ..sizing.result import as_text, bill_csv
from .designs import Choice, Ladders
from .trial import Study, Tried, Unit, one_of, try_each, watched

MAX_DESIGNS = 50_000
RUNNERS_UP = 4
_BATCH = 16  # designs in one task of an executor
_NOT_PROVED, _OUT_OF_TIME = "it is neither proved nor refuted for every weather", "time ran out before its proof"


@dataclass(frozen=True)
class Ownership:
    """`tried` has every design, the cheapest first. Those before `best` each have an objection."""

    verdict: Verdict
    summary: str
    scope: tuple[tuple[str, str], ...]  # what was varied, in words
    tried: tuple[Tried, ...]
    best: Tried | None
    plant: Plant | None
    evidence: Any  # the all-weather proof of `best`, if there is one
    warnings: tuple[str, ...]

    @property
    def fit(self) -> list[Tried]:
        """Those against which nothing was found. Only the first has been put to the proof."""
        return [each for each in self.tried if not each.objection]

    @property
    def runners_up(self) -> list[Tried]:
        return self.fit[1 : 1 + RUNNERS_UP]

    @property
    def passed_over(self) -> dict[str, int]:
        """Each objection to a design that would be cheaper, with the number that it applies to."""
        cheaper = [each.objection for each in self.tried if self.best is None or each.cost < self.best.cost]
        return {objection: cheaper.count(objection) for objection in dict.fromkeys(cheaper)}

    def files(self) -> dict[str, str]:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(
            ["cost", "npc", "lcoe", "array_w", "battery_wh", "generator_w", "turbines", "objection", "design"]
        )
        for each in self.tried:
            design, money = each.design, each.money
            figures = [round(each.cost, 2), round(money.npc or 0, 2), round(money.lcoe or 0, 5)] if money else [""] * 3
            sizes = [
                design.array_w,
                round(design.battery_wh),
                design.generator and design.generator.rated_w,
                design.design.turbines,
            ]
            writer.writerow([*figures, *sizes, as_text(each.objection), as_text(str(design))])
        return {"designs.csv": text.getvalue()} | (
            {"bill_of_materials.csv": bill_csv(self.best.design.bill)} if self.best else {}
        )

    def to_json(self) -> dict[str, Any]:
        def shown(each: Tried) -> dict[str, Any]:
            assert each.money is not None
            return each.design.to_json() | {"cost": each.cost, "npc": each.money.npc, "lcoe": each.money.lcoe}

        best, money = self.best, self.best and self.best.money
        return {
            "npc": money and money.npc,
            "lcoe": money and money.lcoe,
            "money": money and money.to_json(),
            "lost_load": best and best.lost_load,
            "design": best and shown(best),
            "bill_of_materials": [line.to_json() for line in best.design.bill] if best else [],
            "runners_up": list(map(shown, self.runners_up)),
            "designs": len(self.tried),
            "scope": dict(self.scope),
            "passed_over": self.passed_over,
            "weather": self.evidence and self.evidence.to_json(),
        }


def cheapest_to_own(
    study: Study,
    ladders: Ladders,
    power_w: Callable[[Unit], Floats],
    oracle_for: Callable[[Machine], Oracle] | None = None,
    executor: Executor | None = None,
    time_limit_s: float | None = None,
) -> Ownership:
    """`power_w` gives a panel's or a turbine's power in each step. Without an `executor` it uses this machine's cores.

    The time limit is for the proofs. Every design is simulated, however long that takes.
    """
    return _Search(study, ladders, power_w, oracle_for, executor).run(time_limit_s)


class _Search:
    def __init__(
        self,
        study: Study,
        ladders: Ladders,
        power_w: Callable[[Unit], Floats],
        oracle_for: Callable[[Machine], Oracle] | None,
        executor: Executor | None,
    ) -> None:
        self._study, self._ladders, self._power_w, self._executor = study, ladders, power_w, executor
        self._judge = oracle_for and functools.cache(lambda settings: Judge(oracle_for(study.machine(settings))))
        self._tried: dict[Choice, Tried] = {}
        self._evidence: dict[Choice, Any] = {}

    def run(self, time_limit_s: float | None) -> Ownership:
        ladders = self._ladders
        axes = (ladders.arrays, ladders.banks, ladders.generators, ladders.turbines, ladders.settings)
        if (total := functools.reduce(lambda product, axis: product * len(axis), axes, 1)) > MAX_DESIGNS:
            raise InputError(
                f"there are {total:,} designs, and the limit is {MAX_DESIGNS:,}; try fewer settings", key="settings"
            )
        self._simulate(coarse := ladders.coarse())
        deadline = Deadline(time_limit_s)
        if first := self._cheapest(deadline):
            self._simulate(ladders.around(first.design))
        best = first and self._cheapest(deadline)
        scope = (
            *self._scope(),
            ("finer sizes", f"{len(self._tried) - len(coarse):,} more of array and battery, round the best of those"),
        )
        tried = tuple(sorted(self._tried.values(), key=lambda each: each.cost))
        found = Ownership("fail", "", scope, tried, best, None, best and self._evidence[best.design], ())
        return self._judged(found)

    def _simulate(self, designs: Sequence[Choice]) -> None:
        designs, study = [design for design in dict.fromkeys(designs) if design not in self._tried], self._study
        plants = [design.to_plant(study.site) for design in designs]
        for unit in {one_of(part) for plant in plants for part in (plant.pv, plant.wind) if part} - study.unit_w.keys():
            study.unit_w[unit] = self._power_w(unit)
        for each in itertools.chain.from_iterable(self._batches(designs)):
            self._tried[each.design] = each
        self._tried |= {design: self._tried.pop(design) for design in designs}  # in an order that no race decides

    def _batches(self, designs: list[Choice]) -> Iterator[list[Tried]]:
        study = self._study
        if self._executor:
            batches = [designs[n : n + _BATCH] for n in range(0, len(designs), _BATCH)]
            futures = [self._executor.submit(try_each, study, batch) for batch in batches]
            with task(f"Simulating {len(designs):,} designs") as advance:
                for done, future in enumerate(as_completed(futures), 1):
                    advance(done / len(futures))
                    yield future.result()
            return
        shares = max(1, min(cores(), len(designs) // _BATCH))
        with ExitStack() as stack:
            others = [stack.enter_context(in_subprocess(try_each, study, designs[n::shares])) for n in range(1, shares)]
            yield try_each(study, designs[::shares])
            yield from (result() for result in others)

    def _cheapest(self, deadline: Deadline) -> Tried | None:
        """Go up in cost until a design passes its proof and the watched run. Each that does not gets its objection."""
        with task("Proving the cheapest designs" if self._judge else "Watching the cheapest design"):
            for each in sorted(
                (each for each in self._tried.values() if not each.objection), key=lambda each: each.cost
            ):
                if each.design in self._evidence or not (objection := self._objection(each.design, deadline)):
                    return each
                self._tried[each.design] = each._replace(objection=objection)
        return None

    def _objection(self, design: Choice, deadline: Deadline) -> str:
        evidence = None
        if self._judge:
            if deadline.left_s < 0:
                return _OUT_OF_TIME
            outcome = self._judge(design.settings)(design.to_plant(self._study.site), str(design))
            if outcome.verdict != "proved":
                return "it fails in a weather of the envelope" if outcome.verdict == "violated" else _NOT_PROVED
            evidence = outcome.evidence
        if not (objection := watched(self._study, design)):
            self._evidence[design] = evidence
        return objection

    def _scope(self) -> Iterator[tuple[str, str]]:
        ladders, site = self._ladders, self._study.site
        yield "inverter", f"{ladders.inverter.name}, the cheapest for the {ladders.bus_v:g} V bus"
        if site.pv:
            yield "arrays, W", _listed(array.watts if array else 0 for array in ladders.arrays)
        if site.battery:
            yield "batteries, Wh", _listed(bank.wh for bank in ladders.banks if bank)
        if site.generator:
            yield "generators, W", _listed((part or site.generator).rated_w for part in ladders.generators)
        if site.wind:
            kinds = dict.fromkeys(part.name for part, _ in ladders.turbines if part)
            yield (
                "turbines",
                f"0 to {ladders.turbines[-1][1]} of {' or '.join(kinds)}" if kinds else "the site's own, kept",
            )
        for name in dict(ladders.settings[0]):
            yield name, ", ".join(dict.fromkeys(str(dict(settings)[name]) for settings in ladders.settings))

    def _judged(self, found: Ownership) -> Ownership:
        best, passed_over, among = found.best, found.passed_over, count(len(found.tried), "design")
        doubts = passed_over.get(_NOT_PROVED, 0) + passed_over.get(_OUT_OF_TIME, 0)
        if best is None:
            commonest = max(passed_over, key=passed_over.__getitem__)
            summary = f"none of {among} holds; of {passed_over[commonest]:,}, {commonest}"
            summary += ". Raise [sizing.bounds], or ease the limits"
            return replace(found, verdict="unknown" if doubts else "fail", summary=summary)
        assert best.money is not None
        design, ladders = best.design, self._ladders
        held = "keeps to its limits and is proved for every weather" if self._judge else "keeps to its limits"
        summary = f"of {among}, the cheapest that {held} has a net present cost of {best.money.npc:,.2f}"
        summary += f", or {best.money.lcoe:.4f} a kWh" if best.money.lcoe is not None else ""
        summary += f"; {doubts:,} cheaper {'is' if doubts == 1 else 'are'} neither proved nor refuted" if doubts else ""
        warnings = [*made_up(design.parts), *best.money.warnings]
        warnings += (
            [] if self._judge else ["the design is simulated, but not proved for every weather; that needs [envelope]"]
        )
        for key, size in (("max_array_w", design.array_w), ("max_battery_wh", design.battery_wh)):
            if size >= getattr(ladders, key):
                warnings.append(f"a larger design may be cheaper; raise {key} under [sizing.bounds]")
        verdict: Verdict = "unknown" if _OUT_OF_TIME in passed_over else "pass"
        return replace(
            found, verdict=verdict, summary=summary, plant=design.to_plant(self._study.site), warnings=tuple(warnings)
        )


def _listed(sizes: Iterator[float]) -> str:
    return "; ".join(f"{size:,.0f}" for size in sizes)
