"""The all-weather proof with equipment that answers, any outages, the clock, set points and meters."""

import dataclasses

import numpy as np
import pytest

from emsgen import Controller, api
from emsgen.envelope import Envelope, Goals, Range, prove_weather
from emsgen.envelope.certify import rejected
from emsgen.envelope.joined import Joined
from emsgen.envelope.model import Grain, Model
from emsgen.envelope.sweep import sweep
from emsgen.loop import Limits, Scenario, Wiring, simulate
from emsgen.machine import machine_of
from emsgen.plant import Battery, Contacts, Generator, Grid, Plant, PvArray
from emsgen.units import W, hours, ms, s

LOAD = Envelope(Range(200, 1000))
GOALS = Goals(soc_min_pct=20, any_outages=True, start_tries=3)
PLANT = Plant(
    battery=Battery(capacity_wh=1000),
    grid=Grid(charge_w=2000),
    generator=Generator(3000, warm_up_s=2),
    contacts=Contacts(0.5),
)


def prove(controller, plant=PLANT, goals=GOALS, envelope=LOAD, wiring=None, **options):
    return prove_weather(controller, plant, envelope, goals, wiring, margins=False, persist=False, **options)


@pytest.mark.slow
def test_no_pattern_of_outages_takes_the_battery_below_what_is_proved(standby):
    machine = machine_of(standby())
    proof = prove(machine)
    assert proof.verdict == "pass", proof.summary
    plant = dataclasses.replace(PLANT, generator=dataclasses.replace(PLANT.generator, start_tries=3))
    random, lowest = np.random.default_rng(0), 100
    for on_s in (0, 100, 301, 303, 310, 330, 400, None, None):
        spans = [(random.integers(1, 400), on_s if on_s is not None else random.integers(290, 320)) for _ in range(40)]
        grid = np.concatenate([[0] * off + [1] * on for off, on in spans])
        run = simulate(machine, plant, Scenario(1000.0, grid_present=grid, step_s=1), limits=GOALS.limits())
        assert run.verdict == "pass"
        lowest = min(lowest, run.soc_min)
    assert 20 <= proof.lowest_soc_pct <= lowest < 28.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("controller", "generator"),
    [({"tries": 2}, {}), ({"crank_s": 2}, {}), ({}, {"rated_w": 900}), ({}, {"warm_up_s": 900})],
    ids=["too few tries", "too short a crank", "too small an engine", "too slow an engine"],
)
def test_what_leaves_the_battery_to_drain_fails(standby, controller, generator):
    plant = dataclasses.replace(PLANT, generator=dataclasses.replace(PLANT.generator, **generator))
    result = prove(standby(**controller), plant)
    assert (result.verdict, result.counterexample.goal, result.counterexample.start_tries) == ("fail", "soc_min_pct", 3)


@pytest.mark.slow
def test_a_grid_that_keeps_cutting_the_start_short_is_not_proved(standby):
    """With 35 s to reconnect, each outage costs more than the engine has time to bring back."""
    machine, plant = (
        machine_of(standby(reconnect_s=35)),
        dataclasses.replace(PLANT, generator=Generator(3000, start_tries=3)),
    )
    flicker = Scenario(1000.0, grid_present=np.tile([0] + [1] * 38, 300), step_s=1)
    assert simulate(machine, plant, flicker, limits=GOALS.limits()).soc_min < 20
    assert prove(machine, plant).verdict != "pass"
    larger = dataclasses.replace(plant, battery=Battery(capacity_wh=10_000))
    assert prove(machine, larger, Goals(soc_min_pct=20, outage_h=30, hours=48)).verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"offer_w": 1.0}, {"cycles": 1}, {"unpaid": 50}])
def test_z3_rejects_a_barrier_whose_loss_is_not_won_back(standby, change):
    joined = Joined(machine_of(standby()), PLANT, None, goals=GOALS)
    found = sweep(Model(joined, LOAD, (20, 100), Grain(), GOALS), GOALS)
    assert rejected(found, GOALS)[1] is None
    found.repaid[0] = found.repaid[0]._replace(**change)
    assert rejected(found, GOALS)[1] == "what is won back at a barrier"


def by_the_clock(night_w, follows=False):
    ems = Controller("tariff", tick=1 * s, dead_time=1 * s)
    load = ems.input("load", max=5000 * W, step=10 * W, measures="load_power")
    out = ems.output("out", min=-5000 * W, max=5000 * W, step=10 * W, role="battery_power")
    grid, night = ems.switch("grid", role="grid"), ems.clock.between("00:00", "06:00")
    ems.state("giving", [grid], when=~night, sets={out: -load if follows else -200 * W})
    ems.state("taking", [grid], when=night, sets={out: night_w * W})
    used = ems.timer("used", counts=grid, max=100 * hours)
    ems.reachable("it runs", used >= 1 * hours)
    return ems


def test_the_clock_and_fixed_set_points_are_modelled_and_a_following_one_is_named():
    plant, goals = Plant(battery=Battery(capacity_wh=10_000), grid=Grid()), Goals(soc_min_pct=40)
    assert prove(by_the_clock(700), plant, goals).verdict == "pass"
    assert prove(by_the_clock(600), plant, goals).verdict == "fail"
    assert prove(by_the_clock(700), plant, goals, clock_ahead_s=(0, 3600)).verdict == "unknown"
    assert prove(by_the_clock(900), plant, goals, clock_ahead_s=(0, 3600)).verdict == "pass"
    result = prove(by_the_clock(900, follows=True), plant, goals)
    assert (result.verdict, result.summary) == (
        "unknown",
        "not decided: this proof cannot model a set point that follows load",
    )


def test_charging_from_the_grid_counts_towards_its_cap():
    plant = Plant(battery=Battery(capacity_wh=1e6), grid=Grid(charge_w=500))
    verdicts = [prove(None, plant, Goals(hours=24, max_grid_kwh_per_day=cap)).verdict for cap in (36.1, 35.9)]
    assert verdicts == ["pass", "fail"]


@pytest.mark.parametrize(("off_above_w", "verdict"), [(-100, "pass"), (-1800, "fail")])
def test_settling_is_decided_with_the_plant_in_the_loop(off_above_w, verdict):
    ems = Controller("diverter", tick=100 * ms, dead_time=100 * ms, dwell=30 * s)
    meter = ems.input("meter", min=-10000 * W, max=10000 * W, step=10 * W, measures="grid_power")
    switch = ems.switch("heater", role="load")
    off, on = ems.state("off", []), ems.state("on", [switch])
    ems.transition(off, on, when=meter < -2200 * W)
    ems.transition(on, off, when=meter > off_above_w * W)
    ems.settles("it settles", within=120 * s)
    plant, envelope = Plant(PvArray("measured"), grid=Grid()), Envelope(Range(0, 500), pv_w=Range(0, 6000))
    result = prove_weather(ems, plant, envelope, Goals(), Wiring(adds_w={"heater": 2000}), margins=False)
    assert (result.verdict, "settles" in result.summary) == (verdict, True), result.summary


@pytest.mark.slow
def test_the_hybrid_without_its_margin_drains_unseen_and_is_not_proved(cases):
    from emsgen.controllers import shipped

    wind = dataclasses.replace(cases.turbine, model="measured")
    plant = Plant(PvArray("measured"), wind, Battery(capacity_wh=1000, initial_soc_pct=20), grid=Grid())
    # 50.5 + 50.5 W read as 102 W, and a load of 101.4 W as 101 W.
    scenario = Scenario([0.0] + [101.4] * 999, [50.5] * 1000, [50.5] * 1000)
    for margin, drains in (("0 W", True), ("5 W", False)):
        spec = shipped("pv_wind_battery", {"power_margin": margin})
        assert (simulate(spec, plant, scenario, limits=Limits(), properties=False).soc_min < 19) == drains
    envelope = Envelope(Range(0, 200), pv_w=Range(0, 100), wind_w=Range(0, 100))
    spec = shipped("pv_wind_battery", {"power_margin": "0 W"})
    assert prove(spec, plant, Goals(soc_min_pct=19, always_served=False), envelope).verdict != "pass"


@pytest.mark.slow
def test_the_backup_site_is_not_proved_if_its_link_charges_too_slowly():
    from emsgen.project.site import site_of

    site = site_of(api.load_target("backup_site"))
    slow = dataclasses.replace(site.plant, precharge=dataclasses.replace(site.plant.precharge, resistance_ohm=150))
    assert prove(site.machine, slow, site.goals, site.envelope, site.wiring).verdict == "fail"
