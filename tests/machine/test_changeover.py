import itertools
import random
from collections import Counter

import pytest

from emsgen import Controller, all_of, any_of
from emsgen.controllers import shipped
from emsgen.machine import Planner, Stepper, lower
from emsgen.spec import spec_of
from emsgen.units import ms


def between(one, two):
    return map("".join, itertools.product(*({a, b} for a, b in zip(one, two, strict=True))))


def fewest_steps(word, target, allowed):
    """Breadth-first search over listed words."""
    layer, steps = {word}, 0
    seen = set(layer)
    while layer and target not in layer:
        onward = ((old, new) for old in layer for new in between(old, target) if new not in seen)
        layer = {new for old, new in onward if all(map(allowed, between(old, new)))}
        seen |= layer
        steps += 1
    return steps if layer else None


def planned(planner, word, target):
    words = [word]
    while words[-1] not in (target, None):
        words.append(planner.step(words[-1], target))
    return None if words[-1] is None else words


def hybrid_allows(word):
    s1, s2, s3, s4, s5, s6 = map(int, word)
    shorts = (s1 and s5) or (s2 and s6) or (s4 and (s5 or s6)) or (s5 and s6)
    return not shorts and 1 <= s1 + s2 + s3 + s4 <= 3


def test_the_hybrid_changeovers_have_the_reference_lengths():
    machine = lower(shipped("pv_wind_battery"))
    pairs = [pair for pair in machine.sequencers[0].pairs if "1" in pair[0]]
    routes = [machine.sequencers[0].route(*pair) for pair in pairs]
    assert Counter(len(route) - 1 for route in routes) == {1: 8, 2: 28, 3: 4, 4: 2}
    assert all(hybrid_allows(w) for route in routes for step in itertools.pairwise(route) for w in between(*step))
    planner = Planner(machine.spec)
    broken = [{rule.name for rule in planner.broken_at_once(*pair)} for pair in pairs]
    assert sum(map(bool, broken)) == 34
    assert sum(any("ties the bus" in name for name in names) for names in broken) == 32


@pytest.mark.parametrize("seed", range(25))
def test_sequences_are_as_short_as_brute_force_finds(seed):
    dice, count = random.Random(seed), 5
    ems = Controller("c", tick=1 * ms)
    switches = [ems.switch(f"k{n}") for n in range(count)]
    cubes = [{n: dice.choice("01") for n in dice.sample(range(count), dice.randint(2, 4))} for _ in range(4)]
    for number, cube in enumerate(cubes):
        ems.always(f"rule {number}", ~all_of(switches[n] if d == "1" else ~switches[n] for n, d in cube.items()))
    ems.state("only", "0" * count)
    planner = Planner(spec_of(ems))

    def allows(word, cubes=cubes):
        return not any(all(word[n] == digit for n, digit in cube.items()) for cube in cubes)

    words = list(filter(allows, between("0" * count, "1" * count)))
    for word, target in dice.sample(list(itertools.permutations(words, 2)), 40):
        route = planned(planner, word, target)
        assert (route and len(route) - 1) == fewest_steps(word, target, allows)
        if route:
            assert all(allows(w) for step in itertools.pairwise(route) for w in between(*step))
            assert all(sum(a != b for a, b in itertools.pairwise(column)) <= 1 for column in zip(*route, strict=True))
        else:
            named = [cubes[int(rule.name[-1])] for rule in planner.conflict(word, target).constraints]
            assert fewest_steps(word, target, lambda w, named=named: allows(w, named)) is None
            for fewer in itertools.combinations(named, len(named) - 1):
                assert fewest_steps(word, target, lambda w, fewer=fewer: allows(w, fewer)) is not None


@pytest.mark.parametrize("count", [16, 48])
def test_many_switches_are_planned_without_listing_words(count):
    ems = Controller("c", tick=1 * ms)
    switches = [ems.switch(f"k{n}") for n in range(count)]
    half = count // 2
    ems.always("not too many", sum(switches) <= half)
    ems.always("not too few", sum(switches) >= half - 1, except_off=True)
    ems.state("only", "1" * half + "0" * half)
    route = planned(Planner(spec_of(ems)), "1" * half + "0" * half, "0" * half + "1" * half)
    assert len(route) - 1 == count  # they can only take turns
    assert {word.count("1") for word in route} == {half - 1, half}


def test_a_pair_with_no_sequence_is_named_and_never_switched():
    ems = Controller("c", tick=1 * ms)
    go = ems.flag("go")
    a, b, spare = ems.switches(a=None, b=None, spare=None)
    ems.always("never both", ~(a & b))
    ems.always("beside the point", ~(a & spare))
    ems.always("never neither", any_of([a, b]), except_off=True)
    ems.state("first", [a], when=~go)
    ems.state("second", [b], when=go)
    machine = lower(spec_of(ems))
    found = {(c.origin, c.target): [rule.name for rule in c.constraints] for c in machine.sequencers[0].conflicts}
    assert found == {pair: ["never both", "never neither"] for pair in [("100", "010"), ("010", "100")]}
    stepper = Stepper(machine)
    run = stepper.run(stepper.initial, stepper.truths({"go": 1}), 100)
    assert stepper.outputs(run.values).word == "100"
