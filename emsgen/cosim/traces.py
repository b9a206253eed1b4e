"""Input traces: checking them, and playing them on the stepper and on HDL."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..base.errors import InputError, did_you_mean
from ..machine import Machine, Step, Stepper, Trace
from ..machine.trace import stretches
from .job import Case
from .lockstep import Lockstep, Script
from .outcome import Move
from .pinout import Pinout

# A wait is jumped if it is longer than the first of these that keeps a whole run within CYCLE_BUDGET.
LONG_WAITS = (float("inf"), 5_000, 64)
CYCLE_BUDGET = 2_000_000


def as_trace(machine: Machine, steps: Iterable[Sequence[Any]]) -> Trace:
    """Each step is (cycles, codes, high), or (cycles, {port: value}). An input keeps its value until given another.

    Inputs start at 0, and settings at their defaults.
    """
    controls, ports = machine.system.controls, {port.name: port for port in machine.system.inputs}
    values, trace = dict.fromkeys(controls, 0) | {name: port.default for name, port in ports.items()}, []
    for number, step in enumerate(steps, 1):
        try:
            cycles, given, *high = step
            cycles, given = operator.index(cycles), {name: operator.index(value) for name, value in given.items()}
            given |= {name: name in names for names in high for name in controls}
        except (TypeError, ValueError, AttributeError):
            cause = "must be (cycles, {port: value}) or (cycles, codes, high), in whole numbers"
            raise InputError(f"step {number} of the trace {cause}") from None
        if cycles < 0:
            raise InputError(f"step {number} of the trace lasts {cycles} cycles")
        for name, value in given.items():
            if name not in values:
                raise InputError(
                    f"step {number} of the trace sets '{name}', which is no input; {did_you_mean(name, values)}"
                )
            (least, most), width = (ports[name].port_codes, ports[name].width) if name in ports else ((0, 1), 1)
            if not least <= value < 1 << width:
                raise InputError(
                    f"step {number} of the trace sets {name} to {value}, which its {width} bits cannot carry"
                )
            values[name] = value - (1 << width) * (value > most)  # a signed input may come as its raw bits
        if cycles:
            trace.append(Step(cycles, {n: values[n] for n in ports}, frozenset(n for n in controls if values[n])))
    return tuple(trace)


def moves_of(stepper: Stepper, pinout: Pinout, trace: Trace) -> Iterator[tuple[int, Move]]:
    """The stepper's changes of outputs, each with the clock edges so far."""
    shown = pinout.digits(stepper.initial)
    for s in stretches(stepper, trace):
        if (digits := pinout.digits(s.after)) != shown:
            yield s.first + s.cycles, Move(pinout.ports(shown), pinout.ports(digits), s.values, s.truths, s.step.high)
            shown = digits


def longest_wait(machine: Machine, traces: Iterable[Trace], budget: int = CYCLE_BUDGET) -> float:
    stepper = Stepper(machine)
    waits = [s.cycles for trace in traces for s in stretches(stepper, trace) if s.values != s.after]
    return next((most for most in LONG_WAITS if sum(wait for wait in waits if wait <= most) <= budget), LONG_WAITS[-1])


def case_of(trace: Trace, *, reset: bool, longest_wait: float, persist: bool = False) -> Case:
    script, lengths = functools.partial(_play, trace, reset, longest_wait, persist), [step.cycles for step in trace]
    return Case(script, sum(lengths), jumps=max(lengths, default=0) > longest_wait)


def _play(trace: Trace, reset: bool, longest_wait: float, persist: bool, lockstep: Lockstep) -> Script:
    lockstep.longest_wait, lockstep.persist = longest_wait, persist
    yield from lockstep.start(reset)
    for cycles, codes, high in trace:
        yield from lockstep.keep(codes, high, cycles)
