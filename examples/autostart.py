"""PROVED: when to run a generator, after the start and stop rules of Victron's GX devices.

The thresholds are those of victronenergy/dbus_generator. The stop when PV takes over, and the longest run, are what
its users have asked for. The generator has a start controller of its own, so one contact runs it.
"""

from emsgen import Controller
from emsgen.units import A, V, W, days, hours, minutes, ms, percent, s

ems = Controller("autostart", tick=100 * ms, ordered=True)

soc = ems.input("soc", max=100 * percent, step=1 * percent)
load, pv = (ems.input(name, max=20000 * W, step=10 * W) for name in ("load", "pv"))
volts = ems.input("volts", max=64 * V, step=0.1 * V)
current = ems.input("current", min=-300 * A, max=300 * A, step=1 * A)
mains = ems.flag("mains")
least_run = ems.setting("least_run", 30 * minutes, min=5 * minutes, max=2 * hours, step=5 * minutes)
start_soc = ems.setting("start_soc", 80 * percent, min=40 * percent, max=85 * percent, step=1 * percent)

run, breaker = ems.switch("run"), ems.switch("breaker")
quiet = ems.clock.between("21:00", "06:00")

off, warming = ems.state("off", [], dwell=1 * minutes), ems.state("warming", [run])
supplying, cooling = ems.state("supplying", [run, breaker]), ems.state("cooling", [run])
testing = ems.state("testing", [run], note="a test run, without load")

low = ems.condition("low", (quiet & (soc < 30 * percent)) | (~quiet & (soc < start_soc)) | (volts < 46 * V))
heavy = ems.condition("heavy", ((load > 1600 * W) | (current < -60 * A)).held_for(20 * s))
done = (soc >= 90 * percent) | (pv > load + 500 * W).held_for(5 * minutes) | (quiet & (soc >= 50 * percent))
light = (load < 800 * W).held_for(20 * s)
since_run = ems.timer("since_run", counts=off, max=28 * days)

ems.transition([warming, supplying], cooling, when=mains)
ems.transition(off, warming, when=~mains & (low | heavy), do=since_run.reset())
ems.transition(off, testing, when=(since_run >= 28 * days) & ~quiet, do=since_run.reset())
ems.transition(testing, warming, when=~mains & (low | heavy))
ems.transition(testing, off, after=2 * hours)
ems.transition(warming, supplying, after=1 * minutes)
ems.transition(supplying, cooling, after=least_run, when=done & light)
ems.transition(supplying, cooling, after=8 * hours)
ems.transition(cooling, off, after=2 * minutes)
ems.on_stale(after=5 * s, to=off)

ems.invariant("no start request outlives the grid's return", ~breaker, when=mains, after=1 * s)
ems.lasts("the least run is kept", breaker, at_least=least_run.min - 1 * s, unless=mains | ems.stale)
ems.never("there is a longest run", breaker, longer_than=8 * hours + 1 * s)
ems.never("it runs every four weeks", off & ~quiet & (since_run >= 28 * days) & ~ems.stale, longer_than=62 * s)
