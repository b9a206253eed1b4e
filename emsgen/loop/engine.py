"""The closed loop as a coroutine, so that any controller can be plugged in: the stepper, or HDL in a simulator."""

from __future__ import annotations

import math
from collections.abc import Generator

from ..base.errors import within
from ..machine import Interface, Machine
from ..plant import Plant
from .account import account
from .coupling import Coupling, Hold, Reply
from .measures import OF_ARRAY
from .result import ForHours, Limits, LoopResult
from .scenario import Scenario, lay_out
from .wiring import Harness, Wiring


def sample_lag(tick_s: float, sample_period_s: float | None) -> int:
    """By how many cycles a change can miss the controller: it comes just after a sample. None is one on every tick."""
    return max(0, math.ceil((sample_period_s or 0) / tick_s - 1e-9) - 1)


class ClosedLoop:
    """A plant, a scenario and the ports of a controller, checked against each other and ready to run.

    It can be pickled, and runs without pandas or pvlib. To plug in a controller that has just been reset:

        run = loop.run(every_step=True)
        hold = next(run)
        try:
            while True:
                hold = run.send(controller.run(hold))
        except StopIteration as stop:
            result = stop.value
    """

    def __init__(
        self,
        machine: Machine | Interface | None,
        plant: Plant,
        scenario: Scenario,
        wiring: Wiring | None = None,
        limits: Limits | None = None,
        sample_period_s: float | None = None,
        goals: ForHours | None = None,
    ) -> None:
        self.interface = machine.interface if isinstance(machine, Machine) else machine or Interface()
        self.harness = Harness(self.interface, plant, wiring)
        self.harness.check_plant()
        self.limits, self.goals = limits or Limits(), goals
        for n, event in enumerate(scenario.events):
            with within(f"events[{n}]"):
                self.harness.check_event(event)
        reads_array = any(channel.measure in OF_ARRAY for channel in self.harness.channels)
        self.timeline = lay_out(plant, scenario, self.interface.tick_s, self.harness.clock_edges, reads_array)
        lag = sample_lag(self.interface.tick_s, sample_period_s)
        self._coupling = Coupling(self.harness, self.timeline.cycle_s, lag, self.limits.max_changes_per_hour)
        self.limits.check_against(plant)

    @property
    def progress(self) -> float:
        """The share of the scenario that the latest run has behind it."""
        return self._coupling.now / int(self.timeline.ends[-1])

    def run(self, *, every_step: bool = False, simulator: str = "stepper") -> Generator[Hold, Reply, LoopResult]:
        """Yield a `Hold`, be sent a `Reply`, and so on to the end of the scenario.

        The old word drives the plant through the cycles that were run, and the new word from then on. A hold never
        reaches past the cycle in which an atom changes. With `every_step` there is a hold in every step, and it has
        the input codes; without, `codes` is empty and a resting controller is left alone. The result is the same.
        """
        coupling, timeline = self._coupling, self.timeline
        known = coupling.sensors.known_truth(timeline.powers, timeline.minutes, timeline.array)
        array = zip(*timeline.array, strict=True) if timeline.array else [()] * len(known)
        columns = (values.data for values in (*timeline.powers, timeline.minutes))
        intervals = zip(timeline.ends.data, known, *columns, timeline.scenes, array, strict=True)
        log = yield from coupling.advance(coupling.start, intervals, every_step)
        return account(coupling, timeline, self.limits, self.goals, log, simulator)
