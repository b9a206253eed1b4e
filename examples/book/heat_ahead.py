"""PROVED: when much sun is forecast, the battery heats water beforehand, and so has space for that sun.

No property mentions the forecast, so each holds however wrong it is.
"""

from emsgen import Controller
from emsgen.units import W, minutes, ms, percent, s

ems = Controller("heat_ahead", tick=100 * ms, dead_time=100 * ms)
soc = ems.input("soc", max=100 * percent, step=0.5 * percent, measures="soc")
forecast = ems.input("forecast", max=10000 * W, step=10 * W, measures="pv_forecast")  # the mean of the next 6 h
hot = ems.flag("hot")  # the tank's thermostat
heater, grid = ems.switches(heater="load", grid="grid")

sunny = ems.condition("sunny", forecast >= 2000 * W, hysteresis=300 * W)
spare = ems.condition("spare", soc >= 55 * percent, until=soc < 45 * percent)
low = ems.condition("low", soc <= 30 * percent, hysteresis=5 * percent)
idle, heating = ems.state("idle", [], dwell=5 * minutes), ems.state("heating", [heater], dwell=5 * minutes)
on_grid = ems.state("on_grid", [grid])
ems.transition([idle, heating], on_grid, when=low, urgent=True)
ems.transition(on_grid, idle, when=~low)
ems.transition(idle, heating, when=sunny & spare & ~hot & ~low)
ems.transition(heating, idle, when=(hot | ~spare) & ~low, urgent=True)
ems.transition(heating, idle, when=~sunny & spare & ~hot & ~low)
ems.on_stale(after=5 * s, to=on_grid)

ems.always("the grid never heats the water", ~(heater & grid))
ems.invariant("hot water is not heated", ~heater, when=hot, after=1 * s)
ems.invariant("the reserve is not spent on heat", ~heater, when=soc < 45 * percent, after=1 * s)
