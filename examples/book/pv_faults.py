"""PROVED: a PV fault detector. It holds the array's current and voltage against what a sensor of the sun predicts."""

from emsgen import Controller
from emsgen.units import A, V, W, m, minutes, ms, s

ems = Controller("pv_faults", tick=100 * ms, dead_time=100 * ms)
sun = ems.input("sun", max=1500 * W / m**2, step=1 * W / m**2, measures="irradiance")
amps = ems.input("amps", max=60 * A, step=0.02 * A, measures="array_current")
volts = ems.input("volts", max=200 * V, step=0.1 * V, measures="array_voltage")
lamp = ems.switch("lamp", role="none")

# Four strings of 8.3 A in full sun. Brighter cells are hotter, so their voltage is lower.
bright = sun >= 300 * W / m**2
weak = amps < 0.85 * sun * (4 * 8.3 * A) / (1000 * W / m**2)
low = volts < 105 * V - sun * (12 * V) / (1000 * W / m**2)
wrong, right = bright & (weak | low), bright & ~weak & ~low

normal, alarm = ems.state("normal", []), ems.state("alarm", [lamp])
ems.transition(normal, alarm, when=wrong.held_for(10 * minutes))
ems.transition(alarm, normal, when=right.held_for(10 * minutes))
ems.on_stale(after=60 * s, to=alarm)

ems.invariant(
    "a lost string is reported", lamp, when=bright & (amps < sun * (26 * A) / (1000 * W / m**2)), after=11 * minutes
)
ems.invariant("a sound array clears the alarm", ~lamp, when=right & ~ems.stale, after=11 * minutes)
