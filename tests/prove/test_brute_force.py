"""The engine against a search that lists every state and tries every input."""

import itertools

import pytest

from emsgen.base.deadline import Deadline
from emsgen.machine import SystemStepper, ir, lower
from emsgen.machine.observers import observe, observers
from emsgen.prove.check import check
from emsgen.prove.engine import Engine
from emsgen.prove.question import ask

MOST_CYCLES = 400_000


def can_happen(system, goal, assumed, ranged):
    """None if there are too many states to list. A reset leads back to the first, so it matters only where read."""
    system = ask(system, goal, assumed).system
    stepper = SystemStepper(system)
    ranges = [(p.min_code, p.max_code) if ranged or p.kind == "setting" else p.port_codes for p in system.inputs]
    codes = itertools.product(*(range(low, high + 1) for low, high in ranges))
    truths = {stepper.truths(dict(zip((p.name for p in system.inputs), each, strict=True))) for each in codes}
    read = {node.name for node in ir.every(ir.Control, *system.roots)} | ({"tick"} if system.timers else set())
    highs = [frozenset(c) for n in range(len(read) + 1) for c in itertools.combinations(read, n)]
    seen, todo = {stepper.initial}, [stepper.initial]
    for values in todo:
        for truth, high in itertools.product(truths, highs):
            after, (reached, allowed) = stepper.cycle(values, truth, high)
            if allowed and reached:
                return True
            if allowed and after not in seen:
                seen.add(after)
                todo.append(after)
        if len(seen) * len(truths) * len(highs) > MOST_CYCLES:
            return None
    return False


def compare(spec, built_in=False):
    machine = lower(spec)
    watching = [observer for observer in observers(machine) if observer.stated or built_in]
    engine, verdicts = Engine(machine, [o.system for o in watching]), []
    for o in watching:
        fails = o.bad is not ir.FALSE and can_happen(o.system, o.bad, o.assumed, ranged=False)
        occurs = fails or can_happen(o.system, o.trigger, o.assumed, ranged=True)
        if fails is not None and occurs is not None:
            empty = "violated" if o.kind == "reachable" else "vacuous"
            verdicts.append("violated" if fails else "proved" if occurs else empty)
            found = check(engine, o, Deadline(60), thorough=False)
            if found.counts_on:  # what is left to compare is that it holds while the feedback does
                trusting = observe(machine, o.stated, healthy=spec.feedback)
                assert fails
                assert not can_happen(trusting.system, trusting.bad, trusting.assumed, ranged=False)
            elif found.verdict == "unknown" and "settings" in found.details[0]:
                verdicts[-1] = "unknown"
            else:
                assert found.verdict == verdicts[-1], (spec.name, o.meaning, found.details)
    return verdicts


@pytest.mark.slow
def test_a_few_random_specs(random_spec):
    verdicts = [verdict for seed in range(3) for verdict in compare(random_spec(seed, properties=4))]
    assert {"proved", "violated"} <= set(verdicts)


@pytest.mark.slow
def test_many_random_specs(random_spec):
    verdicts = [verdict for seed in range(10, 30) for verdict in compare(random_spec(seed, properties=6))]
    assert min(verdicts.count(verdict) for verdict in ("proved", "violated")) >= 10
    assert "vacuous" in verdicts


@pytest.mark.slow
def test_random_sites(random_site):
    verdicts = [verdict for seed in range(14) for verdict in compare(random_site(seed, properties=4), seed < 4)]
    assert min(verdicts.count(verdict) for verdict in ("proved", "violated")) >= 10
    assert verdicts.count("unknown") <= 2
