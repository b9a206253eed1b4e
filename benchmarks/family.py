"""Specs of any size for benchmarks/prove.py."""

import random

from emsgen import Controller, all_of, any_of
from emsgen.units import W, ms, s


def controller(states=8, switches=4):
    """A load stepper with a state for each band of demand. Each state closes one switch of every interlocked pair."""
    ems = Controller("family", tick=1 * ms, dead_time=20 * ms, dwell=2 * s)
    demand = ems.input("demand", max=65535 * W, step=1 * W)
    alarm = ems.condition("alarm", demand > 60000 * W, hysteresis=500 * W, debounce=200 * ms)
    pins = [ems.switch(f"k{n}") for n in range(switches)]
    for n in range(0, switches, 2):
        ems.always(f"pair {n // 2} is interlocked", ~(pins[n] & pins[n + 1]))
    ems.always("something is connected", any_of(pins), except_off=True)

    dice = random.Random(0)
    words = ["10" * (switches // 2)]
    while len(words) < states:  # up to three pairs change over at a time, and one always stays
        moving = dice.sample(range(1, switches // 2), min(3, switches // 2 - 1))
        pairs = [words[-1][n : n + 2] for n in range(0, switches, 2)]
        words.append("".join(pair[::-1] if n in moving else pair for n, pair in enumerate(pairs)))
    bands = [ems.state(f"band{n}", word) for n, word in enumerate(words)]
    for n in range(1, states):
        ems.transition(bands[n - 1], bands[n], when=(demand > 200 * n * W) & ~alarm)
        ems.transition(bands[n], bands[n - 1], when=demand < (200 * n - 50) * W)
    ems.transition(to=bands[0], when=alarm, urgent=True)
    ems.on_stale(after=3 * s, to=bands[0])
    ems.invariant("an alarm sheds the load", bands[0] & ~ems.changing_over, when=demand > 60000 * W, after=400 * ms)
    return ems


def many_properties(count):
    """A transfer switch with a deadline for each of `count` thresholds."""
    ems = Controller("many", tick=1 * ms, dead_time=20 * ms, dwell=2 * s)
    power = ems.input("power", max=65535 * W, step=1 * W)
    low = ems.condition("low", power <= 2000 * W, hysteresis=50 * W, debounce=200 * ms)
    battery, grid = ems.switches(battery="battery", grid="grid")
    ems.always("no tie", ~(battery & grid))
    ems.state("on_battery", [battery], when=~low)
    ems.state("on_grid", [grid], when=low)
    for n in range(count):
        ems.invariant(f"threshold {n}", grid, when=power <= (2000 - n) * W, after=3 * s)
    return ems


def many_switches(count):
    """Half of the switches give way to the other half, and no more than half may ever be closed."""
    ems = Controller("wide", tick=1 * ms, dead_time=20 * ms)
    pins = [ems.switch(f"k{n}") for n in range(count)]
    power = ems.input("power", max=5000 * W, step=1 * W)
    ems.always("at most half", sum(pins) <= count // 2)
    ems.state("even", pins[0::2], when=power > 100 * W)
    ems.state("odd", pins[1::2], when=power <= 100 * W)
    return ems


def many_machines(count, wait=5 * s):
    """Pumps of five states, each with its own timers, counter and switches, all on one level."""
    ems = Controller("pumps", tick=10 * ms, dead_time=50 * ms, ordered=True)
    level = ems.input("level", max=1000 * W, step=1 * W)
    for n in range(count):
        pump, tries = ems.machine(f"pump{n}"), ems.counter(f"tries{n}", max=3)
        valve, motor, flow = ems.switch(f"valve{n}"), ems.switch(f"motor{n}"), ems.flag(f"flow{n}")
        off, prime, start = pump.state("off", []), pump.state("prime", [valve]), pump.state("start", [valve, motor])
        run, locked = pump.state("run", [valve, motor]), pump.state("locked", [])
        high = level > (100 + 50 * n) * W
        pump.transition(off, locked, when=tries == 3)
        pump.transition(off, prime, when=high.held_for(wait))
        pump.transition(prime, start, after=2 * s, do=tries.up())
        pump.transition(start, run, when=flow, do=tries.reset())
        pump.transition(start, off, after=wait)
        pump.transition(run, off, when=~high)
        pump.transition(locked, off, when=ems.clear, do=tries.reset())
        ems.closes_only_if(f"pump {n} is primed", motor, valve.held_for(1 * s))
        ems.closes_only_if(f"pump {n} tries three times", valve, tries < 3)
        ems.invariant(f"pump {n} stops", ~motor, when=~high, after=wait + 3 * s)
    return ems


def many_delays(count):
    """One switch that waits for so many on-delays to close, and for as many off-delays to open."""
    ems = Controller("delays", tick=10 * ms, dead_time=20 * ms)
    flags, k = [ems.flag(f"f{n}") for n in range(count)], ems.switch("k")
    off, on = ems.state("off", []), ems.state("on", [k])
    ems.transition(off, on, when=all_of(flag.held_for((n + 2) * 7 * s) for n, flag in enumerate(flags)))
    ems.transition(on, off, when=~all_of(flag.within_last((n + 1) * 3 * s) for n, flag in enumerate(flags)))
    ems.invariant("it closes", k, when=all_of(flags), after=(count + 1) * 7 * s + 1 * s)
    ems.invariant("it opens", ~k, when=~flags[0], after=4 * s)
    ems.lasts("it stays closed", k, at_least=2 * s)
    return ems
