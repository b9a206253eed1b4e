"""Looking for a weather that breaks a goal. Whatever is found counts only once the closed loop fails in it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..base.deadline import OutOfTime, check_time
from ..loop import simulate
from ..plant import Outage
from ..plant.pv import Floats
from .bounds import HOURS, POSSIBLE, Envelope
from .derive import fit
from .goals import Failure, Goals
from .joined import Joined
from .lookahead import Lookahead, Moment, candidates
from .sources import turbine_speeds
from .sweep import Stop, outage_hours
from .timetable import GRID_OFF
from .trace import Counterexample, source_powers

MOST_HOURS = 2 * 8760  # of a search for ever
BEAM = 3
MOST_WORK = 200_000  # stretches between changes, in the search hour by hour

Series = dict[str, Floats]


class WeatherSearch:
    def __init__(self, joined: Joined, envelope: Envelope, goals: Goals) -> None:
        self.joined, self.envelope, self.goals = joined, envelope, goals
        self.table = joined.timetable(goals.hours)
        self._bounds = {key: np.array(envelope.by_hour(key)) for key in POSSIBLE if getattr(envelope, key) is not None}

    def _horizon(self, stop: Stop) -> int:
        days = 4 * (stop.hour // HOURS) + 10 + 2 * max((budget.days for budget in self.envelope.budgets), default=0)
        hours = min(MOST_HOURS, days * HOURS) if stop.hour < 30 * HOURS else MOST_HOURS
        return self.goals.hours or max(hours, self.table.repeats_from + 7 * HOURS * bool(self.table.outages))

    def confirmed(self, series: Series, outage: Outage | None = None) -> Counterexample | None:
        """The trace, if the loop fails in it and it lies inside the envelope."""
        trace = Counterexample(
            0,
            "",
            series,
            self.envelope.wind_height_m,
            outage,
            self.table.start_s,
            self.joined.sample_period_s,
            self.goals.start_tries,
        )
        failure = replayed(self.joined, self.goals, trace)
        if failure is None or not fit(self.envelope, start_s=trace.start_s, **series).inside:  # type: ignore[arg-type]
            return None
        return dataclasses.replace(trace, hour=failure.hour, goal=failure.goal)

    def shortened(self, found: Counterexample) -> Counterexample:
        """Up to the end of the day of the failure, which is quicker to replay and to read."""
        hours = (found.hour // HOURS + 1) * HOURS
        if found.hours <= hours:
            return found
        short = self.confirmed({key: values[:hours] for key, values in found.series.items()}, found.outage)
        return short if short and short.hour == found.hour else found

    def among_extremes(self, stop: Stop) -> Counterexample | None:
        """The earliest failure in the leanest and the richest weather, with and without an outage."""
        hours, best = self._horizon(stop), None
        first_h = max(0, stop.hour - outage_hours(self.goals) - HOURS) if stop.outage == "after" else stop.hour
        starts_h: Sequence[int] = range(first_h, min(first_h + 2 * HOURS, hours)) if self.goals.outage_h else ()
        starts_h = (0, 12) if self.goals.any_outages else starts_h
        for series in self.extremes(hours, stop.hour // HOURS):
            for start_h in (None, *starts_h):
                if best and (start_h or 0) > best.hour:
                    break
                try:
                    check_time()
                except OutOfTime:
                    if best:
                        return best
                    raise
                outage = None if start_h is None else Outage(start_h, self.goals.outage_h or hours)
                if (found := self.confirmed(series, outage)) and (best is None or found.hour < best.hour):
                    best = found
            if best and best.hour <= stop.hour:
                break
        return best

    def extremes(self, hours: int, late_day: int) -> Iterator[Series]:
        days = (self.extreme_day(side) for side in (0, 1))
        lean, rich = ({key: np.resize(np.roll(v, -self.table.first), hours) for key, v in day.items()} for day in days)
        if not self.envelope.budgets:
            yield lean
        else:
            steady = max(1000 * budget.kwh_m2 / budget.days for budget in self.envelope.budgets)
            for at_noon in (False, True):
                for lead_days, wanted in ((0, 0.0), (hours, steady), (max(1, late_day), steady), (7, steady)):
                    yield lean | {"irradiance_w_m2": self._sun(hours, lead_days, wanted, at_noon)}
        yield rich

    def extreme_day(self, side: int) -> Series:
        """Side 0 is the least power with the most load, side 1 the reverse. The budgets are not heeded."""
        day = {key: spans[:, side ^ (key in ("load_w", "air_c"))].copy() for key, spans in self._bounds.items()}
        plant = dataclasses.replace(self.joined.plant, pv=None)
        if plant.wind is not None and plant.wind.model == "curve":
            for hour, span in enumerate(self.envelope.by_hour("wind_m_s")):
                speeds = turbine_speeds(plant.wind, span, self.envelope.wind_height_m)
                powers_w = np.asarray(source_powers(plant, {"wind_m_s": speeds}, self.envelope.wind_height_m)[1])
                day["wind_m_s"][hour] = speeds[powers_w.argmax() if side else powers_w.argmin()]
        return day

    def _owed_wh_m2(self, days_wh_m2: list[float]) -> float:
        """The least that the next day must bring, if all after it are the brightest."""
        brightest, owed = self.envelope.day_wh_m2[1], 0.0
        for budget in self.envelope.budgets:
            past = days_wh_m2[::-1][: budget.days - 1]
            spare = max(0.0, sum(brightest - wh for wh in past))
            owed = max(owed, 1000 * budget.kwh_m2 - (budget.days - 1) * brightest + spare)
        return owed + 1e-6 if owed > 0 else 0.0

    def _sun(self, hours: int, lead_days: int, lead_wh_m2: float, at_noon: bool) -> Floats:
        """Days of `lead_wh_m2`, then the least that the budgets allow: spread evenly, or heaped at noon."""
        low, high = self._bounds["irradiance_w_m2"].T
        spare, order = high - low, np.argsort(-high, kind="stable")
        days: list[Floats] = []
        sums: list[float] = []
        for day in range(math.ceil((self.table.first + hours) / HOURS)):
            extra = max(0.0, max(self._owed_wh_m2(sums), lead_wh_m2 * (day < lead_days)) - low.sum())
            sun = low + spare * extra / (spare.sum() or 1)
            if at_noon:
                sun[order] = low[order] + np.maximum(extra - np.cumsum(spare[order]) + spare[order], 0)
            days.append(np.minimum(sun, high))
            sums.append(float(days[-1].sum()))
        return np.concatenate(days)[self.table.first :][:hours]

    @cached_property
    def _lookahead(self) -> Lookahead:
        return Lookahead(self.joined, self.goals)

    def hour_by_hour(self, stop: Stop, before: int | None) -> Counterexample | None:
        """Follow the few runs that look worst, trying in each hour weathers on both sides of every comparison."""
        options: dict[int, list] = {}
        hours = self._horizon(stop) if before is None else before
        sign = -1 if stop.goal in ("soc_max_pct", "cell_max_v") else 1
        lookahead, beam, false_alarms = self._lookahead, [self._lookahead.start], 0
        for hour in range(hours):
            of_day, grid = self.table.of_day(hour), float(self.table.grids(hour) != GRID_OFF)
            if of_day not in options:
                options[of_day] = candidates(self.joined, self.envelope, of_day)
            check_time()
            worst: dict[int, Moment] = {}
            for moment in beam:
                least_sun = self._least_sun(moment, self.table.first + hour)
                for weather, powers in options[of_day]:
                    if weather.get("irradiance_w_m2", math.inf) < least_sun:
                        continue
                    after = lookahead.hour(moment, of_day, weather, powers._replace(grid=powers.grid * grid))
                    if after.alarm:
                        if (found := self._confirm(after)) and (before is None or found.hour < before):
                            return found
                        false_alarms += 1
                    place = after.position.standing.word
                    if place not in worst or after.badness(sign) > worst[place].badness(sign):
                        worst[place] = after
                    if false_alarms > 10 or lookahead.work > MOST_WORK:
                        return None
            beam = sorted(worst.values(), key=lambda moment: moment.badness(sign), reverse=True)[:BEAM]
        return None

    def _least_sun(self, moment: Moment, hour: int) -> float:
        """`hour` counts from the midnight before the start."""
        if not self.envelope.budgets:
            return 0.0
        before_start = self._bounds["irradiance_w_m2"][: self.table.first, 1].tolist()
        suns = [*before_start, *(weather["irradiance_w_m2"] for weather in moment.past)]
        midnight, brightest = hour - hour % HOURS, self._bounds["irradiance_w_m2"][hour % HOURS :, 1]
        owed = self._owed_wh_m2([sum(suns[n : n + HOURS]) for n in range(0, midnight, HOURS)])
        return min(owed - sum(suns[midnight:]) - brightest[1:].sum(), brightest[0])

    def _confirm(self, moment: Moment) -> Counterexample | None:
        return self.confirmed({key: np.array([weather[key] for weather in moment.past]) for key in self._bounds})


def replayed(joined: Joined, goals: Goals, trace: Counterexample) -> Failure | None:
    """The first goal that the closed loop misses in a trace."""
    plant = joined.plant
    if plant.grid is not None:  # the trace starts on the hour, and the outages keep their time on the clock
        outages = joined.timetable(goals.hours).outages
        plant = dataclasses.replace(plant, grid=dataclasses.replace(plant.grid, outages=outages))
    problem = (trace.plant(plant), trace.scenario(plant), joined.wiring, goals.limits())
    return goals.first_failure(
        simulate(joined.machine, *problem, sample_period_s=joined.sample_period_s, properties=False)
    )
