"""PROVED: cycle charging. Once the generator is needed, it runs as hard as it can until the battery is well charged."""

from emsgen import Controller
from emsgen.units import minutes, ms, percent, s

ems = Controller("cycle_charging", tick=100 * ms, dead_time=100 * ms)
soc = ems.input("soc", max=100 * percent, step=0.5 * percent, measures="soc")
floor = ems.setting("floor", 30 * percent, min=20 * percent, max=50 * percent, step=1 * percent)
enough = ems.setting("enough", 70 * percent, min=55 * percent, max=95 * percent, step=1 * percent)
run, generator = ems.switches(run="generator_run", generator="generator")

low = ems.condition("low", soc < floor, until=soc >= enough)
off, warming = ems.state("off", []), ems.state("warming", [run], dwell=30 * s)
charging = ems.state("charging", [run, generator], dwell=15 * minutes)
ems.transition(off, warming, when=low)
ems.transition(warming, charging)
ems.transition(charging, off, when=~low)
ems.on_stale(after=5 * s, to=off)

ems.invariant("a low battery is charged", generator, when=(soc < floor) & ~ems.stale, after=35 * s)
ems.invariant("the engine stops when that is done", ~run, when=soc >= enough, after=16 * minutes)
