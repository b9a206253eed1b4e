"""The all-weather proof: attempts from coarse to fine, a search for a failure, Z3's check and the margins."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ..base.deadline import Deadline, GaveUp, OutOfTime
from ..base.errors import InputError
from ..base.progress import task
from ..loop import Wiring
from ..machine import AnyController, machine_of
from ..plant import Plant
from . import wording
from .bounds import HOURS, Envelope, Range, Span
from .budget import Ledger, allowances
from .certify import rejected
from .goals import MAX_HOURS, Goals
from .joined import Joined
from .model import Grain, Model
from .result import SocBand, WeatherResult
from .search import WeatherSearch
from .sweep import ASSUMED, Stop, Sweep, sweep
from .trace import Counterexample

GRAINS = (Grain(), Grain(slabs=3, band_pct=10), Grain(slabs=5, band_pct=4))
MOST_EXTRA_LOAD_PCT = 1024
TIME_LIMIT_S = 300.0


class Method(NamedTuple):
    """One way to attempt the proof."""

    grain: Grain
    allowance_wh_m2: float | None  # for the budgets; None leaves them unused
    narrowed: bool  # built for the range of SOC that a first sweep finds, which leaves out modes that arise beyond it


def prove_weather(
    controller: AnyController | None,
    plant: Plant,
    envelope: Envelope,
    goals: Goals,
    wiring: Wiring | None = None,
    *,
    margins: bool = True,
    persist: bool = True,
    time_limit_s: float | None = None,
    start_s: float = 0.0,
    sample_period_s: float | None = None,
    clock_ahead_s: Span = (0.0, 0.0),
    soc_age_s: float = 0.0,
) -> WeatherResult:
    """Prove the goals and the spec's assumptions for every weather in the envelope, or find one that breaks them.

    The run starts from a reset at `start_s` on the clock, and meets the outages of the plant's grid. Samples come at
    least every `sample_period_s`, or else on every tick, and their SOC may be `soc_age_s` old. The controller's own
    clock is ahead by a time within `clock_ahead_s`, as in summer.

    With None for the controller, everything is always connected. Without `margins` it is quicker: there is no
    `extra_load_pct`, and the first failure found is kept even if an earlier one may exist. Without `persist`
    it makes only its first attempts, and so answers "unknown" sooner and more often. At `time_limit_s`
    (by default 300) it returns what it has, and a margin may then be smaller than it could be.
    """
    machine = None if controller is None else machine_of(controller)
    envelope.needed_by(plant)
    goals.check_against(plant)
    if goals.always_served and 0 < (most_w := max(high for _, high in envelope.by_hour("load_w"))) <= goals.tolerated_w:
        cause = (
            f"the load is at most {most_w:g} W, so it would count as served with no power at all; "
            f"lower the goals' tolerated_w, which is {goals.tolerated_w:g}"
        )
        raise InputError(cause, key="load_w")
    assumed = wording.assumptions(machine, plant, envelope, goals, wiring, start_s, sample_period_s, soc_age_s)
    blank = WeatherResult("unknown", goals, "", assumed)
    if goals.hours and start_s % 3600:  # the first hour is not a whole one
        goals = dataclasses.replace(goals, hours=min(goals.hours + 1, MAX_HOURS))
    with task("Proving for every weather"), Deadline(time_limit_s or TIME_LIMIT_S).in_force():
        try:
            joined = Joined(machine, plant, wiring, start_s, sample_period_s, goals, clock_ahead_s, soc_age_s)
            joined.loop_harness.check_plant()
            joined.loop_harness.check_start_tries(goals.start_tries)
            blank = dataclasses.replace(blank, warnings=wording.warnings(joined, envelope))
            return _decide(
                _Prover(joined, envelope, goals, margins and goals.hours is not None), blank, margins, persist
            )
        except (GaveUp, MemoryError, ArithmeticError) as error:
            return dataclasses.replace(blank, summary=f"not decided: {str(error) or 'the proof ran out of memory'}")


class _Prover:
    def __init__(self, joined: Joined, envelope: Envelope, goals: Goals, for_report: bool = False) -> None:
        self.joined, self.envelope, self.goals = joined, envelope, goals
        bank, start = joined.bank, joined.initial_pct
        low = max(bank.min_pct, goals.soc_min_pct or 0.0)
        high = min(bank.max_pct, 100.0 if goals.soc_max_pct is None else goals.soc_max_pct)
        self._widest = min(low, start), max(high, start)
        self._models: dict[tuple[Grain, Span], Model] = {}
        upper_goal = not {"soc_max_pct", "cell_max_v", "max_charge_a"}.isdisjoint(goals.names)
        self._upper = upper_goal or for_report or not joined.modes.costly
        self.horizon = goals.hours  # of the sweep that narrows the range

    def _model(self, grain: Grain, assumed: Span) -> Model:
        if (grain, assumed) not in self._models:
            model = Model(self.joined, self.envelope, assumed, grain, self.goals)
            self._models[grain, assumed] = model
        return self._models[grain, assumed]

    def attempt(self, method: Method) -> Sweep:
        def run(model: Model, goals: Goals, soc_only: bool) -> Sweep:
            ledger = Ledger(model, method.allowance_wh_m2) if method.allowance_wh_m2 else None
            return sweep(model, goals, ledger, soc_only=soc_only, upper=self._upper or method.narrowed)

        model = self._model(method.grain, self._widest)
        if method.narrowed:
            low, high = run(model, dataclasses.replace(self.goals, hours=self.horizon), True).hull
            assumed = max(self._widest[0], math.floor(low - 0.5)), min(self._widest[1], math.ceil(high + 0.5))
            model = self._model(method.grain, assumed)
        return run(model, self.goals, False)

    def attempts(self) -> Iterator[tuple[Method, Sweep]]:
        modes = self.joined.modes
        grains = [Grain(any_mode=True)] * (modes.costly and not modes.patience)
        grains += GRAINS if self.joined.reads_battery else GRAINS[:1]
        for grain in grains:
            try:
                yield from self._attempts_at(Method(grain, None, False))
                for allowance in () if self.goals.any_outages else allowances(self._model(grain, self._widest)):
                    yield from self._attempts_at(Method(grain, allowance, False))
            except GaveUp as error:
                if grain == grains[0] or isinstance(error, OutOfTime):
                    raise
                return

    def _attempts_at(self, method: Method) -> Iterator[tuple[Method, Sweep]]:
        yield method, (found := self.attempt(method))
        if found.stop and not found.stop.goal.startswith("soc_") and self.joined.plant.battery:
            yield (method := method._replace(narrowed=True)), self.attempt(method)


def _decide(prover: _Prover, blank: WeatherResult, thorough: bool, persist: bool) -> WeatherResult:
    goals, search = prover.goals, WeatherSearch(prover.joined, prover.envelope, prover.goals)
    best: Sweep | None = None
    failure: Counterexample | None = None
    cut_short = ""
    try:
        for method, found in prover.attempts():
            if found.stop is None and failure is None:
                return _proved(prover, method, found, blank, thorough)
            if best is None:
                failure = search.among_extremes(_stop(found))
                prover.horizon = max(1, failure.hour) if failure else goals.hours
            if best is None or _stop(found).hour > _stop(best).hour:
                best = found
            if failure and (failure.hour <= _stop(best).hour or not thorough):
                break
            if not (persist or method.grain.any_mode):
                break
        assert best is not None
        if failure is None and prover.envelope.budgets:  # the proof may now reach further than that search did
            failure = search.among_extremes(_stop(best))
        if persist and (failure is None or (thorough and failure.hour > _stop(best).hour)):
            failure = search.hour_by_hour(_stop(best), before=failure.hour if failure else None) or failure
    except OutOfTime as error:
        if best is None:
            raise
        cut_short = f" ({error})"
    stop, machine = _stop(best), prover.joined.machine
    if failure and thorough:
        failure = search.shortened(failure)
    if stop.goal == ASSUMED:
        stop = stop._replace(goal=failure.goal if failure else goals.names[-1])
    proved_hours = min(stop.hour, failure.hour) if failure else stop.hour
    return dataclasses.replace(
        blank,
        verdict="fail" if failure else "unknown",
        summary=wording.failed(goals, failure, proved_hours, machine)
        if failure
        else wording.undecided(goals, stop, machine) + cut_short,
        proved_hours=proved_hours,
        unproved_goal=stop.goal,
        counterexample=failure,
        **_figures(best, for_ever=False),
    )


def _stop(found: Sweep) -> Stop:
    if found.stop is None:
        raise RuntimeError("a goal was proved that the closed loop misses; this is a fault in emsgen")
    return found.stop


def _proved(prover: _Prover, method: Method, found: Sweep, blank: WeatherResult, margins: bool) -> WeatherResult:
    goals = prover.goals
    lemma, wrong = rejected(found, goals)
    queries = sum(each.expected == "unsat" for each in lemma.obligations)
    if wrong:
        return dataclasses.replace(blank, summary=f"not decided: Z3 does not confirm {wrong}", z3_queries=queries)
    low, high = found.hull if prover.joined.plant.battery else (None, None)
    result = dataclasses.replace(
        blank,
        verdict="pass",
        lowest_soc_pct=low,
        highest_soc_pct=high,
        longest_interruption_s=found.interruption_s if goals.always_served else None,
        grid_kwh_per_day=None if goals.max_grid_kwh_per_day is None else found.grid_kwh_per_day,
        extra_load_pct=_extra_load_pct(prover, method) if margins else None,
        z3_queries=queries,
        lemma=lemma,
        **_figures(found, for_ever=goals.hours is None),
    )
    return dataclasses.replace(result, summary=wording.proved(result, prover.joined))


def _figures(found: Sweep, for_ever: bool) -> dict[str, Any]:
    battery = found.model.joined.plant.battery
    if battery is None:
        return {}
    rules = (
        *found.barriers,
        *(each.rule for each in found.repaid),
        *(use.rule for step in found.steps for use in step.uses),
    )
    cost_pct = max((rule.cost_pct for rule in rules), default=0.0)
    rows = [[step] for step in found.steps]
    if for_ever:
        rows = [[step for step in found.steps if step.hour.hour == hour] for hour in range(HOURS)]
    return {
        "soc_band": tuple(
            SocBand(n, *_hull(step.start for step in row), *_hull(step.during for step in row))
            for n, row in enumerate(rows)
        ),
        "timer_cost_wh": cost_pct / 100 * battery.bank_wh,
        "budget_used": found.ledger is not None,
    }


def _hull(spans: Iterable[Span]) -> Span:
    lows, highs = zip(*spans, strict=True)
    return min(lows), max(highs)


def _extra_load_pct(prover: _Prover, method: Method) -> float | None:
    """In whole percent, or to a twentieth of itself. Z3 checks the proof at the figure given."""
    lows, highs = zip(*prover.envelope.by_hour("load_w"), strict=True)
    if not any(highs):
        return None

    def attempt(extra_pct: int) -> Sweep | None:
        load_w = Range(lows, tuple(min(1e12, watts * (1 + extra_pct / 100)) for watts in highs))
        heavier = _Prover(prover.joined, dataclasses.replace(prover.envelope, load_w=load_w), prover.goals)
        try:
            found = heavier.attempt(method)
            if (
                found.stop
                and prover.joined.reads_battery
                and not (method.narrowed or found.stop.goal.startswith("soc_"))
            ):
                found = heavier.attempt(method._replace(narrowed=True))
        except GaveUp:
            return None
        return None if found.stop else found

    holds, fails, kept = 0, None, None
    while holds < MOST_EXTRA_LOAD_PCT and (fails is None or fails - holds > max(1, holds // 20)):
        extra = max(16, 4 * holds) if fails is None else (holds + fails) // 2
        if found := attempt(extra):
            holds, kept = extra, found
        else:
            fails = extra
    with Deadline(None).in_force():  # no larger than the check that has just been made in time
        return float(holds) if kept and not rejected(kept, prover.goals)[1] else 0.0
