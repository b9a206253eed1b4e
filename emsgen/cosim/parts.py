"""A closed-loop run as parts that simulators can run side by side.

A later part takes the plant to its start with the stepper, and brings the HDL there by a lead-in: the last inputs
before that moment. The parts count as one run only if every variable of the HDL is the same on both sides of each seam.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Generator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ..machine import RUNNING, High, Machine, Values
from .job import Case
from .lockstep import Lockstep, Peek, Script
from .outcome import Effort, Outcome

if TYPE_CHECKING:
    from ..loop import ClosedLoop, Hold, LoopResult, Reply

WORTH_A_PART = 200_000  # clock cycles
LONGEST_WAIT = 4096
_CYCLES_PER_WAKE = 50  # what one exchange with Python costs


_Stretch = tuple[dict[str, int], High, int]  # codes, controls and cycles


class SeamMismatch(Exception):
    """The HDL is not the same on both sides of a seam, or that cannot be told."""


class _Ends(NamedTuple):
    """The HDL's variables at a part's start and end, and the loop's result if the part reached it."""

    first: str | None
    last: str | None = None
    result: LoopResult | None = None


def parts(loop: ClosedLoop, machine: Machine, most: int, jumps: bool = False) -> list[Case]:
    """Up to `most` parts of about equal work, which mostly lies in the waits after each change of state.

    With `jumps`, the middle of a long wait is passed by setting the timers, as the regression does it.
    """
    jumps &= any(timer.limit > LONGEST_WAIT for timer in machine.system.timers)
    total, seams = int(loop.timeline.ends[-1]), []
    if most > 1 and not (machine.spec.timers or machine.spec.counters):  # no short lead-in restores those
        starts = _state_changes(loop, machine)
        longest_wait = max((timer.limit for timer in machine.system.timers), default=0)
        longest_wait = min(longest_wait, LONGEST_WAIT) if jumps else longest_wait
        work = min(total, len(starts) * longest_wait) + (len(starts) + len(loop.timeline.ends)) * _CYCLES_PER_WAKE
        count = min(most, work // WORTH_A_PART, len(starts))
        seams = sorted({starts[len(starts) * n // count] for n in range(1, count)})
    edges = [0, *seams, total]
    return [
        Case(functools.partial(_script, loop, start, None if end == total else end, jumps), end - start, start, jumps)
        for start, end in itertools.pairwise(edges)
    ]


def joined(outcomes: Sequence[Outcome | None]) -> Outcome | None:
    """The run's outcome, with the loop's result as its value. None if a time limit came before any mismatch."""
    effort, memory = Effort(), None
    for number, outcome in enumerate(outcomes):
        if outcome is None:
            return None
        ends: _Ends | None = outcome.value
        if number and (ends is None or ends.first is None or ends.first != memory):
            raise SeamMismatch
        effort += outcome.effort
        if ends is None or outcome.mismatch or ends.result:
            return dataclasses.replace(outcome, effort=effort, value=ends and ends.result)
        memory = ends.last
    raise SeamMismatch


def _state_changes(loop: ClosedLoop, machine: Machine) -> list[int]:
    from ..loop import SteppedController

    run, controller = loop.run(), SteppedController(machine)
    state, starts, total = loop.interface.reset_state, [], int(loop.timeline.ends[-1])
    hold, _ = _next(run, None)
    while hold:
        reply = controller.run(hold)
        if reply.state != state and (now := round(loop.progress * total)):
            starts.append(now)
        state, (hold, _) = reply.state, _next(run, reply)
    return starts


def _next(run: Generator[Any, Any, LoopResult], reply: Reply | None) -> tuple[Any, LoopResult | None]:
    try:
        return run.send(reply), None
    except StopIteration as stop:
        return None, stop.value


def _script(loop: ClosedLoop, start: int, end: int | None, jumps: bool, lockstep: Lockstep) -> Script:
    from ..loop import Reply, SteppedController

    machine = lockstep.pinout.machine
    names, switches = [port.name for port in machine.spec.inputs], len(machine.pins)
    states, running = switches + sum(r.bits for r in machine.states), RUNNING & set(machine.system.controls)
    driver, set_point = machine.interface.driver, slice(0)
    if driver:
        widths = lockstep.pinout.outputs
        offset = sum(itertools.takewhile(bool, (widths[name] * (name != driver.pin.name) for name in widths)))
        set_point = slice(offset, offset + driver.bits)

    def high(hold: Hold) -> High:
        return running if hold.truth >= 0 else running - {"sample"}

    def seen_by_plant() -> str:
        return lockstep.shown[set_point] + lockstep.shown[:states]

    lockstep.record, lockstep.longest_wait = False, LONGEST_WAIT if jumps else math.inf
    yield from lockstep.start(reset=True)
    run = loop.run(every_step=True)
    hold, result = _next(run, None)

    first = None
    if start:
        controller, past, now = SteppedController(machine), [], 0
        while hold and now < start:
            reply = controller.run(hold)
            past.append((dict(zip(names, hold.codes, strict=True)), high(hold), reply.cycles))
            now += reply.cycles
            hold, result = _next(run, reply)
        for stretch in _lead_in(lockstep, past, controller.values):
            yield from lockstep.keep(*stretch)
        lockstep.restart_counts(now)
        first = yield Peek()

    with lockstep.until_mismatch():
        while hold and (end is None or lockstep.cycle < end):
            _, cycles, readings = hold
            codes, before, ran = dict(zip(names, readings, strict=True)), seen_by_plant(), 0
            while ran < cycles and seen_by_plant() == before:
                ran += yield from lockstep.hold(codes, high(hold), cycles - ran)
            pins = lockstep.shown  # the HDL's own
            word, state = int(pins[set_point] + pins[:switches], 2), int(pins[switches:states], 2)
            hold, result = _next(run, Reply(ran, word, state, at_rest=False))
    return _Ends(first, None if end is None else (yield Peek()), result)


def _lead_in(lockstep: Lockstep, past: list[_Stretch], values: Values) -> list[_Stretch]:
    """A short tail of `past` that leads from reset to `values`."""
    stepper, length = lockstep.stepper, 4
    while length < len(past):
        reached = stepper.initial
        for codes, high, cycles in past[-length:]:
            reached = stepper.run(reached, stepper.truths(codes), cycles, high).values
        if reached == values:
            break
        length *= 2
    return past[-length:]
