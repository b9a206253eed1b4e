"""PROVED: a generator that starts on a low battery, warms up, runs for a least time and cools down."""

from emsgen import Controller
from emsgen.units import minutes, ms, percent, rpm, s

CRANK, WARM_UP, MINIMUM_RUN, COOL_DOWN, REST = 10 * s, 1 * minutes, 30 * minutes, 5 * minutes, 30 * s
LAG = 100 * ms  # the most that a contact takes to follow its pin

ems = Controller("generator", tick=10 * ms, dead_time=LAG)

soc = ems.input("soc", max=100 * percent, step=0.5 * percent)
speed = ems.input("speed", max=4000 * rpm, step=10 * rpm)

wanted = ems.condition("wanted", soc < 30 * percent, until=soc > 80 * percent)
firing = ems.condition("firing", speed > 600 * rpm, hysteresis=100 * rpm)

fuel, starter, breaker = ems.switch("fuel"), ems.switch("starter"), ems.switch("breaker")

ems.always("no cranking on load", ~(starter & breaker))
ems.always("no cranking or load without fuel", (starter | breaker).implies(fuel), except_off=True)

stopped = ems.state("stopped", [], dwell=REST)
cranking = ems.state("cranking", [fuel, starter])
warming = ems.state("warming", [fuel], dwell=WARM_UP)
running = ems.state("running", [fuel, breaker], dwell=MINIMUM_RUN + LAG)
cooling = ems.state("cooling", [fuel], dwell=COOL_DOWN + LAG)

ems.transition(stopped, cranking, when=wanted & ~firing)
ems.transition(cranking, warming, when=firing)
ems.transition(warming, running)
ems.transition(running, cooling, when=~wanted)
ems.transition(cooling, stopped)
ems.transition([warming, running, cooling], stopped, when=~firing, urgent=True)  # a stall

start_failed = ems.fault("start_failed", when=cranking.held_for(CRANK))

low, full, stalled = soc < 30 * percent, soc > 80 * percent, speed <= 500 * rpm
longest_run = CRANK + WARM_UP + MINIMUM_RUN + COOL_DOWN + 5 * s

ems.never("the starter is not burnt out", starter, longer_than=CRANK + 1 * s)
ems.invariant("the starter lets go of a running engine", ~starter, when=speed > 600 * rpm, after=1 * s)
ems.closes_only_if("the breaker closes only on a turning engine", breaker, ~stalled)
ems.invariant("a stalled engine is taken off load", ~breaker, when=stalled, after=1 * s)
ems.lasts("the engine warms up", warming & ~starter.pin, at_least=WARM_UP, unless=stalled | start_failed)
ems.lasts("the minimum run is kept", breaker, at_least=MINIMUM_RUN, unless=stalled)
ems.lasts("the engine cools down", cooling & ~breaker, at_least=COOL_DOWN, unless=stalled)
ems.never("a low battery starts it", stopped & low & stalled & ~start_failed, longer_than=REST + 1 * s)
ems.invariant("a full battery stops it", ~fuel, when=full, after=longest_run)
ems.latches("a failed start waits for the operator", when=start_failed, hold=~fuel & ~starter, within=2 * LAG)
