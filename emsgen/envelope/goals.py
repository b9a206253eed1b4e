"""What must hold in every weather, and the same asked of one simulated run."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

from ..base.errors import InputError
from ..loop import Limits, LoopResult
from ..loop.settling import HUNTING
from ..plant import Plant, checks
from ..plant.generator import MOST_TRIES

MAX_HOURS = 100_000
MAX_OUTAGE_H = 24 * 30
ASSUMPTIONS = "assumptions"  # the goal that every proof has: what the spec assumes is true
SETTLES = "settles"  # and, where a meter reads after the switches, that the spec's `settles` holds with the plant


class Failure(NamedTuple):
    """`goal` is a field of `Goals`, or `ASSUMPTIONS`; `hour` is counted from 0."""

    hour: int
    goal: str


@dataclass(frozen=True)
class Goals:
    """One table of the project file. None is no limit; the names shared with `emsgen.loop.Limits` mean the same."""

    hours: int | None = None  # None is for ever
    soc_min_pct: float | None = None
    soc_max_pct: float | None = None
    always_served: bool = True
    ride_through_s: float = 5.0
    tolerated_w: float = 1.0  # a smaller shortfall is no interruption: a sensor of 1 W a step cannot see it
    cell_min_v: float | None = None
    cell_max_v: float | None = None
    max_charge_a: float | None = None
    max_discharge_a: float | None = None
    max_grid_kwh_per_day: float | None = None  # imported from midnight to midnight
    outage_h: float | None = None  # the goals also hold through one outage this long, whenever it starts
    any_outages: bool = False  # they hold however often the grid fails, and for however long
    start_tries: int | None = None  # the engine fires on this crank of each start, or sooner; by default the plant's
    start_up_s: float = 0.0

    def __post_init__(self) -> None:
        if self.hours is not None:
            checks.count(self, "hours")
            checks.between(self, 1, MAX_HOURS, "hours")
        checks.not_negative(self, "max_grid_kwh_per_day", "tolerated_w")
        checks.between(self, 0, MAX_OUTAGE_H, "outage_h", above=True)
        checks.between(self, 0, 1800, "ride_through_s")
        if self.any_outages:
            checks.unused(self, "a proof for any outages", "outage_h", "max_grid_kwh_per_day")
        if self.start_tries is not None:
            checks.count(self, "start_tries")
            checks.between(self, 1, MOST_TRIES, "start_tries")
        self.limits()
        if not self.names:
            raise InputError("there is nothing to prove: set a limit, or always_served = true", key="always_served")

    @property
    def names(self) -> tuple[str, ...]:
        """The goals that are set."""
        limits = ("soc_min_pct", "soc_max_pct", "cell_min_v", "cell_max_v", "max_charge_a", "max_discharge_a")
        named = (name for name in (*limits, "max_grid_kwh_per_day") if getattr(self, name) is not None)
        return (*named, *["always_served"] * self.always_served)

    def limits(self) -> Limits:
        """The limits under which a counterexample is replayed."""
        shared = {f.name: getattr(self, f.name) for f in dataclasses.fields(Limits) if hasattr(self, f.name)}
        return Limits(**shared, max_unserved_pct=100)

    def check_against(self, plant: Plant) -> None:
        self.limits().check_against(plant)
        if plant.grid is None:
            checks.unused(self, "a plant without a grid", "max_grid_kwh_per_day", "outage_h")
            if self.any_outages:
                raise InputError("a plant without a grid takes no any_outages", key="any_outages")
        if plant.generator is None:
            checks.unused(self, "a plant without a generator", "start_tries")
        elif (self.start_tries or MOST_TRIES) < plant.generator.start_tries:
            cause = f"the plant's engine needs {plant.generator.start_tries} cranks, so start_tries cannot be fewer"
            raise InputError(cause, key="start_tries")

    def first_failure(self, run: LoopResult) -> Failure | None:
        """The first goal that a run under `limits()` misses, on the stepper or on HDL, before any chatter."""
        found = [(c.first_failure_h, c.name) for c in run.checks if c.name in self.names]
        found += [(it.time_h, ASSUMPTIONS) for it in run.watched if it.kind == "assumption"]
        found += [(it.time_h, SETTLES) for it in run.watched if it.note.startswith(HUNTING)]
        exact = [(at, name) for at, name in found if at is not None and (run.chatter_h is None or at < run.chatter_h)]
        return Failure(int(min(exact)[0]), min(exact)[1]) if exact else None
