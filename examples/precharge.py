"""PROVED: a battery's contactors, which charge the DC link through a resistor before the main one closes."""

from emsgen import Controller
from emsgen.units import A, V, ms, s

ems = Controller("precharge", tick=1 * ms, dead_time=30 * ms)

v_battery = ems.input("v_battery", max=500 * V, step=0.5 * V)
v_link = ems.input("v_link", max=500 * V, step=0.5 * V)
current = ems.input("current", min=-400 * A, max=400 * A, step=0.5 * A)
enable = ems.flag("enable")

level, overloaded = v_link > 0.95 * v_battery, (current > 300 * A) | (current < -300 * A)
charged = ems.condition("charged", level, debounce=50 * ms)

negative, resistor, main = ems.switch("negative"), ems.switch("resistor"), ems.switch("main")

ems.always("the negative contactor never switches current", (resistor | main).implies(negative), except_off=True)

isolated = ems.state("isolated", [], dwell=1 * s, note="the resistor cools")
charging = ems.state("charging", [negative, resistor])
bridged = ems.state("bridged", [negative, resistor, main], dwell=100 * ms, note="the main contacts stop bouncing")
connected = ems.state("connected", [negative, main])

ems.transition(isolated, charging, when=enable)
ems.transition(charging, bridged, when=charged & level)
ems.transition(bridged, connected)
ems.transition(bridged, charging, when=enable & ~level, urgent=True)
ems.transition(to=isolated, when=~enable, urgent=True)
ems.on_stale(after=500 * ms, to=isolated)

too_slow = ems.fault("too_slow", when=resistor.held_for(2 * s))
ems.fault("overcurrent", when=overloaded)

all_open = ~negative & ~resistor & ~main
ems.closes_only_if("the main contactor closes only on a charged link", main, level)
ems.never("the resistor is not overheated", resistor, longer_than=2.1 * s)
ems.invariant("disabling isolates the battery", all_open, when=~enable, after=100 * ms)
ems.latches("an overcurrent isolates the battery until cleared", when=overloaded, hold=all_open, within=32 * ms)
ems.latches("a failed pre-charge is not tried again", when=too_slow, hold=all_open, within=31 * ms)
ems.reachable("the battery can be connected", main & ~resistor)
