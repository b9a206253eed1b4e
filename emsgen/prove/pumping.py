"""Runs that take a counter far, found without counting there.

The search gets a system in which the long stretches between a counter's thresholds are short. Where its run crosses
one, there must be a loop: two moments that differ only in that the counter is one higher. No comparison of the counter
changes within the stretch, so the real controller can go round that loop as often as it takes.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ..machine import Node, Step, SystemStepper, Trace, Values, ir
from ..machine.trace import cut, length, stretches
from .question import Question

_SHORT = 6  # counts


class Gap(NamedTuple):
    """In the short system, the counts from `first` to `last` stand for `missing` more."""

    counter: str
    first: int
    last: int
    missing: int


class Laps(NamedTuple):
    """The run goes round `loop` so many more `times`. Each time changes nothing but `counter`, by one."""

    loop: Trace
    times: int
    counter: str

    def after(self, stepper: SystemStepper, values: Values) -> Values:
        place = stepper.names.index(self.counter)
        return (*values[:place], values[place] + self.times, *values[place + 1 :])


Abridged = tuple[Step | Laps, ...]


def written_out(run: Abridged) -> Trace:
    return tuple(step for part in run for step in (part.loop * part.times if isinstance(part, Laps) else [part]))


def ends_in_bad(question: Question, run: Abridged) -> bool:
    """On the real system, where each loop is gone round once, to see that it is one."""
    stepper = SystemStepper(question.system)
    values, bad = stepper.initial, 0
    for part in run:
        first = values
        for step in part.loop if isinstance(part, Laps) else [part]:
            left = step.cycles
            while left:
                values, (bad, assumed), taken = stepper.leap(values, stepper.truths(step.codes), step.high, left)
                left -= int(taken)
                if not assumed:
                    return False
        if isinstance(part, Laps):
            count = first[stepper.names.index(part.counter)]
            tests = (
                n for n in question.system.nodes if isinstance(n, ir.Above) and _counter_in(n.args[0]) == part.counter
            )
            if values != part._replace(times=1).after(stepper, first) or any(
                count <= n.limit < count + part.times for n in tests
            ):
                return False
            values = part.after(stepper, first)
    return bool(bad)


def shortened(question: Question, counters: Collection[str]) -> tuple[Question, list[Gap]]:
    tests = {test: _counter_in(test.args[0]) for test in question.system.nodes if isinstance(test, ir.Above)}
    gaps, limits = [], {}
    for name in counters:
        removed = 0
        for below, limit in pairwise([-1, *sorted({test.limit for test in tests if tests[test] == name})]):
            if limit - below > 4 * _SHORT:
                gaps.append(Gap(name, below - removed + 1, below - removed + _SHORT, limit - below - _SHORT))
                removed += gaps[-1].missing
            limits[name, limit] = limit - removed
    new: dict[Node, Node] = {}
    for node in question.system.nodes if gaps else ():
        new[node] = ir.with_args(node, map(new.__getitem__, node.args))
        if isinstance(node, ir.Above):
            new[node] = ir.Above(new[node].args, limits.get((tests[node], node.limit), node.limit))
    if not gaps:
        return question, []
    return replace(
        question, system=question.system.rewired(new), bad=new[question.bad], assumed=new[question.assumed]
    ), gaps


def _counter_in(number: Node) -> str:
    while not isinstance(number, ir.Reg):
        number = number.args[-1]
    return number.name


def pumped(short: Question, gaps: list[Gap], trace: Trace) -> Abridged | None:
    """The short system's run with `Laps` in it, or None if it has no loop where it needs one."""
    stepper, laps = SystemStepper(short.system), list[tuple[int, Laps]]()
    run = list(stretches(stepper, trace))
    for gap in gaps:
        place, done = stepper.names.index(gap.counter), False
        seen: dict[Values, int] = {}
        for stretch in run:
            count, after = stretch.values[place], stretch.after[place]
            if not gap.first <= count <= gap.last:
                seen, done = {}, False
                if count > gap.last and gap.first <= after <= gap.last and after:
                    return None  # it counts down into the stretch
                continue
            one_less = (*stretch.values[:place], count - 1, *stretch.values[place + 1 :])
            if not done and one_less in seen:
                loop, done = cut(trace, seen[one_less], stretch.first), True
                laps.append((stretch.first, Laps(loop, gap.missing, gap.counter)))
            seen.setdefault(stretch.values, stretch.first)
            if (after > gap.last and not done) or (done and after < count and after):
                return None
            if after < count:
                seen, done = {}, False
    edges, steps = [0, *sorted({cycle for cycle, _ in laps}), length(trace)], list[Step | Laps]()
    for first, end in pairwise(edges):
        steps += *(step for cycle, step in laps if cycle == first), *cut(trace, first, end)
    return tuple(steps)
