"""Quick ways to settle the two properties that count events, for which the full search is slow."""

from __future__ import annotations

import contextlib
import random
from collections.abc import Iterator
from dataclasses import replace

from ..base.deadline import Deadline, GaveUp
from ..machine import RUNNING, Step, SystemStepper, Trace, ir
from ..machine.observers import Observer, reworded
from ..machine.trace import cut, length, stretches
from ..spec import Span
from .engine import Engine, Hints
from .question import ask
from .replay import until_bad
from .witness import TimerMatters

_MOST_EDGES = 32


def shorter_windows(engine: Engine, observer: Observer) -> Iterator[Observer]:
    """Stronger claims that are quick to check. A period is covered by m windows; if each has at most k closings,
    and m * k is within the limit, the period's are too."""
    stated = observer.stated
    assert stated
    for count in (k for k in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32) if 2 * k <= stated.count):
        windows = stated.count // count
        yield reworded(engine.machine, observer, count=count, span=Span(-(-stated.span.length // windows)))


def repeated(observer: Observer, shorter: Observer, trace: Trace, deadline: Deadline) -> Trace | None:
    """Repeat the crowded part of a short window, in case that breaks the stated limit too."""
    assert observer.stated and shorter.stated
    closings = [s.first for s in stretches(SystemStepper(shorter.system), trace) if s.watched[2]]
    again = cut(trace, closings[-min(len(closings), shorter.stated.count + 1)] + 1, length(trace))
    rounds = observer.stated.count // shorter.stated.count + 1
    return (
        until_bad(SystemStepper(observer.system), trace + again * rounds, deadline)
        if len(again) * rounds < 10**5
        else None
    )


def dither(engine: Engine, observer: Observer, deadline: Deadline, rounds: range) -> Trace | None:
    """Look for chatter the obvious way: hold the inputs at a threshold, and move one slowly to and fro across it."""
    stated, system = observer.stated, engine.machine.system
    assert stated
    noise, dice, stepper = dict(stated.noise), random.Random(rounds.start), SystemStepper(observer.system)
    ports = {port.name: port for port in system.inputs}
    edges = list({atom: (atom, *term) for atom in system.atoms for term in atom.terms if noise.get(term[0])}.values())
    comparisons = engine.comparisons(True, observer.system, deadline)
    hold = stated.span.length + 2 * sum(timer.limit + 2 for timer in system.timers) + 2
    choices = frozenset(observer.system.controls) - set(system.controls)
    deadline = deadline.share(0.25, 10)
    with contextlib.suppress(GaveUp):  # the search proper still gets its turn
        for atom, name, factor in edges[:_MOST_EDGES] * len(rounds):
            if above := comparisons.random_codes(dice, deadline, edge=atom):
                code = above[name] - (2 if factor > 0 else -2) * noise[name]
                below = above | {name: min(max(code, ports[name].min_code), ports[name].max_code)}
                swings = (Step(hold, below, RUNNING), Step(hold, above, RUNNING)) * (stated.count // 2 + 2)
                if trace := until_bad(stepper, (Step(1, above, RUNNING | choices), *swings), deadline):
                    return trace
    return None


def calm_in_any_noise(engine: Engine, observer: Observer, deadline: Deadline, hints: Hints) -> bool:
    """Whether the count of changes, the last part of `bad`, holds with no bound on the noise. That is a stronger
    claim, often true where hysteresis does the work, and its search need not follow each threshold."""
    assert observer.stated
    noise = tuple((port.name, 1 << 60) for port in engine.machine.spec.inputs)
    wild = reworded(engine.machine, observer, noise=noise)
    if not isinstance(wild.bad, ir.Or) or len(wild.bad.args) != len(observer.bad.args):
        return False
    question = ask(wild.system, wild.bad.args[-1], wild.assumed)
    try:
        return engine.decide(question, deadline.share(0.25, 15), replace(hints, final=True)) is None
    except (GaveUp, TimerMatters):
        return False
