"""PROVED: a turbine in a river cannot be turned off, so two dump loads take what the battery cannot."""

from emsgen import Controller
from emsgen.units import ms, percent, s

ems = Controller("run_of_river", tick=100 * ms, dead_time=100 * ms, dwell=10 * s)
soc = ems.input("soc", max=100 * percent, step=0.5 * percent, measures="soc")
tank, air = ems.switches(tank="load", air="load")  # a water heater first, then a resistor in the air

full = ems.condition("full", soc >= 85 * percent, hysteresis=10 * percent)
brimming = ems.condition("brimming", soc >= 92 * percent, hysteresis=10 * percent)
ems.state("charging", [], when=~full & ~brimming)
ems.state("heating", [tank], when=full & ~brimming)
dumping = ems.state("dumping", [tank, air], when=brimming)
ems.on_stale(after=5 * s, to=dumping)  # an empty battery does less harm than a turbine that runs away

ems.invariant("the turbine always has a load", tank & air, when=soc >= 92 * percent, after=11 * s)
ems.invariant("a low battery is spared", ~tank & ~air, when=(soc < 70 * percent) & ~ems.stale, after=11 * s)
