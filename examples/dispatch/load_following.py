"""PROVED: load following. The generator runs only while the battery is low and the sun falls short of the load."""

from emsgen import Controller
from emsgen.units import W, minutes, ms, percent, s

ems = Controller("load_following", tick=100 * ms, dead_time=100 * ms)
soc = ems.input("soc", max=100 * percent, step=0.5 * percent, measures="soc")
surplus = ems.input("surplus", min=-20000 * W, max=20000 * W, step=10 * W, measures="surplus_power")
floor = ems.setting("floor", 30 * percent, min=20 * percent, max=60 * percent, step=1 * percent)
run, generator = ems.switches(run="generator_run", generator="generator")

low = ems.condition("low", soc < floor, hysteresis=10 * percent)
short = ems.condition("short", surplus < 0 * W, hysteresis=200 * W)
off, warming = ems.state("off", []), ems.state("warming", [run], dwell=30 * s)
serving = ems.state("serving", [run, generator], dwell=15 * minutes)
ems.transition(off, warming, when=low & short)
ems.transition(warming, serving)
ems.transition(serving, off, when=~(low & short))
ems.on_stale(after=5 * s, to=off)

ems.invariant("a low battery is relieved", generator, when=(soc < floor) & (surplus < 0 * W) & ~ems.stale, after=35 * s)
ems.invariant("the engine stops when the sun suffices", ~run, when=surplus > 200 * W, after=16 * minutes)
