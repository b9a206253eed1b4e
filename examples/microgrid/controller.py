"""An off-grid site: PV, a battery, a generator and two tiers of load that can be shed.

As the battery runs down, the comfort load goes first, then the generator starts. The household load goes only if the
battery falls further even so. The essential load has no switch. examples/generator.py adds cranking and a
failed start.
"""

from emsgen import Controller
from emsgen.units import hours, minutes, ms, percent, s

ems = Controller("microgrid", tick=100 * ms, dead_time=200 * ms, dwell=10 * s)

soc = ems.input("soc", max=100 * percent, step=0.5 * percent, measures="soc")
tight = ems.condition("tight", soc < 45 * percent, hysteresis=10 * percent)
low = ems.condition("low", soc < 35 * percent, until=soc >= 70 * percent)
empty = ems.condition("empty", soc < 20 * percent, hysteresis=10 * percent)

pv, engine, generator, household, comfort = ems.switches(
    pv="pv", engine="none", generator="generator", household="load", comfort="load"
)
ems.always("the generator is connected only while it runs", generator.implies(engine), except_off=True)
ems.always("comfort is shed before the household", comfort.implies(household), except_off=True)

genset = ems.machine("genset")
stopped = genset.state("stopped", [])
warming = genset.state("warming", [engine], dwell=30 * s)
charging = genset.state("charging", [engine, generator], dwell=20 * minutes)
cooling = genset.state("cooling", [engine], dwell=1 * minutes)
genset.transition(stopped, warming, when=low)
genset.transition(warming, charging)
genset.transition(charging, cooling, when=~low)
genset.transition(cooling, stopped)
genset.on_stale(after=10 * s, to=charging)  # without readings, assume the worst

loads = ems.machine("loads")
saving = loads.state("saving", [pv, household], note="the comfort load is shed")
normal = loads.state("normal", [pv, household, comfort])
rescue = loads.state("rescue", [pv], note="both tiers are shed")
loads.transition(normal, saving, when=tight)
loads.transition(saving, normal, when=stopped & ~tight & ~low)
loads.transition([normal, saving], rescue, when=empty, urgent=True)  # the last resort waits for no dwell
loads.transition(rescue, saving, when=~empty)
loads.on_stale(after=10 * s, to=rescue)

ems.invariant("an empty battery carries only essentials", ~household & ~comfort, when=soc < 20 * percent, after=2 * s)
ems.invariant("a low battery gets the generator", generator, when=soc < 35 * percent, after=3 * minutes)
full = (soc >= 70 * percent) & ~ems.stale
ems.invariant("a full battery serves every load", household & comfort, when=full, after=25 * minutes)
ems.lasts("the engine has a minimum run", engine, at_least=20 * minutes)
ems.closes_at_most("the starter is spared", engine, times=3, per=1 * hours)
ems.no_chatter("noise causes no chatter", noise={soc: 2 * percent}, after=25 * minutes)
