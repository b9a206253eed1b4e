"""The reachable range of SOC, hour after hour, until the horizon, a goal that is not proved, or an invariant."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..base.deadline import check_time
from .barriers import Repaid, repaid_barrier
from .bounds import HOURS, Span
from .budget import Ledger
from .goals import ASSUMPTIONS, SETTLES, Goals
from .model import HIGH, LOW, SIGN, SLACK_PCT, Hour, Model, Rule
from .timetable import GRID_EITHER, GRID_OFF, Grids
from .watch import Watch

EXACT_DAYS = 60  # from then on a bound that still moves is pushed further each day, until it holds or fails
ASSUMED = "assumed"  # in place of a goal: SOC may leave the range for which the model was built


class Use(NamedTuple):
    """A rule, and where its steady offer takes the bound in an hour."""

    rule: Rule
    reached_pct: float


class Step(NamedTuple):
    """From any SOC in `start`, it stays in `during` for the hour and finishes in `end`."""

    hour: Hour
    start: Span
    during: Span
    end: Span
    uses: tuple[Use, ...]


class Stop(NamedTuple):
    hour: int
    goal: str
    outage: Literal["from", "after"] | None = None  # one that starts in this hour, or one that is over


@dataclass
class Sweep:
    """Without a `stop`, `steps` cover the horizon. For ever, their last day ends inside its own start."""

    model: Model
    barriers: list[Rule]
    ledger: Ledger | None
    steps: list[Step] = field(default_factory=list)
    outages: list[list[Step]] = field(default_factory=list)  # for each step: the hours of an outage that starts in it
    recoveries: list[Step] = field(default_factory=list)  # for each step: the same hour, once an outage is over
    repaid: list[Repaid] = field(default_factory=list)  # further barriers
    stop: Stop | None = None
    interruption_s: float = 0.0
    grid_kwh_per_day: float = 0.0

    @property
    def every_step(self) -> list[Step]:
        return [*self.steps, *itertools.chain(*self.outages), *self.recoveries]

    @property
    def hull(self) -> Span:
        spans = [step.during for step in self.every_step]
        return min(low for low, _ in spans), max(high for _, high in spans)


def outage_hours(goals: Goals) -> int:
    """The hours that an outage can touch."""
    return math.ceil(goals.outage_h) + 1 if goals.outage_h else 0


def sweep(
    model: Model,
    goals: Goals,
    ledger: Ledger | None = None,
    *,
    soc_only: bool = False,
    upper: bool = True,
) -> Sweep:
    """With `soc_only`, no goal stops it. Without `upper`, the only upper bound is the bank's own limit."""
    return _Sweeper(model, goals, ledger, soc_only, upper).run()


class _Sweeper:
    def __init__(self, model: Model, goals: Goals, ledger: Ledger | None, soc_only: bool, upper: bool) -> None:
        self.model, self.goals, self.ledger, self.soc_only = model, goals, ledger, soc_only
        self.bank, self.watch = model.joined.bank, Watch(model, goals)
        self.found = Sweep(model, [], ledger)
        self.limits = [self.bank.min_pct, self.bank.max_pct]
        # A grid that may go at any time leaves nothing to say hour by hour.
        self._sides = () if goals.any_outages else (LOW, HIGH) if upper else (LOW,)
        for side in self._sides:
            self._find_barrier(side)
        for side in (LOW, HIGH) if goals.hours is None or goals.any_outages else ():
            self._find_repaid_barrier(side)
        self._steps: dict[tuple[Hour, Span], Step] = {}
        self._returns: dict[int, Span] = {}  # by hour: SOC at its start, where an outage has only just ended
        self._grid_wh: dict[int, float] = {}  # by hour: the most that is imported, before, in or after an outage

    def _find_barrier(self, side: int) -> None:
        """A level that SOC never passes because beyond it, whatever the weather does, the controller turns it back."""
        model, sign = self.model, SIGN[side]
        for band in list(range(len(model.bands)))[::sign][:-1]:
            if any(sign * model.rule(hour, side, band).offer_w < 0 for hour in model.hours.values()):
                break  # found far sooner than below
            rule = model.rule(model.always, side, band)
            if sign * rule.offer_w < 0:
                break
            level = min(sign * model.joined.initial_pct, sign * rule.level_pct) - rule.cost_pct - SLACK_PCT
            if level > sign * self.limits[side]:
                self.limits[side] = sign * level
                self.found.barriers.append(rule)

    def _find_repaid_barrier(self, side: int) -> None:
        """The first, from the outside in, that keeps SOC within its goal and off the bank's lower limit."""
        model, sign = self.model, SIGN[side]
        goal = (self.goals.soc_min_pct or self.bank.min_pct, self.goals.soc_max_pct)[side]
        for band in list(range(len(model.bands)))[::sign][:-1]:
            if goal is None or sign * self.limits[side] > sign * goal:
                break
            if side in self._sides and any(
                sign * model.rule(hour, side, band).offer_w < 0 for hour in model.hours.values()
            ):
                break  # found far sooner than below
            if (found := repaid_barrier(model, side, band)) is None:
                break
            level = min(sign * model.joined.initial_pct, sign * found.rule.level_pct) - found.rule.cost_pct - SLACK_PCT
            if level > sign * self.limits[side]:
                self.limits[side] = sign * level
                self.found.repaid.append(found)

    def run(self) -> Sweep:
        found, goals, table = self.found, self.goals, self.model.timetable
        midnight = soc = late_midnight = late = (self.model.joined.initial_pct,) * 2  # "late" is after an outage
        ledger = None if table.first or table.partial else self.ledger  # it counts whole days
        days_held, grid_kwh = 0, 0.0
        for hour in itertools.count():
            check_time()
            found.steps.append(step := self._step(hour, table.grids(hour), soc))
            found.stop = self._stop(hour, step, Stop(hour, ""))
            if goals.outage_h and not found.stop:
                back = self._returns.pop(hour, late)
                after = self._step(hour, table.grids(hour), (min(late[0], back[0]), max(late[1], back[1])))
                found.recoveries.append(after)
                found.stop = self._stop(hour, after, Stop(hour, "", "after")) or self._outage(hour, soc)
                late = after.end
            if goals.max_grid_kwh_per_day is not None and not (found.stop or self.soc_only):
                grid_kwh += self._grid_wh.pop(hour) / 1000
                found.grid_kwh_per_day = max(found.grid_kwh_per_day, grid_kwh)
                if not grid_kwh <= goals.max_grid_kwh_per_day:
                    found.stop = Stop(hour, "max_grid_kwh_per_day", "after" if goals.outage_h else None)
            if found.stop or hour + 1 == goals.hours:
                return found
            soc = step.end
            if ledger:
                soc = min(max(soc[0], ledger.advance(step.hour, self.limits[LOW])), soc[1]), soc[1]
            if table.of_day(hour + 1):
                continue
            grid_kwh, day = 0.0, (hour - table.repeats_from) // HOURS
            if self.ledger and not ledger:
                ledger = self.ledger.begun(soc[0])
            if goals.hours is None and day < 0:
                midnight, late_midnight = soc, late
                ledger = ledger and ledger.from_here()
            elif goals.hours is None:
                # Bounds at midnight only ever widen, so once a day ends inside them they hold on every day.
                ledger_held = ledger is None or ledger.join(day)
                soc, late = self._widened(midnight, soc, day), self._widened(late_midnight, late, day)
                days_held = days_held + 1 if ledger_held and soc == midnight else 0
                # Every outage that touched this day must have begun on a day just like it.
                if days_held > math.ceil(outage_hours(goals) / HOURS) and late == late_midnight:
                    if not table.repeats_from:  # then the last day holds every one before it
                        del found.steps[:-HOURS], found.outages[:-HOURS], found.recoveries[:-HOURS]
                    return found
                midnight, late_midnight = soc, late
        raise AssertionError

    def _widened(self, start: Span, end: Span, day: int) -> Span:
        push = 1e-3 * 1.5 ** max(0, day - EXACT_DAYS)
        low = start[0] if end[0] >= start[0] else max(end[0] - push, self.limits[LOW])
        high = start[1] if end[1] <= start[1] else min(end[1] + push, self.limits[HIGH])
        return low, high

    def _outage(self, first: int, soc: Span) -> Stop | None:
        """It may start at any moment of hour `first`; every hour that it may touch is taken whole."""
        length_h, hours = self.goals.outage_h or 0.0, outage_hours(self.goals)
        self.found.outages.append(steps := [])
        for n in range(hours):
            if first + n == self.goals.hours:
                break
            steps.append(self._step(first + n, GRID_OFF if 0 < n <= length_h - 1 else GRID_EITHER, soc))
            if stop := self._stop(first + n, steps[-1], Stop(first, "", "from")):
                return stop
            soc = steps[-1].end
        self._returns[first + hours] = soc
        return None

    def _stop(self, hour: int, step: Step, stop: Stop) -> Stop | None:
        """`stop` with the goal that the step may miss. If there is none, its imports count towards the cap."""
        if goal := self._missed(step):
            return stop._replace(goal=goal)
        if self.goals.max_grid_kwh_per_day is not None and not self.soc_only:
            self._grid_wh[hour] = max(self._grid_wh.get(hour, 0.0), self.watch.grid_wh(step.hour, step.during))
        return None

    def _clipped(self, soc: Span) -> Span:
        return max(soc[0], self.model.assumed[0]), min(soc[1], self.model.assumed[1])

    def _missed(self, step: Step) -> str | None:
        goals, (low, high) = self.goals, step.during
        if self.soc_only:
            return None
        if goals.soc_min_pct is not None and not low >= goals.soc_min_pct:
            return "soc_min_pct"
        if goals.soc_max_pct is not None and not high <= goals.soc_max_pct:
            return "soc_max_pct"
        if self._clipped(step.during) != step.during:
            return ASSUMED
        if self.watch.breaks_assumption(step.hour, step.during):
            return ASSUMPTIONS
        if self.watch.hunts(step.hour, step.during):
            return SETTLES
        if goals.always_served:
            interruption_s = self.watch.interruption_s(step.hour, step.during)
            if not interruption_s <= goals.ride_through_s or self.watch.gaps_repeat(step.hour, step.during):
                return "always_served"
            self.found.interruption_s = max(self.found.interruption_s, interruption_s)
        return self.watch.overstressed(step.hour, step.during)

    def _step(self, number: int, grids: Grids, soc: Span) -> Step:
        table = self.model.timetable
        step = self._whole_hour(self.model.hours[table.of_day(number), grids], soc)
        return step._replace(end=step.during) if table.partial and not number else step

    def _whole_hour(self, hour: Hour, soc: Span) -> Step:
        if (hour, soc) not in self._steps:
            (low, end_low, low_uses), (high, end_high, high_uses) = (self._bound(hour, s, soc[s]) for s in (LOW, HIGH))
            self._steps[hour, soc] = Step(hour, soc, (low, high), (end_low, end_high), (*low_uses, *high_uses))
        return self._steps[hour, soc]

    def _bound(self, hour: Hour, side: int, soc_pct: float) -> tuple[float, float, list[Use]]:
        """The best that any rule gives, during the hour and at its end. Here, the high side's SOC is negated."""
        model, sign = self.model, SIGN[side]
        soc = sign * soc_pct
        during = end = sign * self.limits[side]
        during_use = end_use = None
        *inner, whole = list(range(len(model.bands)))[::sign]
        # The rule for all SOC usually makes most others needless, but it is the dearest to derive.
        order = (*inner, whole) if model.joined.modes.costly else (whole, *inner)
        for band in order if side in self._sides else ():
            if band != whole and sign * model.edges[band - side] <= during:
                continue
            rule = model.rule(hour, side, band)
            level = sign * rule.level_pct
            start = min(soc, level)
            reached = sign * self.bank.soc_after(sign * start, rule.offer_w, 1.0) - SLACK_PCT
            if sign * rule.offer_w >= 0:
                reached = max(reached, start)
            use, cost = Use(rule, sign * reached), rule.cost_pct and rule.cost_pct + SLACK_PCT
            if min(reached, level) - cost > end:
                end, end_use = min(reached, level) - cost, use
            if min(reached, start) - cost > during:
                during, during_use = min(reached, start) - cost, use
            if band != whole and max(soc, reached) < level:
                break  # a further edge would only add bands
        uses = [use for use in (during_use, end_use if end_use is not during_use else None) if use]
        return sign * during, sign * end, uses
