"""A pass claims no more than was proved: after an outage, between short gaps, and where a goal could not fail."""

import dataclasses

import pytest

from emsgen import Controller
from emsgen.base.deadline import Deadline, OutOfTime
from emsgen.base.errors import InputError
from emsgen.envelope import Budget, Envelope, Goals, Range, prove_weather
from emsgen.envelope.budget import allowances
from emsgen.envelope.certify import rejected
from emsgen.envelope.joined import Joined
from emsgen.envelope.model import Grain, Model
from emsgen.envelope.search import WeatherSearch
from emsgen.envelope.sweep import Stop, sweep
from emsgen.loop import Limits, Scenario, Wiring, simulate
from emsgen.machine import lower
from emsgen.plant import Battery, Grid, Outage, Plant, PvArray
from emsgen.spec import spec_of
from emsgen.units import A, W, minutes, ms, percent, s

SHAVED = Plant(PvArray("measured"), battery=Battery(capacity_wh=4000, initial_soc_pct=100), grid=Grid())
PEAK_FIRST = Envelope([400] * 4 + [100] * 20, pv_w=[0] * 21 + [3000] * 3)


@pytest.fixture(scope="module")
def shaver():
    """The grid carries a heavy load, and the battery a light one."""
    ems = Controller("shaver", tick=100 * ms, dead_time=100 * ms, dwell=1 * s)
    load = ems.input("load", max=1000 * W, step=1 * W, measures="load_power")
    mains = ems.switch("mains", role="grid")
    ems.state("alone", [], when=load <= 200 * W)
    ems.state("helped", [mains], when=load > 200 * W)
    return lower(spec_of(ems))


def replayed(machine, plant, result):
    found = result.counterexample
    return result.goals.first_failure(
        simulate(machine, found.plant(plant), found.scenario(plant), None, result.goals.limits())
    )


@pytest.mark.parametrize("hours", [24, None])
def test_an_outage_can_break_the_floor_long_after_it_ends(hours, shaver):
    assert prove_weather(shaver, SHAVED, PEAK_FIRST, Goals(hours, 35), margins=False).verdict == "pass"
    result = prove_weather(shaver, SHAVED, PEAK_FIRST, Goals(hours, 35, outage_h=2), margins=False)
    assert result.counterexample.outage.start_h <= 2
    assert replayed(shaver, SHAVED, result) == (result.first_failure_hour, "soc_min_pct") == (20, "soc_min_pct")
    lower_floor = prove_weather(shaver, SHAVED, PEAK_FIRST, Goals(hours, 20, outage_h=2), margins=False)
    assert lower_floor.verdict == "pass"
    assert lower_floor.lowest_soc_pct <= 100 - (800 + 1700) / 0.95 / 40


def test_the_cap_on_the_grid_counts_what_an_outage_brings_later():
    plant = dataclasses.replace(SHAVED, battery=Battery(capacity_wh=2200, initial_soc_pct=100))
    envelope = Envelope([400] + [100] * 23, pv_w=[0] * 18 + [3000] * 6)
    ems = Controller("backup", tick=100 * ms, dead_time=100 * ms)
    soc = ems.input("soc", max=100 * percent, step=1 * percent, measures="soc")
    load = ems.input("load", max=1000 * W, step=1 * W, measures="load_power")
    mains, pv = ems.switch("mains", role="grid"), ems.switch("pv", role="pv")
    alone, helped, rescued = ems.state("alone", [pv]), ems.state("helped", [mains, pv]), ems.state("rescued", [mains])
    ems.transition(alone, helped, when=(load > 200 * W) & (soc >= 10 * percent))
    ems.transition(helped, alone, when=load <= 200 * W)
    ems.transition(alone, rescued, when=soc < 10 * percent)
    machine, goals = lower(spec_of(ems)), Goals(24, max_grid_kwh_per_day=0.6)
    assert prove_weather(machine, plant, envelope, goals, margins=False).verdict == "pass"
    result = prove_weather(machine, plant, envelope, dataclasses.replace(goals, outage_h=1), margins=False)
    assert result.counterexample.outage == Outage(0, 1)
    assert replayed(machine, plant, result) == (result.first_failure_hour, "max_grid_kwh_per_day")


@pytest.mark.parametrize("hours", [24, None])
def test_z3_rejects_a_recovery_that_forgets_the_outage(hours, shaver):
    goals = Goals(hours, 20, outage_h=2)
    found = sweep(Model(Joined(shaver, SHAVED, None), PEAK_FIRST, (20, 100), Grain(), goals), goals)
    assert rejected(found, goals)[1] is None
    found.recoveries[:] = found.steps
    assert rejected(found, goals)[1] == "the chain of steps"
    with Deadline(-1).in_force(), pytest.raises(OutOfTime):
        rejected(found, goals)


def test_a_load_that_is_dropped_again_and_again_is_not_served():
    ems = Controller("recloser", tick=100 * ms, dead_time=100 * ms)
    current = ems.input("current", max=100 * A, step=0.5 * A, measures="load_current")
    on, off = ems.state("on", [ems.switch("feed", role="load")]), ems.state("off", [], dwell=2 * s)
    ems.transition(on, off, when=current > 10 * A)
    ems.transition(off, on)
    spec, plant = spec_of(ems), Plant(grid=Grid(), bus_v=48)
    run = simulate(spec, plant, Scenario([1000], step_s=60), None, Limits(always_served=True))
    assert run.longest_interruption_s < 2.5
    assert run.energy_kwh.unserved > 0.8 * run.energy_kwh.load
    result = prove_weather(spec, plant, Envelope(Range(0, [400] * 7 + [1000] * 17)), Goals())
    assert (run.verdict, result.verdict, result.first_failure_hour) == ("fail", "fail", 7)
    assert prove_weather(spec, plant, Envelope(Range(0, 400)), Goals()).verdict == "pass"


def test_a_load_that_needs_no_power_to_count_as_served_is_refused():
    plant = Plant(battery=Battery(capacity_wh=1))
    with pytest.raises(InputError, match="lower the goals' tolerated_w"):
        prove_weather(None, plant, Envelope(0.9), Goals())
    assert prove_weather(None, plant, Envelope(0.9), Goals(tolerated_w=0.01)).verdict == "fail"


def test_a_tick_that_does_not_divide_the_hour_is_unknown():
    ems = Controller("slow", tick=120 * minutes, dead_time=120 * minutes)
    soc = ems.input("soc", max=100 * percent, step=1 * percent, measures="soc")
    ems.transition(ems.state("on", [ems.switch("feed", role="load")]), ems.state("off", []), when=soc < 50 * percent)
    plant = Plant(battery=Battery(capacity_wh=10_000, initial_soc_pct=90))
    result = prove_weather(spec_of(ems), plant, Envelope(100), Goals(soc_min_pct=43, always_served=False))
    assert result.summary == "not decided: an hour is not a whole number of the controller's 7200 s ticks"


def test_a_load_that_may_be_shed_and_a_constant_input_are_named(cases):
    machine, (plant, envelope) = cases.machine("engine_and_tiers"), cases.cabin(rated_w=500)
    wiring = Wiring(inputs={"surplus": 0}, load_shares={"comfort": 0.5}, may_shed=("comfort",))
    result = prove_weather(machine, plant, envelope, Goals(), wiring, margins=False)
    assert result.summary.startswith("proved for ever: the load is served (but for comfort, which may be shed)")
    assumed = set(map(str, result.assumptions))
    assert {"Input surplus is always 0.", "The load behind comfort may be shed at any time."} < assumed
    too_little = dataclasses.replace(wiring, load_shares={"comfort": 0.3})
    assert prove_weather(machine, plant, envelope, Goals(), too_little, margins=False).verdict == "fail"


def test_the_search_keeps_to_the_time_limit(shaver):
    search = WeatherSearch(Joined(shaver, SHAVED, None), PEAK_FIRST, Goals(24, 35, outage_h=2))
    with Deadline(-1).in_force(), pytest.raises(OutOfTime):
        search.among_extremes(Stop(0, "soc_min_pct"))


def test_a_budget_a_hair_above_the_darkest_day_is_left_unused(cases):
    plant, envelope = cases.house(3)
    envelope = dataclasses.replace(envelope, budgets=(Budget(1, envelope.day_wh_m2[0] / 1000 + 1e-4),))
    assert not list(allowances(Model(Joined(None, plant, None), envelope, (0, 100), Grain(), Goals())))


def test_a_pass_says_what_z3_did_not_check():
    plant = Plant(battery=Battery(capacity_wh=1000))
    served, floor, broken = (
        prove_weather(None, plant, Envelope(100), goals, margins=False)
        for goals in (Goals(2), Goals(2, 10, always_served=False), Goals(9))
    )
    assert "the goals other than SOC" in served.to_json()["trusted"][0]
    assert "the goals other than SOC" not in floor.trusted[0]
    assert broken.trusted == ()


def test_a_late_reading_of_soc_costs_what_the_battery_loses_meanwhile():
    ems = Controller("floor", tick=1 * s, dead_time=1 * s)
    soc, mains = ems.input("soc", max=100 * percent, step=1 * percent, measures="soc"), ems.switch("mains", role="grid")
    ems.state("alone", [], when=soc >= 50 * percent)
    ems.state("helped", [mains], when=soc < 50 * percent)
    problem = (ems, SHAVED, Envelope(Range(0, 400), pv_w=0), Goals(None, 40))
    prompt, late = (prove_weather(*problem, margins=False, soc_age_s=age_s) for age_s in (0, 360))
    lost_pct = 100 * 400 * 0.1 / SHAVED.battery.bank_wh / SHAVED.battery.discharge_efficiency
    assert prompt.lowest_soc_pct - late.lowest_soc_pct == pytest.approx(lost_pct, rel=0.05)
    assert prove_weather(*problem, margins=False, persist=False, soc_age_s=4 * 3600).verdict != "pass"
