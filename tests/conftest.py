"""Seeded random specs, for the tests in which stepper, prover and HDL must agree."""

import random

import pytest

from emsgen import Controller, all_of, any_of
from emsgen.spec import spec_of
from emsgen.units import W, cycles, ms


class Dice(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def formula(self, leaves, depth=2):
        if not depth or self.chance(0.3):
            leaf = self.choice(leaves)()
            return ~leaf if self.chance(0.4) else leaf
        parts = [self.formula(leaves, depth - 1) for _ in range(2)]
        return self.choice([all_of, all_of, any_of, lambda two: two[0] ^ two[1]])(parts)


def make_random_spec(seed, timed=None, properties=0, scale=1):
    """Small inputs and times, so that brute force can check it. `scale` multiplies every time.

    It always has safe changeovers. Its `properties` may hold or fail.
    """
    dice = Dice(seed)
    timed = dice.chance(0.75) if timed is None else timed

    def time(most, least=0):
        return dice.randint(least, most) * scale * ms if timed else 0

    ems = Controller(f"random_{seed}", tick=1 * ms if timed else None, dead_time=time(3), dwell=time(4), ordered=True)
    u = ems.input("u", max=dice.choice([3, 5, 7]) * W, step=1 * W)
    v = ems.input("v", min=dice.choice([0, -2]) * W, max=dice.choice([1, 1.5]) * W, step=0.5 * W)
    button = ems.flag("button")
    sums = [u, v, u - v, u + 2 * v, 0.5 * u - v]
    levels = [dice.choice(sums) > dice.randint(-1, 3) * W for _ in range(2)] + [dice.choice(sums) <= 1.25 * W]
    sensed = [lambda: dice.choice(levels), lambda: button]
    for number in range(dice.randint(0, 2)):
        style = dice.choice([{}, {"hysteresis": 1 * W}, {"until": dice.choice(levels)}])
        condition = ems.condition(f"c{number}", dice.choice(levels), debounce=time(3), **style)
        sensed += [lambda condition=condition: condition] * 2

    switches = [ems.switch(f"k{number}") for number in range(dice.randint(1, 3))]
    words = ["".join(dice.choice("01") for _ in switches) for _ in range(dice.randint(2, 5))]
    if timed and len(switches) > 1 and dice.chance(0.6):
        ems.always("interlock", ~(switches[0] & switches[1]))
        words = ["10" + word[2:] if word.startswith("11") else word for word in words]
    states = [ems.state(f"s{n}", word, dwell=time(5) if dice.chance(0.3) else None) for n, word in enumerate(words)]
    guards = [*sensed, *sensed, lambda: dice.choice(switches)]
    if timed and dice.chance(0.4):
        ems.on_stale(after=time(4, 1), to=dice.choice(states))
    if timed and dice.chance(0.3):
        fault = ems.fault("broken", when=dice.formula(sensed, 1) & button, to=dice.choice([None, *states]))
        guards += [lambda: fault, lambda: ems.clear]
    if dice.chance(0.2):
        ems.enter_only_if(dice.formula(sensed, 1) | switches[0])
    for number in range(len(states) + dice.randint(0, 2)):
        origin = states[number] if number < len(states) else dice.choice([None, states[:2]])
        target = states[(number + 1) % len(states)] if dice.chance(0.7) else dice.choice(states)
        after = time(4) if dice.chance(0.3) else 0
        ems.transition(origin, target, when=dice.formula(guards, 1), after=after, urgent=dice.chance(0.25))

    seen = [*sensed, lambda: dice.choice(switches), lambda: dice.choice(switches).pin, lambda: dice.choice(states)]
    if properties and dice.chance(0.2):
        ems.assume("given", dice.choice(levels) | ~button)
    for number in range(properties):
        name, span = f"p{number}", time(14, 1) if timed and dice.chance(0.9) else dice.randint(1, 3) * cycles
        first, second = dice.formula(seen, 1), dice.formula(seen, 1)
        match dice.randrange(10 if timed else 8):
            case 0:
                ems.invariant(name, first | second, when=dice.formula(seen))
            case 1:
                ems.invariant(name, first, when=second, after=span)
            case 2:
                ems.never(name, first & dice.choice(states), longer_than=span)
            case 3:
                ems.responds(name, when=first & second, then=~dice.choice(states), within=span)
            case 4:
                ems.lasts(name, dice.choice([*states, *switches]), at_least=span)
            case 5:
                ems.settles(name, within=span)
            case 6:
                ems.latches(name, when=first & second, hold=dice.formula(seen), within=span)
            case 7:
                ems.reachable(name, first & second & dice.choice(states))
            case 8:
                ems.closes_at_most(name, dice.choice(switches), times=dice.randint(1, 4), per=time(14, 2))
            case 9:
                ems.moves_apart(name, at_least=time(4, 1), pins=bool(number % 2))
    return spec_of(ems)


def make_random_site(seed, properties=0, scale=1):
    """The same for the rest of the language: machines, counters, timers, settings, delays, set points and feedback.

    Some are as a board runs them: with wired inputs, partial samples, and timers that outlast a power cut.
    """
    dice = Dice(seed)
    timed = dice.chance(0.9)

    def time(most, least=0):
        return dice.randint(least, most) * scale * ms if timed else 0

    ems = Controller(f"site_{seed}", tick=1 * ms if timed else None, dead_time=time(2), ordered=True)
    u, button = ems.input("u", min=dice.choice([0, -1]) * W, max=3 * W, step=1 * W), ems.flag("button")
    level = ems.setting("level", 1 * W, min=0, max=2 * W, step=1 * W) if dice.chance(0.4) else 1 * W
    sensed = [lambda: button, lambda: u > level]
    waits = [lambda: time(3, 1)]
    if timed and dice.chance(0.5):
        step = dice.choice([1, 2]) * scale * ms
        wait = ems.setting("pause", step, min=dice.choice([0, 1]) * step, max=2 * step, step=step)
        waits += [lambda: wait] * 2
    if dice.chance(0.3):
        filtered = ems.condition("c", u > 1 * W, hysteresis=level, debounce=dice.choice(waits)())
        sensed.append(lambda: filtered)
    first = dice.chance(0.3)
    machines = [
        ems if first and not n else ems.machine(f"m{n}", dwell=dice.choice([0, 0, dice.choice(waits)()]))
        for n in range(dice.randint(1, 3))
    ]
    owned = [[ems.switch(f"k{n}{k}") for k in range(dice.randint(n == 0, 2 - n // 2))] for n in range(len(machines))]
    switches = [switch for some in owned for switch in some]
    if timed and len(owned) > 1 and owned[1] and dice.chance(0.6):
        ems.always("interlock", ~(owned[0][0] & owned[1][0]))
    if timed and dice.chance(0.2):
        aux = ems.feedback("aux", follows=switches[0], within=2 * scale * ms)
        sensed.append(lambda: aux)
    out = None
    if timed and dice.chance(0.3):
        out = ems.output("out", min=dice.choice([-2, 0, 1]) * W, max=3 * W, step=dice.choice([1, 0.5]) * W)

    def sets():
        return (
            {out: dice.choice([2 * W, u, level - u / 3, 1.5 * u + 0.2 * W])}
            if out is not None and dice.chance(0.7)
            else {}
        )

    states = [
        [
            machine.state(
                f"s{n}", some if n == 1 else [k for k in some if dice.chance(0.4)], sets={} if place else sets()
            )
            for n in range(dice.randint(2, 3))
        ]
        for place, (machine, some) in enumerate(zip(machines, owned, strict=True))
    ]
    every_state = [state for some in states for state in some]
    plain = [*sensed, lambda: dice.choice(switches), lambda: dice.choice(every_state)]
    numbers, actions = [], []
    if dice.chance(0.5):
        count = ems.counter("count", max=dice.randint(1, 3))
        numbers += [lambda: count > dice.randint(0, 1), lambda: count * (1 * W) < dice.choice([u, level])]
        actions += [count.up(), count.up(), count.down(), count.reset()]
    if timed and dice.chance(0.3):
        hours = ems.timer("run_time", counts=dice.formula(plain, 0), max=4 * scale * ms)
        numbers += [lambda: hours >= dice.choice(waits)()] * 2
        actions.append(hours.reset())

    def delay():
        operand, wait = dice.formula(plain, dice.choice([0, 0, 1])), dice.choice(waits)()
        return dice.choice(
            [operand.held_for(wait), operand.held_for(wait), operand.within_last(wait), operand.rises, operand.falls]
        )

    delays = [delay() for _ in range(dice.randint(0, 2) * timed)]
    guards = [*sensed, *plain, *numbers, *(lambda each=each: each for each in delays * 2)]
    for place, (machine, own) in enumerate(zip(machines, states, strict=True)):
        if timed and dice.chance(0.25):
            machine.on_stale(after=time(4, 1), to=dice.choice(own))
        if timed and dice.chance(0.3):
            machine.fault(
                f"broken{place}", when=dice.formula(guards, 0) & button, to=dice.choice([None, None, own[-1]])
            )
        if dice.chance(0.1):
            machine.enter_only_if(dice.formula(guards, 1) | own[0])
        for number in range(len(own) + dice.randint(0, 1)):
            origin, target = (
                (own[number], own[(number + 1) % len(own)]) if number < len(own) else (None, dice.choice(own))
            )
            machine.transition(
                origin,
                target,
                when=dice.formula(guards, dice.choice([0, 1])),
                after=dice.choice(waits)() if dice.chance(0.3) else 0,
                urgent=dice.chance(0.2),
                do=[dice.choice(actions)] if actions and dice.chance(0.5) else [],
            )

    seen = [*guards, *([lambda: out > dice.choice([1, 2]) * W] * 2 if out is not None else [])]
    for number in range(properties):
        name, span = f"p{number}", time(9, 1) if timed else dice.randint(1, 3) * cycles
        first, second = dice.formula(seen, 1), dice.formula(seen, 0)
        match dice.randrange(7):
            case 0:
                ems.invariant(name, first | second, when=dice.formula(seen, 1))
            case 1:
                ems.invariant(name, first, when=second, after=span)
            case 2:
                ems.never(name, first & dice.choice(every_state), longer_than=span)
            case 3:
                ems.responds(name, when=first & second, then=~dice.choice(every_state), within=span)
            case 4:
                ems.lasts(name, dice.choice([*every_state, *switches, *delays]), at_least=span)
            case 5:
                dice.choice([ems.closes_only_if, ems.opens_only_if])(name, dice.choice(switches), first | second)
            case 6:
                ems.reachable(name, first & second & dice.choice(every_state))
    if timed and dice.chance(0.4):
        return spec_of(ems).on_board(dice.choice([[], ["button"], ["u"]]), dice.chance(0.8), dice.chance(0.7))
    return spec_of(ems)


@pytest.fixture(scope="session")
def random_site():
    return make_random_site


@pytest.fixture(scope="session")
def random_spec():
    return make_random_spec


@pytest.fixture(scope="session")
def two_machines():
    """A small site with a setting, a counter, a delay and a set point."""

    def make(level=2 * W, role="none"):
        ems = Controller("pair", tick=10 * ms, dead_time=10 * ms, ordered=True)
        p = ems.input("p", max=1000 * W, step=1 * W, measures="load_power")
        limit = ems.setting("limit", level, min=1 * W, max=900 * W, step=1 * W)
        wait = ems.setting("wait", 20 * ms, min=10 * ms, max=30 * ms, step=10 * ms)
        out, count = ems.output("out", min=-8 * W, max=7 * W, step=1 * W, role=role), ems.counter("count", max=2)
        grid, lamp, a, b = (
            ems.switch("grid", role="grid"),
            ems.switch("lamp", role="none"),
            ems.machine("a"),
            ems.machine("b"),
        )
        off, on = a.state("off", []), a.state("on", [grid], sets={out: 1 * W - p / 2})
        a.transition(off, on, when=(p > limit).held_for(wait), do=count.up())
        a.transition(on, off, when=p <= limit)
        dark, lit = b.state("dark", []), b.state("lit", [lamp], final=True)
        b.transition(dark, lit, when=count == 2)
        ems.hold_last_sample()
        ems.invariant("it answers", grid.pin, when=p > limit, after=80 * ms)
        return spec_of(ems)

    return make


def make_standby(tries=3, reconnect_s=300, crank_s=10):
    """A generator that is cranked up to `tries` times once the battery is low, and a grid that is taken when steady."""
    from emsgen.units import percent, rpm, s

    ems = Controller("standby", tick=0.5 * s, dead_time=0.5 * s, ordered=True)
    soc = ems.input("soc", max=100 * percent, step=1 * percent, measures="soc")
    speed = ems.input("speed", max=3000 * rpm, step=50 * rpm, measures="generator_speed")
    mains = ems.flag("mains", measures="grid_present")
    start_soc = ems.setting("start_soc", 30 * percent, min=10 * percent, max=60 * percent, step=1 * percent)
    crank_time = ems.setting("crank_time", crank_s * s, min=1 * s, max=15 * s, step=1 * s)
    grid, gen, fuel, starter = ems.switches(
        grid="grid", gen="generator", fuel="generator_run", starter="generator_starter"
    )
    ems.always("no backfeed", ~(grid & gen))
    transfer, genset, count = ems.machine("transfer"), ems.machine("genset"), ems.counter("tries", max=tries)
    island, on_grid = transfer.state("island", []), transfer.state("on_grid", [grid])
    returning = transfer.state("returning", [])
    transfer.transition([returning, on_grid], island, when=~mains, urgent=True)
    transfer.transition(island, returning, when=mains.held_for(reconnect_s * s))
    transfer.transition(returning, on_grid, when=~gen)
    low = ems.condition("low", soc < start_soc, until=soc >= 80 * percent)
    off, crank = genset.state("off", [], dwell=5 * s), genset.state("crank", [fuel, starter])
    warm, run = genset.state("warm", [fuel]), genset.state("run", [fuel, gen])
    genset.transition(off, crank, when=island & low & (count < tries) & (speed <= 50 * rpm), do=count.up())
    genset.transition(crank, warm, when=speed > 600 * rpm, do=count.reset())
    genset.transition(crank, off, after=crank_time)
    genset.transition(warm, run, after=10 * s, when=island & low)
    genset.transition([warm, run], off, when=~island | ~low)
    ems.hold_last_sample()
    return ems


@pytest.fixture(scope="session")
def standby():
    return make_standby
