"""The closed loop with the stepper as its controller."""

from __future__ import annotations

from collections.abc import Callable

from ..base.progress import Advance, task
from ..machine import AnyController, Machine, System, SystemStepper, Values, machine_of
from ..plant import Plant
from .coupling import Hold, Reply
from .engine import ClosedLoop
from .monitor import Monitor
from .replay import Unpacker
from .result import ForHours, Limits, LoopResult
from .scenario import Scenario
from .wiring import Wiring

_MEMO_SIZE = 100_000
_HOLDS_BETWEEN_REPORTS = 50_000


def simulate(
    controller: AnyController | None,
    plant: Plant,
    scenario: Scenario,
    wiring: Wiring | None = None,
    limits: Limits | None = None,
    *,
    sample_period_s: float | None = None,
    goals: ForHours | None = None,
    properties: bool = True,
) -> LoopResult:
    """Run a controller from reset against a plant. With None for the controller, everything is always connected.

    With `sample_period_s`, each change reaches the controller that long after the sample before it. The run fails if
    an assumption of the spec breaks or, with `properties`, a property does.
    """
    with task("Simulating") as advance:
        if controller is None:
            return driven(ClosedLoop(None, plant, scenario, wiring, limits, goals=goals), nothing_moves, advance)
        machine = machine_of(controller)
        monitor = Monitor(machine, sample_period_s, properties=properties)
        loop = ClosedLoop(monitor.interface, plant, scenario, wiring, limits, sample_period_s, goals)
        return monitor.judged(driven(loop, SteppedController(machine).run, advance), scenario.events)


def driven(loop: ClosedLoop, answer: Callable[[Hold], Reply], advance: Advance = lambda _: None) -> LoopResult:
    """The loop run to its end, with `answer` as its controller."""
    run = loop.run()
    try:
        hold = next(run)
        while True:
            for _ in range(_HOLDS_BETWEEN_REPORTS):
                hold = run.send(answer(hold))
            advance(loop.progress)
    except StopIteration as stop:
        return stop.value


def nothing_moves(hold: Hold) -> Reply:
    return Reply(hold.cycles, 0, 0, at_rest=True)


class Place:
    """Register values, and where each truth word has led from them: (cycles, word, state, at rest, place)."""

    __slots__ = ("leads", "values")

    def __init__(self, values: Values) -> None:
        self.values = values
        self.leads: dict[int, tuple[int, int, int, bool, Place]] = {}


class SteppedController:
    """The stepper, from reset, answering the loop's holds. It is also the reference for any other controller.

    `system` is the machine's with observers added. To go back to an earlier moment, set `place` to what it was then.
    """

    def __init__(self, machine: Machine, system: System | None = None) -> None:
        self.stepper = SystemStepper(system or machine.system)
        interface = machine.interface
        self._unpacked = Unpacker(interface.reading(self.stepper.atoms), self.stepper)
        self.place = Place(self.stepper.initial)
        self._places = {self.stepper.initial: self.place}
        self._ports = [
            self.stepper.names.index(name) for name in machine.outputs[: len(machine.pins) + len(machine.states)]
        ]
        self._switches, self._state = len(machine.pins), interface.state
        self._driver = self.stepper.names.index(interface.driver.pin.name) if interface.driver else None

    @property
    def values(self) -> Values:
        """The stepper's registers and timers now."""
        return self.place.values

    def reset(self) -> None:
        """What it has learnt of the machine stays, which makes the next run quicker."""
        self.place = self._places.setdefault(self.stepper.initial, Place(self.stepper.initial))

    def run(self, hold: Hold) -> Reply:
        truth, cycles = hold.truth & self._unpacked.mask if hold.truth >= 0 else -1, hold.cycles
        lead = self.place.leads.get(truth)
        if lead is None or lead[0] > cycles:
            lead = self._step(truth, cycles)
        taken, word, state, at_rest, self.place = lead
        return Reply(cycles if at_rest else taken, word, state, at_rest)

    def _step(self, truth: int, cycles: int) -> tuple[int, int, int, bool, Place]:
        stepper, values = self.stepper, self.place.values
        truths, high = self._unpacked(truth)
        ports = self._ports if self._driver is None else [*self._ports, self._driver]
        shown = [values[port] for port in ports]
        taken, at_rest, changed = 0, False, False
        while taken < cycles and not changed:
            after, _, leapt = stepper.leap(values, truths, high, cycles - taken)
            if at_rest := after == values:
                break
            taken, values = taken + int(leapt), after
            changed = [values[port] for port in ports] != shown

        if len(self._places) >= _MEMO_SIZE:
            for place in self._places.values():
                place.leads.clear()
            self._places.clear()
        word = 0 if self._driver is None else values[self._driver]
        for port in self._ports[: self._switches]:
            word = word << 1 | values[port]
        state = self._state([values[port] for port in self._ports[self._switches :]])
        lead = (taken, word, state, at_rest, self._places.setdefault(values, Place(values)))
        if at_rest or changed:
            self.place.leads[truth] = lead
        return lead
