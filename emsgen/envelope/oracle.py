"""The proof as sizing wants it: one function that proves a plant, and a quick one that tries an old failure on it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..loop import Wiring
from ..loop.physics import at_bus, net_w, offered_w
from ..machine import AnyController, machine_of
from ..plant import Outage, Plant, PvArray, array_power_w
from ..plant.pv import Floats
from .bounds import HOURS, Envelope, Span
from .goals import Goals
from .joined import Joined
from .proof import prove_weather
from .search import WeatherSearch, replayed
from .sources import Box
from .trace import Counterexample, source_powers

if TYPE_CHECKING:
    from ..sizing import Oracle

LONG_DAYS = 120  # a trace is drawn out to this, so that it also rejects plants that fail more slowly


def lean_weather(plant: Plant, envelope: Envelope, hours: int, start_s: int = 0) -> Counterexample:
    """The least power with the most load, day after day, as far as the budgets allow. Its `goal` is empty.

    It is something to simulate where there is no weather file. It need not be the worst weather.
    """
    envelope.needed_by(plant)
    series = next(WeatherSearch(Joined(None, plant, None, start_s), envelope, Goals(hours=1)).extremes(hours, 0))
    return Counterexample(0, "", series, envelope.wind_height_m, start_s=start_s)


def weather_oracle(
    controller: AnyController | None,
    envelope: Envelope,
    goals: Goals,
    wiring: Wiring | None = None,
    *,
    start_s: float = 0.0,
    sample_period_s: float | None = None,
    outages: tuple[Outage, ...] | None = None,
    clock_ahead_s: Span = (0.0, 0.0),
    soc_age_s: float = 0.0,
    persist: bool = True,
) -> Oracle:
    """For `emsgen.sizing.size`. An outcome's evidence is the `WeatherResult`, without margins.

    `outages` take the place of those of each plant's grid.
    """
    from ..sizing import Extremes, Oracle, Outcome

    machine = None if controller is None else machine_of(controller)

    def on_site(plant: Plant) -> Plant:
        if outages is None or plant.grid is None:
            return plant
        return dataclasses.replace(plant, grid=dataclasses.replace(plant.grid, outages=outages))

    def prove(plant: Plant) -> Outcome:
        problem = (machine, on_site(plant), envelope, goals, wiring)
        result = prove_weather(
            *problem,
            margins=False,
            persist=persist,
            start_s=start_s,
            sample_period_s=sample_period_s,
            clock_ahead_s=clock_ahead_s,
            soc_age_s=soc_age_s,
        )
        if result.counterexample:
            return Outcome("violated", _drawn_out(result.counterexample, envelope, goals), result)
        return Outcome("proved" if result.verdict == "pass" else "unknown", None, result)

    def fails(plant: Plant, trace: Counterexample) -> bool:
        envelope.needed_by(plant)
        goals.check_against(plant)
        joined = Joined(machine, on_site(plant), wiring, start_s, sample_period_s, goals)
        return _surely_drains(joined, goals, trace) or any(
            replayed(joined, goals, p) is not None for p in _starts(trace)
        )

    if envelope.irradiance_w_m2 is None or envelope.air_c is None:
        return Oracle(prove, fails)
    sun, air, load = (np.array(envelope.by_hour(key)) for key in ("irradiance_w_m2", "air_c", "load_w"))
    return Oracle(prove, fails, Extremes(float(sun.max()), float(air.min()), float(air.max()), float(load.max())))


def _drawn_out(trace: Counterexample, envelope: Envelope, goals: Goals) -> Counterexample:
    if envelope.budgets or trace.outage or trace.hours < HOURS:
        return trace
    whole_days, hours = trace.hours // HOURS * HOURS, goals.hours or max(trace.hours, LONG_DAYS * HOURS)
    return dataclasses.replace(trace, series={k: np.resize(v[:whole_days], hours) for k, v in trace.series.items()})


def _starts(trace: Counterexample) -> Iterator[Counterexample]:
    """Ever longer beginnings of a trace, then all of it: most plants that fail do so in its first days."""
    for hours in (2 * HOURS, 12 * HOURS):
        if not trace.outage and 2 * hours <= trace.hours:
            yield dataclasses.replace(trace, series={key: values[:hours] for key, values in trace.series.items()})
    yield trace


@functools.lru_cache(maxsize=1024)
def _panel_w(one: PvArray, trace: Counterexample) -> Floats:
    return array_power_w(one, trace.series["irradiance_w_m2"], trace.series["air_c"])


def _surely_drains(joined: Joined, goals: Goals, trace: Counterexample) -> bool:
    """Whether SOC must fall through its floor, shown without running the controller. False says nothing.

    It applies where the machine, on any powers that the trace has and above the floor, settles on one circuit.
    """
    plant, bank, floor_pct = joined.plant, joined.bank, goals.soc_min_pct
    outages = trace.outage or (plant.grid and plant.grid.outages)
    if floor_pct is None or outages or not bank.min_pct < floor_pct <= joined.initial_pct:
        return False
    pv_w, wind_w = None, source_powers(dataclasses.replace(plant, pv=None), trace.series, trace.wind_height_m)[1]
    if plant.pv is not None and plant.pv.model != "measured":
        one = dataclasses.replace(plant.pv, series=1, parallel=1, derate=1.0, tracker_efficiency=1.0, shade=())
        pv_w = _panel_w(one, trace) * (plant.pv.count * plant.pv.drawn)
    elif plant.pv is not None:
        return False
    still = np.zeros(trace.hours)
    *powers, grid = at_bus(
        plant, still if pv_w is None else pv_w, still if wind_w is None else wind_w, trace.series["load_w"]
    )
    cell = joined.splitter.whole(Box(tuple((float(w.min()), float(w.max())) for w in powers), grid, 0.0))
    situations = frozenset([joined.splitter.situation(cell, [(floor_pct, bank.max_pct)])])
    modes = joined.modes.reachable(joined.showing, situations, 0)
    stay = joined.modes.stay(joined.showing, modes, situations, (1,) * len(joined.circuits))
    if len(stay.settled) != 1:
        return False
    rates = [joined.rate_pct_h(watts) for span in cell.offers_w for watts in span]
    delay = max((cycles for cycles in stay.deadlines if cycles < np.inf), default=0)
    under_pct = floor_pct - delay / joined.cycles_per_hour * (max(rates) - min(rates)) - 1e-6
    links, soc_pct = joined.circuits[stay.settled[0]], joined.initial_pct
    for pv, wind, load, standby in zip(*(w.data for w in powers), strict=True):
        soc_pct = bank.soc_after(soc_pct, offered_w(links, net_w(links, pv, wind, load, standby), grid), 1.0)
        if soc_pct < under_pct:
            return True
    return False
