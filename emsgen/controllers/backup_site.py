"""A house with a battery, a standby generator and a grid that can fail."""

from emsgen import Controller
from emsgen.spec import Condition
from emsgen.units import A, V, hours, minutes, ms, percent, rpm, s

ems = Controller("backup_site", tick=50 * ms, dead_time=100 * ms, ordered=True)
SOON, SILENCE, STUMBLE = 500 * ms, 3 * s, 2 * s

soc = ems.input("soc", max=100 * percent, step=0.5 * percent, measures="soc")
current = ems.input("current", min=-500 * A, max=500 * A, step=1 * A, measures="battery_current")
v_battery = ems.input("v_battery", max=70 * V, step=0.5 * V, measures="battery_voltage")
v_link = ems.input("v_link", max=70 * V, step=0.5 * V, measures="link_voltage")
speed = ems.input("speed", max=4000 * rpm, step=50 * rpm, measures="generator_speed")
mains = ems.flag("mains", measures="grid_present")
enabled, bms_alarm, auto, manual, serviced = map(ems.flag, ("enabled", "bms_alarm", "auto", "manual", "serviced"))

start_soc = ems.setting("start_soc", 35 * percent, min=30 * percent, max=50 * percent, step=1 * percent)
stop_soc = ems.setting("stop_soc", 80 * percent, min=60 * percent, max=95 * percent, step=1 * percent)
critical_soc = ems.setting("critical_soc", 25 * percent, min=20 * percent, max=29 * percent, step=1 * percent)
shed_soc = ems.setting("shed_soc", 22 * percent, min=20 * percent, max=60 * percent, step=1 * percent)
last_soc = ems.setting("last_soc", 15 * percent, min=10 * percent, max=19 * percent, step=1 * percent)
precharge_time = ems.setting("precharge_time", 5 * s, min=2 * s, max=10 * s, step=1 * s)
glow_time = ems.setting("glow_time", 8 * s, min=2 * s, max=30 * s, step=1 * s)
crank_time = ems.setting("crank_time", 10 * s, min=4 * s, max=15 * s, step=1 * s)
warm_up = ems.setting("warm_up", 60 * s, min=10 * s, max=5 * minutes, step=10 * s)
least_run = ems.setting("least_run", 30 * minutes, min=10 * minutes, max=2 * hours, step=1 * minutes)
cool_down = ems.setting("cool_down", 3 * minutes, min=1 * minutes, max=5 * minutes, step=1 * minutes)
reconnect = ems.setting("reconnect", 5 * minutes, min=1 * minutes, max=30 * minutes, step=1 * minutes)
service_hours = ems.setting("service_hours", 250 * hours, min=50 * hours, max=500 * hours, step=50 * hours)

pre, main, grid, gen = ems.switches(pre="precharge", main="battery", grid="grid", gen="generator")
fuel, glow, starter = ems.switches(fuel="generator_run", glow="none", starter="generator_starter")
comfort, normal, alarm, lamp = ems.switches(comfort="load", normal="load", alarm="none", lamp="none")
aux = ems.feedback("aux", follows=main, within=200 * ms)
ems.always("no backfeed", ~(grid & gen))

battery, transfer, genset, service, loads = map(ems.machine, ("battery", "transfer", "genset", "service", "loads"))

# The battery. Without samples its alarm cannot be seen, so it opens.
isolated, precharging = battery.state("isolated", [], dwell=5 * s), battery.state("precharging", [pre])
closing, online = battery.state("closing", [pre, main]), battery.state("online", [main])
charged = ems.condition("charged", (v_link > 0.9 * v_battery) & (v_battery > 30 * V))
unloaded = ems.condition("unloaded", (current < 5 * A) & (current > -5 * A))
battery.transition(isolated, precharging, when=enabled & ~aux)
battery.transition(precharging, closing, when=charged)
battery.transition(closing, online, when=aux)
battery.transition(online, isolated, when=~enabled & unloaded)
battery.on_stale(after=SILENCE, to=isolated)
bms_fault = battery.fault("bms_fault", when=bms_alarm)
precharge_fault = battery.fault("precharge_fault", when=pre.held_for(precharge_time))
contact_fault = battery.fault("contact_fault", when=((main ^ aux) & ~ems.stale).held_for(2 * SILENCE + 1 * s))
battery_fault = ems.condition("battery_fault", bms_fault | precharge_fault | contact_fault)

# The grid. `returning` takes the generator off the load before the grid is asked for.
island, returning = transfer.state("island", []), transfer.state("returning", [])
on_grid = transfer.state("on_grid", [grid])
good_mains = ems.condition("good_mains", mains & ~ems.stale)
transfer.transition([returning, on_grid], island, when=~mains, urgent=True)
transfer.transition(island, returning, when=good_mains.held_for(reconnect))
transfer.transition(returning, on_grid, when=~gen)
transfer.hold_last_sample()

# The generator. With neither `auto` nor `manual`, the selector is at off.
off, glowing = genset.state("off", []), genset.state("glowing", [fuel, glow])
cranking, resting = genset.state("cranking", [fuel, starter]), genset.state("resting", [])
warming, loaded = genset.state("warming", [fuel]), genset.state("loaded", [fuel, gen])
idling, locked = genset.state("idling", [fuel]), genset.state("locked", [alarm])
low = ems.condition("low", soc < start_soc, until=soc >= stop_soc)
critical = ems.condition("critical", soc < critical_soc, hysteresis=10 * percent)
quiet, exercise = ems.clock.between("22:00", "07:00"), ems.clock.between("12:00", "12:20", days="Sun")
needed = ems.condition("needed", island & (critical | battery_fault | (low & ~quiet)))
wanted = ems.condition("wanted", manual | (auto & (needed | exercise)))
at_off, firing, still = ~auto & ~manual, speed >= 600 * rpm, speed <= 50 * rpm
running = ems.condition("running", warming | loaded | idling)
tries = ems.counter("tries", max=3)
genset.transition([glowing, cranking, warming, loaded, idling], resting, when=at_off, urgent=True)
genset.transition(off, glowing, when=wanted & still & (tries < 3))
genset.transition(glowing, off, when=~wanted | ~still)
genset.transition(glowing, cranking, after=glow_time, do=tries.up())
genset.transition(cranking, warming, when=firing, do=tries.reset())
genset.transition(cranking, resting, after=crank_time)
genset.transition(resting, off, after=15 * s)
genset.transition(warming, idling, after=warm_up)
genset.transition(loaded, idling, when=~island | (~wanted & running.held_for(least_run)))
genset.transition(idling, loaded, after=5 * s, when=wanted & island)
genset.transition(idling, off, after=cool_down, when=~wanted & running.held_for(least_run))
genset.transition(locked, off, do=tries.reset())
no_start = genset.fault("no_start", when=off & (tries == 3), to=locked)
stopped = (running & ~firing).held_for(STUMBLE)  # a cold engine dips as the starter lets go
stalled = genset.fault("stalled", when=stopped, to=locked)
genset.on_stale(after=SILENCE, to=resting)

run_hours = ems.timer("run_hours", counts=running, max=service_hours.max)
fit, due = service.state("fit", []), service.state("due", [lamp])
service.transition([fit, due], fit, when=serviced.rises, urgent=True, do=run_hours.reset())
service.transition(fit, due, when=run_hours >= service_hours)
service.hold_last_sample()

# The loads. What is vital has no switch.
vital, reduced = loads.state("vital", []), loads.state("reduced", [normal])
full = loads.state("full", [normal, comfort])
powered = grid.pin | gen.pin
supplied = ems.condition("supplied", powered.held_for(1 * s))
for served, shed, level in (full, reduced, shed_soc), (reduced, vital, last_soc):
    loads.transition(served, shed, when=~supplied & (soc < level))
    loads.transition(shed, served, after=10 * s, when=supplied | (soc >= level + 5 * percent))
loads.hold_last_sample()


def lately(condition: Condition) -> Condition:
    """A switch moves a little after the sample that decided it."""
    return condition.within_last(SOON)


other_end = bms_fault | contact_fault | ems.stale
ems.closes_only_if("the battery closes only through its resistor", main, pre & lately(charged))
ems.closes_only_if("precharge needs a request and an open contact", pre, lately(enabled & ~aux))
ems.opens_only_if("no opening under load", main, lately((unloaded & ~enabled) | ems.stale) | battery_fault)
ems.never("the resistor is spared", pre, longer_than=precharge_time.max + SOON)
ems.lasts("precharge gets its time", pre, at_least=precharge_time.min - SOON, unless=aux | other_end)
ems.lasts("the resistor cools between tries", ~pre, at_least=4 * s)
ems.latches("a BMS alarm opens the battery", when=bms_alarm, hold=~main & ~pre, within=SOON)
ems.invariant("without samples the battery opens", ~main, when=~ems.sample, after=SILENCE + SOON)
ems.lasts("a late sample is tolerated", ~ems.stale, at_least=SILENCE - SOON)
ems.never("a sound contact raises no alarm", contact_fault)
ems.invariant("a weld is found", contact_fault, when=aux & ~main.pin & ~ems.stale, after=8 * s)
ems.invariant("the battery comes online", online, when=enabled & charged & ~battery_fault & ~ems.stale, after=20 * s)
ems.never("the battery is let go", online & ~enabled & unloaded, longer_than=SOON)

ems.invariant("a failed grid is let go", ~grid, when=~mains, after=SOON)
ems.closes_only_if("the grid returns only once steady", grid, good_mains.held_for(reconnect.min).within_last(2 * SOON))
ems.invariant("a steady grid is taken", grid, when=good_mains, after=reconnect.max + 2 * s)

halted = at_off | ems.stale | stalled
ems.settled("the engine does one thing at a time, with fuel", (glow + starter + gen <= 1) & (fuel | ~(glow | starter)))
ems.never("the starter is spared", starter, longer_than=crank_time.max + SOON)
ems.lasts("a crank gets its time", starter, at_least=crank_time.min - SOON, unless=firing | halted)
ems.lasts("the starter rests", resting, at_least=15 * s, unless=no_start | stalled)
ems.closes_only_if("the starter follows the glow plugs", starter, lately(glow.held_for(glow_time.min - SOON)))
ems.closes_only_if("the starter never meets a turning engine", starter, lately(still & wanted))
ems.closes_only_if("it starts only when wanted, three times at most", glow, lately(wanted & still) & (tries < 3))
ems.never("each crank counts until the engine fires", (cranking & (tries == 0)) | (running & (tries > 0)))
ems.invariant("the alarm shows a lockout", alarm & ~fuel, when=no_start | stalled, after=SOON)
ems.closes_only_if("there is no other alarm", alarm, lately((tries == 3) | stalled))
ems.invariant("only an engine that stops has stalled", lately(stopped), when=stalled.rises)
ems.never("a lockout ends with three new tries", locked.falls & off & (tries > 0) & ~lately(ems.tripped))
ems.invariant("off stops the engine", ~fuel, when=at_off, after=SOON)
ems.invariant("without samples the engine stops", ~fuel, when=~ems.sample, after=SILENCE + SOON)
ems.closes_only_if("it warms up before its load", gen, running.held_for(warm_up.min) & lately(wanted & island))
ems.lasts("it cools down after its load", idling, at_least=cool_down.min, unless=halted | wanted)
ems.invariant("it does not stop while wanted", lately(~wanted | ems.tripped), when=idling.falls & off)
ems.opens_only_if("it is loaded for its least run", gen, lately(running.held_for(least_run.min) | ~island | halted))
ems.lasts("the least run time is kept", running, at_least=least_run.min, unless=halted)
ems.invariant(
    "a running engine has fuel, and turns", fuel & firing.within_last(STUMBLE + SOON), when=running, after=SOON
)
ems.invariant("a wanted engine takes the load", gen, when=running & wanted & island, after=warm_up.max + 7 * s)
ems.invariant("an engine that is not wanted stops", ~running, when=~wanted, after=least_run.max + 12 * minutes)
must_run = island & ((soc < critical_soc) | battery_fault | ((soc < start_soc) & ~quiet))
ems.never("the engine is started", off & still & (manual | (auto & (must_run | exercise))), longer_than=1 * s)
for memory, starts, ends in (low, start_soc, stop_soc), (critical, critical_soc, critical_soc + 10 * percent):
    ems.invariant(f"{memory} ends where it should", soc < ends, when=memory)
    ems.invariant(f"{memory} starts where it should", lately(soc < starts), when=memory.rises)
    ems.invariant(f"{memory} lasts until then", lately(soc >= ends), when=memory.falls)

ems.invariant("service is called for", lamp, when=(run_hours >= service_hours) & ~serviced, after=SOON)
ems.closes_only_if("but not early", lamp, lately(run_hours >= service_hours))
fresh = run_hours < 1 * minutes
ems.invariant("running adds hours", ~fresh, when=running & ~serviced, after=1 * minutes + SOON)
pressed = serviced.rises & (~ems.tripped).held_for(SOON)
ems.responds("a service clears them", when=pressed, then=fresh, within=SOON, unless=lately(ems.tripped))
ems.invariant("nothing else does", lately(serviced.rises), when=fresh.rises)

for tier, level in (comfort, shed_soc), (normal, last_soc):
    ems.invariant(f"{tier} is shed", ~tier, when=~powered & (soc < level), after=2 * s)
    ems.opens_only_if(f"{tier} is shed only on a low battery", tier, lately(~supplied & (soc < level)))
    ems.closes_only_if(f"{tier} does not hunt", tier, lately(supplied | (soc >= level + 5 * percent)))
    ems.invariant(f"{tier} returns on the grid", tier, when=grid.pin & ~ems.stale, after=23 * s)
    ems.invariant(f"{tier} returns on the engine", tier, when=gen.pin & ~ems.stale, after=23 * s)
    ems.invariant(f"{tier} returns on the battery", tier, when=soc > level.max + 5 * percent, after=22 * s)
    ems.opens_only_if(f"{tier} stays on the engine", tier, ~gen.pin.held_for(2 * s))

ems.accept_mutants("*urgent", because="it moves a change of state by at most one changeover, which each claim allows")
ems.accept_mutants("* one step less often", because="the threshold moves by one step of a sensor, to the cautious side")
ems.accept_mutants("[dw]*: doubled to *", because="a longer wait is slower, and no less safe")
ems.accept_mutants("wait from *: halved to [25][. ]*", because="these waits only pace the switching")
ems.accept_mutants("dead time: halved*", because="only the contactors' data sheets can say what it must be")
