"""The tests of a regression, from the spec alone: directed, random, and from the solver for what those miss."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from random import Random
from typing import NamedTuple

from ..base.deadline import Deadline
from ..base.progress import task
from ..machine import RUNNING, Machine, Step, Stepper, Trace, ir
from .directed import DirectedSearch
from .goals import Goals
from .pinout import Pinout
from .randomised import IDEAL, TIMED, random_trace
from .traces import as_trace, moves_of
from .vectors import Vectors

POWER_UP = "power-up"


class Test(NamedTuple):
    group: str
    name: str
    trace: Trace


class Plan(NamedTuple):
    """`impossible` are the goals that the solver proved no run can meet; `undecided` those that it left open."""

    tests: list[Test]
    impossible: set[Hashable]
    undecided: set[Hashable]


def plan(machine: Machine, goals: Goals, seed: int, scenarios: Mapping[str, Trace], solver_limit_s: float) -> Plan:
    stepper, pinout = Stepper(machine), Pinout(machine)
    missed = dict.fromkeys(key for key in goals.targets if key not in goals.initial)

    def add(group: str, name: str, trace: Trace) -> int:
        met = missed.keys() & {key for _, move in moves_of(stepper, pinout, trace) for key in goals.met(move)}
        for key in met:
            del missed[key]
        tests.append(Test(group, name, trace))
        return len(met)

    def finished(trace: Trace) -> Trace:
        """The same, and then the rest of a changeover that it leaves under way."""
        if not machine.spec.timed:
            return trace
        rest = (len(machine.pins) + 1) * machine.spec.dead_time
        return (*trace, Step(rest, trace[-1].codes, RUNNING))

    def title(key: Hashable) -> str:
        return f"{goals.targets[key].kind} {goals.targets[key].name}"

    tests: list[Test] = []
    with task("Choosing stimuli"):
        # Directed tests do not change with the seed.
        search = DirectedSearch(stepper, goals, Vectors(stepper, Random(0)))
        found = list(search.to_goals())
        add("directed", POWER_UP, min((trace for _, trace in found), key=len, default=()))
        for key, trace in found:
            add("directed", title(key), finished(trace))
        for name, trace in search.to_edges().items():
            add("threshold", name, trace)
        for name, trace in scenarios.items():
            add("scenario", name, trace)
        vectors = Vectors(stepper, random := Random(seed))
        for name, profile in (TIMED if machine.spec.timed else IDEAL).items():
            add("random", f"{name}, seed {seed}", random_trace(stepper, vectors, profile, random))

    if not missed:
        return Plan(tests, set(), set())
    from ..prove import Reacher

    solver, deadline, count = Reacher(machine), Deadline(solver_limit_s), len(missed)
    impossible: set[Hashable] = set()
    undecided: set[Hashable] = set()
    with task("Solving for what the stimuli miss") as advance:
        while missed:
            # One question for all goals of a machine: either none can be met, or the answer meets at least one.
            about = goals.targets[next(iter(missed))].about
            asked = [key for key in missed if goals.targets[key].about == about]
            goal = ~ir.Control("rst") & ir.any_of(goals.targets[key].node() for key in asked)
            reached = solver.reach(goal, deadline.left_s, about)
            if reached.trace is None:
                (impossible if reached.verdict == "unreachable" else undecided).update(asked)
                missed = {key: None for key in missed if key not in asked}
                continue
            before = list(missed)
            if not add("solver", "", finished(as_trace(machine, reached.trace))):
                tests.pop()
                break
            tests[-1] = tests[-1]._replace(name=title(next(key for key in before if key not in missed)))
            advance(1 - len(missed) / count)
    return Plan(tests, impossible, undecided)
