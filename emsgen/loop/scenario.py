"""What the plant meets over time, and the same cut into intervals of whole controller cycles."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sized
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base.errors import InputError
from ..plant import Outage, Plant
from .clock import LocalClock
from .events import CALM, MAX_EVENTS, Event, Scene
from .measures import FORECAST_H
from .physics import Powers, at_bus

MAX_STEPS = 2_000_000  # 228 years of hours, or nearly four years of minutes
MAX_POWER_W = 1e12
MAX_STEP_S = 31 * 86_400


@dataclass(frozen=True, eq=False)
class Scenario:
    """Mean powers over equal steps, each at the equipment itself, before its converter.

    A single number stands for every step. `pv_w` and `wind_w` are those of all panels and turbines, and are needed
    exactly where the plant has them. Negative wind power is a standby draw; negative PV power, which meters show at
    night, counts as 0. `grid_present` adds to the plant's scheduled outages. `start_s` is the time on the clock at
    the first step, in seconds since 1970, and `clock_shifts` are those of `LocalClock`, for summer time. Only sensors
    read `irradiance_w_m2` and `array_v`.
    """

    load_w: ArrayLike
    pv_w: ArrayLike | None = None
    wind_w: ArrayLike | None = None
    grid_present: ArrayLike | None = None
    step_s: float = 3600.0
    start_s: float = 0.0
    events: tuple[Event, ...] = ()
    clock_shifts: tuple[tuple[float, float], ...] = ()
    irradiance_w_m2: ArrayLike | None = None
    array_v: ArrayLike | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "events", tuple(self.events))
        if len(self.events) > MAX_EVENTS:
            raise InputError(f"there are {len(self.events):,} events, and the limit is {MAX_EVENTS:,}", key="events")
        if not 0 < self.step_s <= MAX_STEP_S:
            raise InputError(f"step_s must be above 0 and at most 31 days, not {self.step_s}", key="step_s")
        lengths: dict[str, int] = {}
        for key in ("load_w", "pv_w", "wind_w", "grid_present", "irradiance_w_m2", "array_v"):
            if getattr(self, key) is not None or key == "load_w":
                values = _checked(key, getattr(self, key))
                object.__setattr__(self, key, values)
                lengths |= {key: len(values)} if values.ndim else {}
        if len(set(lengths.values())) > 1:
            raise InputError("the series differ in length: " + ", ".join(f"{k} has {n}" for k, n in lengths.items()))

    @property
    def clock(self) -> LocalClock:
        return LocalClock(self.start_s, self.clock_shifts)

    @property
    def steps(self) -> int:
        return max(np.size(v) for v in (self.load_w, self.pv_w, self.wind_w, self.grid_present) if v is not None)


def _checked(key: str, given: ArrayLike) -> NDArray[np.float64]:
    if isinstance(given, Sized) and getattr(given, "shape", None) != () and len(given) > MAX_STEPS:
        raise InputError(f"{key} has {len(given):,} steps, and the limit is {MAX_STEPS:,}", key=key)
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{key} must hold numbers", key=key) from None
    if values.ndim > 1 or not 1 <= values.size <= MAX_STEPS:
        raise InputError(f"{key} must be one series of 1 to {MAX_STEPS:,} steps, not of shape {values.shape}", key=key)
    wrong, right = ~(np.abs(values) <= MAX_POWER_W), f"a number up to {MAX_POWER_W:g}"
    if key == "grid_present":
        wrong, right = (values != 0) & (values != 1), "0 or 1"
    elif key == "load_w":
        wrong, right = wrong | (values < 0), f"a number from 0 to {MAX_POWER_W:g}"
    if wrong.any():
        step = int(np.argmax(wrong))
        raise InputError(f"{key} is {values.flat[step]:g} in step {step}; it must be {right}", key=key)
    return np.maximum(values, 0) if key == "pv_w" else values


class Timeline(NamedTuple):
    """Intervals over which nothing outside the plant changes: the steps, cut by outages, events and the clock."""

    ends: NDArray[np.int64]  # in cycles
    powers: Powers
    pv_w: NDArray[np.float64]  # these three before the converters
    wind_w: NDArray[np.float64]
    load_w: NDArray[np.float64]
    step_s: float
    cycles_per_step: int
    start_s: float
    minutes: NDArray[np.int64]  # of the week, at the start of each
    scenes: list[Scene]
    array: tuple[NDArray[np.float64], ...] = ()  # the measures in `OF_ARRAY`, if any is read

    @property
    def cycle_s(self) -> float:
        return self.step_s / self.cycles_per_step


def lay_out(
    plant: Plant, scenario: Scenario, tick_s: float, minutes: Collection[int] = (), reads_array: bool = False
) -> Timeline:
    """`minutes` are those of the day at which the controller's view of the clock can change."""
    for part, key in ((plant.pv, "pv_w"), (plant.wind, "wind_w")):
        if (part is None) != (getattr(scenario, key) is None):
            name = key.removesuffix("_w")
            lacks = (
                f"the plant has no {name}, but {key} is given" if part is None else f"the plant's {name} needs {key}"
            )
            raise InputError(lacks, key=key)
    per_step = round(scenario.step_s / tick_s)
    if abs(per_step * tick_s / scenario.step_s - 1) > 1e-3:
        cause = f"a step of {scenario.step_s:g} s is not a whole number of the controller's {tick_s:g} s ticks"
        raise InputError(cause, key="step_s")
    steps = scenario.steps
    if steps * per_step >= 2**53:
        raise InputError(f"this run has more than 2^53 ticks of {tick_s:g} s; shorten it, or lengthen the tick")

    total, cycle_s = steps * per_step, scenario.step_s / per_step
    outages = _outage_cycles(plant.grid.outages if plant.grid else (), total, cycle_s)
    spans_h = np.array([(event.start_h, event.end_h) for event in scenario.events]).reshape(-1, 2)
    events = np.rint(np.minimum(spans_h * 3600 / cycle_s, total)).astype(np.int64)
    events[:, 1] = np.maximum(events[:, 1], np.minimum(events[:, 0] + 1, total))  # however brief, it lasts a cycle
    passing_s = scenario.clock.passing_s(minutes, steps * scenario.step_s) if minutes else np.empty(0)
    cuts = np.concatenate([outages.ravel(), events.ravel(), np.rint(passing_s / cycle_s).astype(np.int64)])
    ends = np.arange(1, steps + 1) * per_step
    if cuts.size:
        ends = np.union1d(ends, cuts[cuts > 0])
    step = (ends - 1) // per_step

    def spread(values: ArrayLike | None, default: float = 0.0) -> NDArray[np.float64]:
        return np.broadcast_to(np.asarray(default if values is None else values, float), steps)[step]

    begun, over = (np.searchsorted(np.sort(edges), ends) for edges in outages)
    pv_w, wind_w, load_w = spread(scenario.pv_w), spread(scenario.wind_w), spread(scenario.load_w)
    powers = at_bus(plant, pv_w, wind_w, load_w, spread(scenario.grid_present, 1.0) * (begun == over))
    starts = np.append(0, ends[:-1])
    clock = scenario.clock.minute_of_week((starts + 0.500001) * cycle_s)
    scenes = _scenes(scenario.events, np.searchsorted(starts, events), len(ends))
    laid = Timeline(ends, powers, pv_w, wind_w, load_w, scenario.step_s, per_step, scenario.start_s, clock, scenes)
    if not reads_array:
        return laid
    ahead, volts = max(1, round(FORECAST_H * 3600 / scenario.step_s)), spread(scenario.array_v)
    so_far = np.cumsum([0, *np.broadcast_to(np.asarray(scenario.pv_w), steps), *[0] * ahead])
    amps = np.divide(pv_w, volts, out=np.zeros_like(volts), where=volts > 0)
    return laid._replace(
        array=(spread(scenario.irradiance_w_m2), volts, amps, (so_far[step + ahead] - so_far[step]) / ahead)
    )


def _scenes(events: tuple[Event, ...], spans: NDArray[np.intp], intervals: int) -> list[Scene]:
    """`spans` has the first interval of each event, and the first after it."""
    scenes, by_start = [CALM] * intervals, np.argsort(spans[:, 0], kind="stable")
    firsts, beyonds = spans[by_start].T
    for first, beyond in itertools.pairwise(np.unique(spans).tolist()):
        scene = Scene(tuple(events[n] for n in by_start[(firsts <= first) & (first < beyonds)]))
        scenes[first:beyond] = [scene] * (beyond - first)
    return scenes


def _outage_cycles(outages: tuple[Outage, ...], cycles: int, cycle_s: float) -> NDArray[np.int64]:
    """Two rows: the cycles at which outages start, and at which they end."""
    run_h = cycles * cycle_s / 3600
    if sum(run_h / outage.every_h for outage in outages if outage.every_h) > MAX_STEPS:
        raise InputError(f"the schedule has more than {MAX_STEPS:,} outages in this run", key="outages")
    spans_h = [np.empty((2, 0))]
    for outage in outages:
        starts_h = np.arange(outage.start_h, run_h, outage.every_h or run_h)
        spans_h.append(np.stack([starts_h, np.minimum(starts_h + outage.hours, run_h)]))
    return np.minimum(np.rint(np.hstack(spans_h) * 3600 / cycle_s).astype(np.int64), cycles)
