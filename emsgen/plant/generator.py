"""A generator set: its ratings, its fuel curve, and its engine from the first crank to standstill."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from . import checks
from .priced import Priced

# The diesel fuel curve that is widely used with HOMER: litres for each kWh given, and an hour for each kW of rating.
USUAL_L_PER_KWH, USUAL_IDLE_L_PER_H_KW = 0.246, 0.08145
USUAL_CRANK_S = 3.0
COASTING_STAIRS = 10
MOST_TRIES = 15

# "turning" has the starter but no fuel. "dud" is a crank that has failed; it lasts until the starter is let go.
Phase = Literal["still", "turning", "cranking", "dud", "warming", "ready", "stopping"]
RUNNING: tuple[Phase, ...] = ("warming", "ready")


@dataclass(frozen=True)
class Generator(Priced):
    """An engine that gives up to `rated_w` at the bus once it is ready and its switch is closed.

    It runs while its `generator_run` switch is closed or, without one, while its own is. With no switch at all it is
    a backup that covers what nothing else does.
    """

    rated_w: float
    charges_battery: bool = True  # else it only follows the load
    min_load_pct: float = 0.0  # what the load does not take of this goes to the battery, or is dumped
    fuel_l_per_kwh: float | None = None
    idle_l_per_h: float | None = None
    fuel_price: float | None = None  # a litre
    crank_s: float | None = None  # until it fires; 3 s with a `generator_run` switch, else none
    start_tries: int = 1  # it fires on this crank of each start
    warm_up_s: float = 0.0  # from firing until it can give power
    stop_s: float = 5.0
    speed_rpm: float = 1500.0
    cranking_rpm: float = 200.0
    upkeep_per_hour: float = 0.0  # of running
    life_hours: float = 15_000.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive(self, "rated_w", "speed_rpm")
        checks.between(self, 0, 100, "min_load_pct")
        checks.between(self, 0, 10, "fuel_l_per_kwh")
        checks.not_negative(self, "idle_l_per_h", "fuel_price", "cranking_rpm", "upkeep_per_hour")
        checks.between(self, 0, 3600, "crank_s", "warm_up_s", "stop_s")
        checks.between(self, 100, checks.LARGEST, "life_hours")
        checks.count(self, "start_tries")
        checks.between(self, 1, MOST_TRIES, "start_tries")
        checks.ordered(self, "cranking_rpm", "speed_rpm")

    @property
    def least_w(self) -> float:
        return self.rated_w * self.min_load_pct / 100

    @property
    def has_fuel_curve(self) -> bool:
        return self.fuel_l_per_kwh is not None or self.idle_l_per_h is not None

    def fuel_l(self, given_kwh: float, run_hours: float) -> float:
        if not self.has_fuel_curve:
            return USUAL_L_PER_KWH * given_kwh + USUAL_IDLE_L_PER_H_KW * self.rated_w / 1000 * run_hours
        return (self.fuel_l_per_kwh or 0.0) * given_kwh + (self.idle_l_per_h or 0.0) * run_hours


class EngineState(NamedTuple):
    phase: Phase = "still"
    left: float = math.inf  # cycles until it moves on by itself
    stair: int = 0  # of its speed, while it coasts
    failed: int = 0  # cranks since it last fired
    doomed: float = 0  # further cranks that will fail


def told(phase: Phase, fuel: bool, starter: bool) -> Phase:
    """The phase that follows at once from what the engine's switches do."""
    if phase in RUNNING:
        return phase if fuel else "stopping"
    if starter:
        return "turning" if not fuel else "dud" if phase == "dud" else "cranking"
    return "stopping" if phase == "stopping" else "still"


class Engine:
    """A `Generator`'s engine, in whole cycles of `cycle_s`."""

    def __init__(self, generator: Generator, cycle_s: float, has_run_switch: bool) -> None:
        self.generator = generator
        crank_s = USUAL_CRANK_S * has_run_switch if generator.crank_s is None else generator.crank_s
        waits_s: dict[Phase, float] = {
            "cranking": crank_s,
            "warming": generator.warm_up_s,
            "stopping": generator.stop_s / COASTING_STAIRS,
        }
        self.waits = {phase: math.ceil(wait_s / cycle_s - 1e-9) for phase, wait_s in waits_s.items()}

    def after(self, state: EngineState, cycles: int, fuel: bool, starter: bool) -> EngineState:
        """`cycles`, which do not exceed `state.left`, have passed, and now the switches are as given."""
        state = state._replace(left=state.left - cycles)
        while True:
            if state.left <= 0:
                state = self._moved_on(state)
            elif (phase := told(state.phase, fuel, starter)) != state.phase:
                state = self._entering(state, phase, COASTING_STAIRS * (phase == "stopping"))
            else:
                return state

    def _entering(self, state: EngineState, phase: Phase, stair: int = 0) -> EngineState:
        return state._replace(phase=phase, left=self.waits.get(phase, math.inf), stair=stair)

    def _moved_on(self, state: EngineState) -> EngineState:
        if state.phase == "stopping":
            return self._entering(state, "stopping" if state.stair > 1 else "still", state.stair - 1)
        if state.phase == "warming":
            return self._entering(state, "ready")
        if state.doomed or state.failed + 1 < self.generator.start_tries:
            failed = min(state.failed + 1, MOST_TRIES)
            return self._entering(state._replace(failed=failed, doomed=max(0, state.doomed - 1)), "dud")
        return self._entering(state._replace(failed=0), "warming")

    def speeds_rpm(self, phase: Phase) -> tuple[float, float]:
        """The least and the most in a phase."""
        full = self.generator.speed_rpm
        if phase == "stopping":
            return full / COASTING_STAIRS, full
        return (full if phase in RUNNING else 0.0 if phase == "still" else self.generator.cranking_rpm,) * 2

    def speed_rpm(self, state: EngineState) -> float:
        return self.speeds_rpm(state.phase)[1] * (state.stair / COASTING_STAIRS if state.phase == "stopping" else 1)
