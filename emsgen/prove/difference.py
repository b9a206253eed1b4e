"""Whether two similar machines behave alike at their ports."""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..base.deadline import Deadline, GaveUp
from ..machine import RUNNING, Machine, Node, Outputs, Step, Stepper, System, Timer, Trace, Values, ir
from ..machine.trace import cut, length
from .engine import Engine
from .explore import assumed
from .question import ask

_TRIES = 200


class Difference(NamedTuple):
    """A run that ends as the outputs part, and the same in words."""

    trace: Trace
    account: str


def difference(original: Machine, changed: Machine, deadline: Deadline) -> Difference | None:
    """A run in which the outputs differ, or None if it is proved that there is none.

    Until a register of the same name takes different values, the two share one state. So it is enough to ask whether
    that can happen in the original; if it can, the run that shows it is continued until the ports differ.
    """
    system, parts = _side_by_side(original, changed)
    engine, given = Engine(original, [system]), assumed(original)
    trace = engine.decide(ask(system, parts, given), deadline)
    if trace is None:
        return None
    comparisons = engine.comparisons(True, system, deadline)
    dice, steppers = random.Random(0), (Stepper(original), Stepper(changed))
    drawn = (comparisons.random_codes(dice, deadline) for _ in range(30))
    pool = [*filter(None, drawn), *(step.codes for step in trace)]
    moved = {name for atom in set(original.system.atoms) ^ set(changed.system.atoms) for name, _ in atom.terms}
    pool += [codes | {name: trace[-1].codes[name] for name in moved} for codes in pool]  # stay on a moved threshold
    longest = 4 * max((timer.limit for timer in system.timers), default=1) + 8
    for attempt in range(_TRIES):
        deadline.check()
        steps = [trace[-1]._replace(cycles=longest)] if attempt < 2 else []
        for _ in range(attempt % 12 if not original.spec.assumptions else 0):
            cycles = dice.choice([1, longest, *(n + 1 for t in system.thresholds.values() for n in t)])
            steps.append(Step(cycles, dice.choice(pool), RUNNING))
        # Coming to rest before the last cycle puts the difference where timers do not mask it.
        rested = (*cut(trace, 0, length(trace) - 1), *steps, trace[-1]._replace(cycles=longest))
        for run in ((*trace, *steps), rested):
            if found := _first_difference(steppers, run):
                return found
    raise GaveUp("its registers can differ, but no run was found in which the outputs do")


def _side_by_side(machine: Machine, mutant: Machine) -> tuple[System, Node]:
    """Registers that are loaded from the inputs are left out. They differ only if what loads or selects them does."""
    original, changed = machine.system, mutant.system
    registers = {r.name: r for r in (*changed.registers, *original.registers)}
    timers: dict[str, Timer] = {t.name: t for t in changed.timers}
    parts = [
        ~ir.equal(r.next, registers[r.name].next) | ir.const(r.init != registers[r.name].init)
        for r in changed.registers
        if not r.bits or r.name in mutant.parts
    ]
    for name, values in machine.set_points.items():
        for formula in {formula for _, formula in (*values, *mutant.set_points[name])}:
            one, two = (ir.any_of(w for w, f in side.set_points[name] if f == formula) for side in (machine, mutant))
            parts.append(one ^ two)
    for timer in original.timers:
        other = timers.get(timer.name, timer)
        parts += timer.restart ^ other.restart, timer.counts ^ other.counts
        timers[timer.name] = replace(timer, limit=max(timer.limit, other.limit))
    differs = ir.any_of(parts)
    return replace(
        original, registers=tuple(registers.values()), timers=tuple(timers.values()), watched=(differs,)
    ), differs


def _first_difference(steppers: tuple[Stepper, Stepper], trace: Trace) -> Difference | None:
    spec, values, cycle = steppers[0].machine.spec, [stepper.initial for stepper in steppers], 0
    for step in trace:
        for taken, outputs in _in_step(steppers, values, step):
            cycle += taken
            if outputs[0] != outputs[1]:
                inputs = ", ".join(f"{port.name} {port.text(step.codes[port.name])}" for port in spec.inputs)
                was, now = (f"{', '.join(steppers[0].state_names(out))} {out.word}" for out in outputs)
                change = f"{now} in place of {was}" if now != was else "the other outputs differ"
                return Difference(cut(trace, 0, cycle), f"after {spec.time_text(cycle)}, with {inputs}: {change}")
    return None


def _in_step(
    steppers: tuple[Stepper, Stepper], values: list[Values], step: Step
) -> Iterator[tuple[int, list[Outputs]]]:
    """Advance both machines' `values` together."""
    truths, left = [stepper.truths(step.codes) for stepper in steppers], step.cycles
    for _ in range(2000):
        if not left:
            return
        both = list(zip(steppers, values, truths, strict=True))
        taken = int(min(stepper.leap(v, t, step.high, left)[2] for stepper, v, t in both))
        values[:] = [stepper.leap(v, t, step.high, taken)[0] for stepper, v, t in both]
        left -= taken
        yield taken, [stepper.outputs(v) for stepper, v in zip(steppers, values, strict=True)]
