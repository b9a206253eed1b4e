"""PROVED: time of use. The battery is filled at night, and carries the house through the dear hours of the evening."""

from emsgen import Controller
from emsgen.units import W, ms, percent, s

ems = Controller("time_of_use", tick=100 * ms, dead_time=100 * ms)
soc = ems.input("soc", max=100 * percent, step=0.5 * percent, measures="soc")
surplus = ems.input("surplus", min=-20000 * W, max=20000 * W, step=10 * W, measures="surplus_power")
reserve = ems.setting("reserve", 20 * percent, min=10 * percent, max=50 * percent, step=1 * percent)
night_soc = ems.setting("night_soc", 80 * percent, min=55 * percent, max=100 * percent, step=1 * percent)
charge = ems.output("charge", min=-3000 * W, max=3000 * W, step=10 * W, role="battery_power")
grid = ems.switch("grid", role="grid")

cheap, dear = ems.clock.between("00:00", "06:00"), ems.clock.between("16:00", "21:00", days="Mon-Fri")
spare = ems.condition("spare", soc > reserve + 5 * percent, until=soc <= reserve)
fill = cheap & (soc < night_soc)
balance = ~fill & ((surplus > 0 * W) | (dear & spare))
idle = ems.state("idle", [grid], when=~fill & ~balance)
ems.state("filling", [grid], when=fill, sets={charge: 2000 * W})
ems.state("balancing", [grid], when=balance, sets={charge: surplus})
ems.on_stale(after=5 * s, to=idle)

ems.invariant("the reserve is kept", charge >= 0 * W, when=(soc <= reserve) & (surplus <= 0 * W), after=1 * s)
ems.invariant("the grid charges only at night", charge <= 0 * W, when=~cheap & (surplus <= 0 * W), after=1 * s)
