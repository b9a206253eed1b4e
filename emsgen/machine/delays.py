"""Logic that remembers time: delays, edges and run-hour timers.

The machine and the observers build it alike. So where a property repeats a guard's delay, the builder finds that the
two are one register, and a proof has nothing to show about them.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from ..spec import Atom, Condition, Input, Spec, Time
from ..spec.condition import Reaches
from . import ir
from .builder import Builder, Wait
from .ir import Node

_TICK, _SAMPLE = ir.Control("tick"), ir.Control("sample")


def wait_of(spec: Spec, time: Time) -> Wait:
    if isinstance(time, int):
        return Wait(time, time)
    return Wait(*spec.limits_of(time), spec.port(time), spec.ticks_per_step(spec.port(time)))


class Delayed(NamedTuple):
    value: Node
    pending: tuple[tuple[str, Node], ...] = ()  # its timer, if it has one, and "no change is waiting for it"


def delayed(b: Builder, spec: Spec, delay: Condition, operand: Node, known: Callable[[Node], Node]) -> Delayed:
    """`delay` of `operand`. Before the first sample, that may be `known` to be neither true nor false.

    A delay that the operand alone makes true is then unknown too, and so it reads the operand itself.
    """
    true, false = known(operand), known(~operand)
    hint = "_".join(re.findall("[A-Za-z0-9]+", str(delay)))[:48].strip("_")
    hint = hint if hint[:1].isalpha() else f"is_{hint}"
    if delay.op in ("rises", "falls"):
        now, before = (true, false) if delay.op == "rises" else (false, true)
        edge = now & b.flag(f"{hint}_armed", lambda old: before)
        return Delayed(edge | b.flag(hint, lambda old: (old | edge) & ~_TICK, note=f"{delay}, since the last tick"))
    wait = wait_of(spec, spec.time_of(delay))
    if not wait.most:
        return Delayed(operand)
    # The time is up on the tick after the last one that is counted, so it is never cut short.
    timer = b.timer_since(f"{hint}_timer", ~true if delay.op == "held_for" else true, wait.most, f"times {delay}")
    over = _TICK & b.waited(timer, wait)
    if delay.op == "held_for":
        done = b.flag(hint, lambda old: true & (old | over), note=str(delay))
        return Delayed(true & done, ((timer, ~true | done),))
    recent = b.flag(hint, lambda old: true | (old & ~over), note=str(delay))
    return Delayed(operand | recent, ((timer, true | ~recent),))


def reaching(b: Builder, spec: Spec, test: Reaches) -> Callable[[Node], Node]:
    """The next value of a flag that says that a run-hour timer has reached a time, from its present one."""
    reached, kept = b.waited(test.timer, wait_of(spec, test.time), live=True), ~b.restart_of(test.timer)
    if total := spec.kept(test.timer):
        # Until its first reset, the timer lacks what was counted before power-up. The board's total has that too.
        untouched = b.flag(f"{test.timer}_untouched", lambda old: old & kept, init=True)
        now = ir.Compare(_at_least(spec, total, test.time))
        held = b.flag(f"{total.name}_reached", lambda old: ir.mux(_SAMPLE, now, old))
        reached |= untouched & ir.mux(_SAMPLE, now, held)
    return lambda old: kept & (reached if isinstance(test.time, str) else old | reached)


def _at_least(spec: Spec, total: Input, time: Time) -> Atom:
    ticks = spec.ticks_per_step(total)
    if isinstance(time, int):
        return Atom(((total.name, 1),), math.ceil(time / ticks) - 1)
    ratio = Fraction(spec.ticks_per_step(spec.port(time)), ticks)
    return Atom(tuple(sorted([(total.name, ratio.denominator), (time, -ratio.numerator)])), -1)
