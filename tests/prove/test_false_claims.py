"""Claims that are false in a way which is easy to overlook, each beside one that is true."""

import pytest

from emsgen import Controller
from emsgen.base.deadline import Deadline
from emsgen.codegen.monitor import monitor
from emsgen.machine import ir, lower
from emsgen.machine.numbers import port_above
from emsgen.machine.observers import observers
from emsgen.prove.check import check
from emsgen.prove.emptiness import EveryController
from emsgen.prove.engine import Engine
from emsgen.spec import spec_of
from emsgen.units import W, ms, s


def site():
    return Controller("site", tick=10 * ms, dead_time=20 * ms)


def checked(ems, kind=None, thorough=False, vacuity=False):
    """The stated properties, or the built-in checks of one kind."""
    machine = lower(ems)
    some = [each for each in observers(machine) if (each.kind == kind if kind else each.stated)]
    engine = Engine(machine, [each.system for each in some])
    others = EveryController(engine) if vacuity else None
    return {each.name: check(engine, each, Deadline(None), thorough, others) for each in some}


def proved(ems):
    results = checked(ems)
    assert {each.verdict for each in results.values()} <= {"proved", "violated"}
    return {name for name, each in results.items() if each.verdict == "proved"}


def toggling(machine, word, go):
    off, on = machine.state("off", [], dwell=2 * s), machine.state("on", word)
    machine.transition(off, on, when=go)
    machine.transition(on, off, when=~go)


@pytest.mark.parametrize("together", [True, False])
def test_a_switch_that_closes_in_the_same_step_counts_in_a_delay_and_as_a_pin(together):
    ems = site()
    gen, grid = ems.switch("gen"), ems.switch("grid")
    toggling(ems, [gen, grid] if together else [gen], ems.flag("go"))
    conditions = {"held": (~grid).held_for(1 * s), "lately": ~grid.within_last(1 * s), "pin": ~grid.pin}
    for name, condition in conditions.items():
        ems.closes_only_if(name, gen, condition)
    assert proved(ems) == (set() if together else set(conditions))


def test_an_opening_by_a_fault_is_an_opening_while_that_fault_holds():
    ems = site()
    main, go = ems.switch("main"), ems.flag("go")
    toggling(ems, [main], go)
    jam = ems.fault("jam", when=ems.flag("stuck"))
    ems.opens_only_if("never by the fault", main, ~jam)
    ems.opens_only_if("on request or by the fault", main, (~go).within_last(1 * s) | jam)
    false, true = checked(ems, thorough=True).values()
    assert (false.verdict, true.verdict) == ("violated", "proved")
    assert false.details[-1].endswith("jam latches in the same step")  # and no advice to allow for a reaction time


def test_an_off_delay_is_unknown_until_the_first_sample():
    ems = site()
    heater, hot, ok = ems.switch("heater"), ems.flag("hot"), ems.flag("ok")
    ems.state("on", [heater])
    ems.fault("overheated", when=hot.within_last(2 * s))
    lost = ems.fault("lost", when=~ok.within_last(2 * s))
    ems.assume("the supply is good", ok)
    ems.closes_only_if("it starts only when cool", heater, ~hot.within_last(2 * s))
    ems.never("no fault at power-up", lost)
    assert proved(ems) == {"no fault at power-up"}


def test_a_claim_about_a_weld_cannot_count_on_the_feedback_however_it_is_put():
    ems = site()
    main, horn, welds = ems.switch("main"), ems.switch("horn"), ems.counter("welds", max=1)
    aux, monitor = ems.feedback("aux", follows=main, within=50 * ms), ems.machine("monitor")
    toggling(ems.machine("contactor"), [main], ems.flag("go"))
    healthy, welded = monitor.state("healthy", []), monitor.state("welded", [horn], final=True)
    monitor.transition(healthy, welded, when=(aux & ~main).held_for(200 * ms), do=welds.up())
    ems.assume("samples come", ems.sample)
    ems.closes_only_if("only while healthy", main, healthy)
    ems.never("not after a weld", main & (welds > 0))
    ems.never("not onto a weld", ems.condition("onto_a_weld", main & welded))
    ems.never("the horn stops", horn, longer_than=5 * s)
    ems.never("no false alarm", welded | (welds == 1))
    assert proved(ems) == {"no false alarm"}


@pytest.mark.parametrize(("follows", "verdict"), [(True, "proved"), (False, "violated")])
def test_except_off_does_not_let_a_heater_go_on_without_its_fan(follows, verdict):
    ems = site()
    fan, heater, blower, element = ems.machine("fan"), ems.machine("heater"), ems.switch("blower"), ems.switch("heat")
    ems.always("the heater needs air", element.implies(blower), except_off=True)
    fan.state("blowing", [blower])
    cold, hot = heater.state("cold", []), heater.state("hot", [element])
    jam, warm = fan.fault("jam", when=hot & element & ems.flag("stuck")), ems.flag("warm")
    heater.transition(cold, hot, when=warm & ~jam & blower.held_for(100 * ms))
    heater.transition(hot, cold, when=~warm | jam if follows else ~warm, urgent=True)
    (asks,) = checked(ems, "asks").values()
    assert asks.verdict == verdict
    assert follows or "goes on breaking 'the heater needs air'" in asks.details[-1]


@pytest.mark.parametrize(("same", "verdict"), [(True, "proved"), (False, "violated")])
def test_guards_overlap_if_one_of_two_actions_would_be_lost(same, verdict):
    ems = site()
    on, cars = ems.state("on", [ems.switch("barrier")]), ems.counter("cars", max=5)
    ems.transition(on, on, when=ems.flag("enters").rises, do=cars.up())
    ems.transition(on, on, when=ems.flag("leaves").rises, do=cars.up() if same else cars.down())
    assert checked(ems, "overlap")["guards do not overlap"].verdict == verdict


@pytest.mark.parametrize(("follows", "verdict"), [(True, "proved"), (False, "violated")])
def test_a_machine_that_its_fault_holds_open_does_not_waive_a_settled_rule(follows, verdict):
    ems = site()
    fan, heater, blower, element = ems.machine("fan"), ems.machine("heater"), ems.switch("blower"), ems.switch("heat")
    ems.settled("the heater needs air", element.implies(blower))
    ems.settled("the fan runs", blower & (element | ~element))  # which no word of the heater's could mend
    fan.state("blowing", [blower])
    jam = fan.fault("jam", when=ems.flag("stuck"))
    toggling(heater, [element], ems.flag("warm") & ~jam if follows else ems.flag("warm"))
    air, runs = checked(ems, "settled").values()
    assert (air.verdict, runs.verdict) == (verdict, "proved")
    assert follows or "a fault has opened one machine" in air.details[-1]


@pytest.mark.parametrize("hunts", [None, "by itself", "on its feedback"])
def test_a_contactor_that_hunts_does_not_settle_because_its_feedback_moves(hunts):
    ems = site()
    main, go = ems.switch("main"), ems.flag("go")
    aux = ems.feedback("aux", follows=main, within=50 * ms)
    off, on = ems.state("off", []), ems.state("on", [main])
    ems.transition(off, on, when=go if hunts == "by itself" else go & ~aux)
    ems.transition(on, off, when={None: ~go, "by itself": aux | ~aux, "on its feedback": aux}[hunts], after=100 * ms)
    ems.assume("samples come", ems.sample)
    ems.settles("it settles", within=1 * s)
    ems.no_chatter("it does not chatter", noise={})
    assert proved(ems) == (set() if hunts else {"it settles", "it does not chatter"})


def charger(least=0 * W):
    ems = site()
    load, power = ems.input("load", max=7 * W, step=1 * W), ems.output("power", min=least, max=20 * W, step=1 * W)
    ems.state("on", [ems.switch("main")], sets={power: 15 * W - load})
    return ems, power


def test_a_set_point_that_is_zero_at_power_up_has_not_reached_a_low_value():
    ems, power = charger()
    ems.reachable("it throttles", power < 10 * W)
    ems.reachable("it throttles far", power < 5 * W)
    assert proved(ems) == {"it throttles"}


def test_a_claim_that_holds_of_any_number_is_vacuous():
    ems = site()
    main, go, tries = ems.switch("main"), ems.flag("go"), ems.counter("tries", max=5)
    off, on = ems.state("off", []), ems.state("on", [main])
    ems.transition(off, on, when=go & (tries < 3), do=tries.up())
    ems.transition(on, off, when=~go)
    closed = ems.timer("closed", counts=main, max=10 * s)
    ems.never("& for | on a counter", main & (tries < 1) & (tries > 3))
    ems.invariant("| for & on a timer", (closed <= 3 * s) | (closed >= 1 * s))
    ems.never("as meant", on & ((tries < 1) | (tries > 3)))
    assert [each.verdict for each in checked(ems, vacuity=True).values()] == ["vacuous", "vacuous", "proved"]


def test_a_rule_of_the_controllers_on_another_machines_switch_gets_a_warning():
    ems = site()
    ems.state("on", [ems.switch("main")])
    pump = ems.switch("pump")
    toggling(ems.machine("well"), [pump], ems.flag("go"))
    ems.enter_only_if(pump.implies(ems.flag("wet")))
    (warning,) = spec_of(ems).warnings
    assert warning.endswith("write well.enter_only_if(...)")


def read_by_assertions(ems):
    """The ports and registers that each stated property's exported assertion reads in its own cycle."""
    watcher = monitor(lower(ems))
    wires = {wire.name: wire for wire in watcher.system.watched}
    stated = (each for each in watcher.checks if each.observer.stated)
    return {each.observer.name: {node.name for node in ir.every(ir.Reg, wires[each.bad])} for each in stated}


def test_the_assertion_on_a_set_point_watches_its_port():
    ems, power = charger(-20 * W)
    ems.never("within the rating", power > 15 * W)
    assert read_by_assertions(ems) == {"within the rating": {"power"}}
    (port,) = spec_of(ems).outputs
    for limit in (-20, -2, -1, 0, 19):
        test, register = port_above(port, limit), ir.reg("power", port.width)
        for code in range(-20, 21):
            assert ir.substitute(test, {register: ir.const(code % 64, 6)}) is ir.const(code > limit)


def test_the_assertion_that_a_weld_is_found_is_not_waived_by_the_weld():
    ems = site()
    main = ems.switch("main")
    aux = ems.feedback("aux", follows=main, within=50 * ms)
    toggling(ems, [main], ems.flag("go"))
    weld = ems.fault("weld", when=(aux & ~main).held_for(200 * ms))
    ems.invariant("a weld is found", weld, when=aux & ~main.pin, after=1 * s)
    ems.never("no false alarm", weld)
    waived = {name for name, read in read_by_assertions(ems).items() if any("failed" in each for each in read)}
    assert waived == {"no false alarm"}
