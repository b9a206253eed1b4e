"""The equipment answers the controller: against times worked out by hand, and a plant stepped cycle by cycle."""

import dataclasses
import math

import numpy as np
import pytest

from emsgen import Controller, api
from emsgen.base.errors import InputError
from emsgen.loop import Event, Limits, Scenario, Wiring, simulate
from emsgen.machine import Stepper, machine_of
from emsgen.plant import Battery, Contacts, Generator, Grid, Outage, Plant, Precharge, PvArray
from emsgen.units import V, W, ms, s

ANY = Limits(max_unserved_pct=100)
MONDAY = 4 * 86_400


def entered(run, state):
    """The times at which some machine enters `state`."""
    inside = [(event.time_s, state in event.state.split(", ")) for event in run.events]
    return [time_s for (time_s, now), (_, before) in zip(inside[1:], inside, strict=False) if now and not before]


def low_battery(**generator):
    return Plant(
        battery=Battery(capacity_wh=5000, initial_soc_pct=25),
        grid=Grid(outages=[Outage(0, 1e4)]),
        generator=Generator(3000, **generator),
    )


def test_an_engine_fires_on_its_crank_and_burns_by_its_fuel_curve(standby):
    plant = low_battery(crank_s=4, start_tries=2, fuel_l_per_kwh=0.3, idle_l_per_h=0.5)
    run = simulate(standby(), plant, Scenario([1000.0] * 3))
    assert (run.verdict, run.generator.starts, run.generator.failed_cranks) == ("pass", 1, 1)
    (_, second), (fired,) = entered(run, "genset.crank"), entered(run, "genset.warm")
    assert 4 <= fired - second <= 6
    # From 25 to 79.5 % with 2 kW to spare, and some 12 s of warming.
    assert run.generator.run_hours == pytest.approx(0.545 * 5000 / 0.95 / 2000, abs=0.012)
    assert run.generator.fuel_l == pytest.approx(0.3 * run.energy_kwh.generator + 0.5 * run.generator.run_hours)


@pytest.mark.parametrize(
    ("plant", "events"), [(low_battery(crank_s=11), ()), (low_battery(), [Event("failed_start", 0, tries=3)])]
)
def test_an_engine_that_never_fires_leaves_the_load_dark(standby, plant, events):
    run = simulate(standby(), plant, Scenario([1000.0] * 3, events=events))
    assert (run.verdict, run.generator.starts, run.first_failure_hour) == ("fail", 0, 1)
    assert len(entered(run, "genset.crank")) == 3


def test_an_engine_gives_nothing_until_it_is_warm(standby):
    cold, warm = (simulate(standby(), low_battery(warm_up_s=seconds), Scenario([1000.0])) for seconds in (370, 0))
    assert warm.energy_kwh.generator - cold.energy_kwh.generator == pytest.approx(3 * 0.1, abs=0.003)


def test_a_least_load_goes_to_the_battery_or_is_dumped(held):
    engine = Generator(2000, charges_battery=False, min_load_pct=40)
    battery = Battery(capacity_wh=1000, charge_efficiency=1)
    energy = held(Plant(battery=battery, generator=engine), Scenario([300.0] * 2), generator=1).energy_kwh
    assert (energy.generator, energy.battery_in, energy.curtailed) == pytest.approx((1.6, 0.5, 0.5))


def test_the_grid_charges_as_far_as_its_limit_allows(held):
    plant = Plant(battery=Battery(capacity_wh=1e5), grid=Grid(max_import_w=1500, charge_w=1000))
    run = held(plant, Scenario([200.0, 900.0]), grid=1)
    assert run.trace.columns["battery_in_w"] == pytest.approx([1000, 600])


def precharger():
    ems = Controller("pre", tick=10 * ms, dead_time=50 * ms)
    link = ems.input("link", max=60 * V, step=0.1 * V, measures="link_voltage")
    pre, main = ems.switches(pre="precharge", main="battery")
    aux = ems.feedback("aux", follows=main, within=80 * ms)
    charging, closing, on = ems.state("charging", [pre]), ems.state("closing", [pre, main]), ems.state("on", [main])
    ems.transition(charging, closing, when=link > 45 * V)
    ems.transition(closing, on, when=aux)
    return ems


def test_the_link_charges_with_its_time_constant_and_a_contact_reports_late():
    plant = Plant(
        battery=Battery(capacity_wh=1000), bus_v=50, precharge=Precharge(20, 0.1), contacts=Contacts(0.04, 0.02)
    )
    run = simulate(precharger(), plant, Scenario([0.0]))
    pre, main = (next(event.time_s for event in run.events if event.word[n] == "1") for n in (0, 1))
    assert entered(run, "closing")[0] - pre == pytest.approx(0.04 + 2 * math.log(10), abs=0.1)
    assert entered(run, "on")[0] - main == pytest.approx(0.04 + 0.02)
    assert run.verdict == "pass"


def test_contacts_that_are_slower_than_the_proofs_assume_fail_the_run():
    plant = Plant(battery=Battery(capacity_wh=1000), bus_v=50, precharge=Precharge(20, 0.1), contacts=Contacts(0.2))
    run = simulate(precharger(), plant, Scenario([0.0]))
    assert [check.name for check in run.checks if check.verdict == "fail"] == ["contact_lag"]
    assert [it.name for it in run.broken] == ["aux follows main"]


def test_a_welded_contact_that_breaks_an_always_rule_fails_the_run(standby):
    plant = dataclasses.replace(low_battery(), grid=Grid(outages=[Outage(0, 0.1)]))
    assert simulate(standby(), plant, Scenario([1000.0])).verdict == "pass"
    run = simulate(standby(), plant, Scenario([1000.0], events=[Event("weld", 0, switch="gen")]))
    assert (run.verdict, run.broken[0].name, run.broken[0].note) == ("fail", "no backfeed", "the contacts show 1100")


def test_a_stuck_sensor_keeps_its_value_until_it_is_freed(standby):
    plant = dataclasses.replace(low_battery(), battery=Battery(capacity_wh=5000, discharge_efficiency=1))
    starts_s = [
        entered(simulate(standby(), plant, Scenario([1000.0] * 3, events=events)), "genset.crank")[0]
        for events in ([], [Event("stuck", 0.5, 1.25, input="soc")], [Event("set", 0.25, inputs={"soc": 5})])
    ]
    assert starts_s == pytest.approx([1.025 * 3600, 1.75 * 3600, 900], abs=2)


def test_the_clock_has_the_day_and_the_minute_and_jumps_in_summer():
    ems = Controller("timed", tick=1 * s, dead_time=1 * s)
    lamp, window = ems.switch("lamp", role="none"), ems.clock.between("06:10", "06:40", days="Mon, Wed")
    ems.state("dark", [], when=~window)
    ems.state("lit", [lamp], when=window)
    scenario = Scenario([0.0] * 14, step_s=12 * 3600, start_s=MONDAY, clock_shifts=((86_400, 3600),))
    run = simulate(ems, Plant(), scenario)
    assert entered(run, "lit") == pytest.approx([6 * 3600 + 600, 53 * 3600 + 600], abs=2)
    assert run.state_hours["lit"] == pytest.approx(1)


def follower(value):
    ems = Controller("follower", tick=100 * ms, dead_time=100 * ms)
    load = ems.input("load", max=9000 * W, step=10 * W, measures="load_power")
    out = ems.output("out", min=-5000 * W, max=5000 * W, step=10 * W, role="battery_power")
    ems.state("on", [ems.switch("grid", role="grid")], sets={out: value(load)})
    return ems


def test_the_battery_follows_its_set_point_as_far_as_the_grid_takes_up_the_rest():
    plant = Plant(battery=Battery(capacity_wh=1e5), grid=Grid(2500, 500, outages=[Outage(4, 1)]))
    scenario = Scenario([0.0, 2000.0, 3000.0, 8000.0, 700.0])
    columns = simulate(follower(lambda load: 4000 * W - 2 * load), plant, scenario, limits=ANY).trace.columns
    assert columns["battery_in_w"] - columns["battery_out_w"] == pytest.approx([2500, 0, -2000, -5000, -700], abs=1)
    assert columns["unserved_w"] == pytest.approx([0, 0, 0, 500, 0], abs=1)
    columns = simulate(follower(lambda load: -3000 * W - load), plant, scenario, limits=ANY).trace.columns
    assert columns["grid_export_w"][:3] == pytest.approx([500] * 3, abs=1)


def heater(on_below_w, off_above_w):
    ems = Controller("heater", tick=100 * ms, dead_time=100 * ms, dwell=30 * s)
    meter = ems.input("meter", min=-10000 * W, max=10000 * W, step=10 * W, measures="grid_power")
    switch = ems.switch("heater", role="load")
    off, on = ems.state("off", []), ems.state("on", [switch])
    ems.transition(off, on, when=meter < on_below_w * W)
    ems.transition(on, off, when=meter > off_above_w * W)
    ems.settles("it settles", within=120 * s)
    return ems


def test_a_meter_reads_after_the_switches_so_too_little_hysteresis_hunts():
    problem = (
        Plant(PvArray("measured"), grid=Grid()),
        Scenario([500.0] * 2, [3500.0] * 2),
        Wiring(adds_w={"heater": 2000}),
    )
    calm, hunting = simulate(heater(-2200, -100), *problem), simulate(heater(-2200, -1800), *problem)
    assert (calm.verdict, calm.energy_kwh.load) == ("pass", pytest.approx(5, abs=0.02))
    assert (hunting.verdict, hunting.broken[0].name) == ("fail", "it settles")
    assert hunting.switch_operations["heater"] == pytest.approx(240, abs=2)


def by_cycles(machine, plant, load_w, pv_w, grid, step_s):
    """The standby plant in plain arithmetic, a cycle at a time: SOC, fuel and the times of all changes of state."""
    stepper, engine, tick_s = Stepper(machine), plant.generator, 0.5
    values, soc, fuel_l, changes = stepper.initial, plant.battery.initial_soc_pct, 0.0, []
    cranked, running, coasting, failed, before = 0, None, 0, 0, None
    settings = {port.name: port.default for port in machine.spec.settings}
    for cycle in range(round(len(load_w) * step_s / tick_s)):
        outputs, step = stepper.outputs(values), int(cycle * tick_s // step_s)
        changes += [cycle * tick_s] * (outputs.states != before)
        before, (on_grid, gen, fuel, starter) = outputs.states, map(int, outputs.word)
        if running is not None and not fuel:
            running, coasting = None, 10
        cranked = cranked + 1 if fuel and starter and running is None else 0
        if cranked == engine.crank_s / tick_s + 1:
            running, failed = (0, 0) if failed + 1 == engine.start_tries else (None, failed + 1)
        coasting *= not starter
        speed = 1500 if running is not None else 200 if starter else 150 * coasting
        coasting = max(0, coasting - 1)
        given_w = engine.rated_w * (gen and running is not None and running >= engine.warm_up_s / tick_s)
        net_w = pv_w[step] - load_w[step] + given_w
        net_w = max(net_w, plant.grid.charge_w) if on_grid and grid[step] else net_w
        codes = {"soc": math.floor(soc + 0.5), "speed": math.floor(speed / 50 + 0.5), "mains": int(grid[step])}
        values = stepper.step(values, stepper.truths(codes | settings))
        soc = min(100, max(0, soc + 100 * net_w * tick_s / 3600 / plant.battery.capacity_wh))
        fuel_l += (running is not None) * (engine.idle_l_per_h + engine.fuel_l_per_kwh * given_w / 1000) * tick_s / 3600
        running = None if running is None else running + 1
    return soc, fuel_l, changes


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_that_is_stepped_cycle_by_cycle_gives_the_same_run(standby, seed):
    random, machine = np.random.default_rng(seed), machine_of(standby(reconnect_s=100))
    engine = Generator(3000, fuel_l_per_kwh=0.3, idle_l_per_h=0.5, crank_s=2, start_tries=1 + seed, warm_up_s=15)
    battery = Battery(capacity_wh=200, charge_efficiency=1, discharge_efficiency=1)
    plant = Plant(PvArray("measured"), battery=battery, grid=Grid(charge_w=300), generator=engine)
    load_w, pv_w, grid = random.uniform(600, 1500, 60), random.uniform(0, 500, 60), random.random(60) < 0.45
    run = simulate(machine, plant, Scenario(load_w, pv_w, grid_present=grid, step_s=90), limits=ANY)
    soc, fuel_l, changes = by_cycles(machine, plant, load_w, pv_w, grid, 90)
    events = run.events
    assert [0, *(new.time_s for old, new in zip(events, events[1:], strict=False) if old.state != new.state)] == changes  # noqa: RUF007
    assert (run.trace.columns["soc_pct"][-1], run.generator.fuel_l) == pytest.approx((soc, fuel_l))
    assert run.generator.starts > 4


@pytest.fixture(scope="module")
def site():
    """The shipped site through three days, of which the grid has only the first and the last hours."""
    target = api.load_target("backup_site")
    plant = dataclasses.replace(target.plant, grid=Grid(outages=[Outage(5.3, 60)], charge_w=4000))
    load_w, pv_w = np.tile(target.project.load.profile_w, 3), np.tile([0] * 9 + [500] * 6 + [0] * 9, 3)

    def run(*events, parts=1, run=simulate):
        scenario = Scenario(
            load_w.repeat(parts), pv_w.repeat(parts), step_s=3600 / parts, start_s=MONDAY, events=events
        )
        return run(target.machine, plant, scenario, target.project.wiring, target.project.limits)

    return run


def test_the_backup_site_does_not_depend_on_the_step(site):
    coarse, fine = site(), site(parts=12)
    assert (coarse.verdict, coarse.generator.starts) == ("pass", fine.generator.starts)
    assert [event.time_s for event in coarse.events] == pytest.approx([event.time_s for event in fine.events], abs=0.3)
    assert vars(coarse.energy_kwh) == pytest.approx(vars(fine.energy_kwh), abs=2e-3)


def test_the_backup_site_survives_two_failed_cranks_and_locks_out_after_three(site):
    two, three = (site(Event("failed_start", 0, tries=tries)) for tries in (2, 3))
    assert (two.verdict, two.generator.failed_cranks, two.state_hours["genset.locked"]) == ("pass", 2, 0)
    assert (three.verdict, three.generator.starts, three.broken) == ("fail", 0, ())
    assert three.state_hours["genset.locked"] > 40
    assert three.state_hours["loads.vital"] > 10


def test_the_backup_site_finds_a_weld_and_the_generator_takes_over(site):
    stop = Event("set", 2, inputs={"enabled": False})
    sound, welded = site(stop), site(Event("weld", 1, switch="main"), stop)
    assert (sound.verdict, sound.generator.starts) == ("fail", 0), "without a fault, nothing calls for the generator"
    assert welded.verdict == "pass"
    assert entered(welded, "genset.glowing")[0] == pytest.approx(5.3 * 3600, abs=1)
    assert "'a sound contact raises no alarm'" in welded.warnings[-1]


def test_the_backup_site_answers_silence_an_alarm_and_its_selector(site):
    silent = site(Event("silent", 1, 0.1))
    assert entered(silent, "battery.isolated") == pytest.approx([3603], abs=0.3)
    assert entered(silent, "battery.online")[1] == pytest.approx(3960, abs=3)
    assert (silent.verdict, silent.broken) == ("pass", ())
    alarm = site(Event("set", 1, 0.01, inputs={"bms_alarm": True}))
    assert alarm.state_hours["battery.online"] == pytest.approx(1, abs=0.01)
    manual = site(Event("set", 1, 1, inputs={"auto": False, "manual": True}))
    assert entered(manual, "genset.glowing")[0] == pytest.approx(3600, abs=1)


@pytest.mark.slow
def test_the_verilog_meets_the_same_events_and_set_points(site, need):
    need("iverilog")
    from emsgen import cosim

    events = Event("failed_start", 0, tries=2), Event("silent", 30, 0.1), Event("weld", 40, switch="main")
    on_hdl = site(*events, run=cosim.simulate)
    assert (on_hdl.mismatch, on_hdl.loop.events) == (None, site(*events).events)
    assert on_hdl.effort.jumped > 0
    problem = (
        follower(lambda load: 1000 * W - load),
        Plant(battery=Battery(capacity_wh=1e4), grid=Grid()),
        Scenario([0.0, 3000.0]),
    )
    assert cosim.simulate(*problem).loop.energy_kwh == simulate(*problem).energy_kwh


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"kind": "weld", "switch": "gem"}, "no switch 'gem'; did you mean 'gen'"),
        ({"kind": "weld"}, 'kind "weld" needs switch'),
        ({"kind": "silent", "tries": 2}, "takes no tries"),
        ({"kind": "set", "inputs": {"soc": 120}}, "its range is 0 to 100 %"),
        ({"kind": "set", "inputs": {"start_soc": 40}}, "is a setting"),
        ({"kind": "stuck", "input": "sok"}, "did you mean 'soc'"),
    ],
)
def test_a_wrong_event_is_refused(standby, event, message):
    with pytest.raises(InputError, match=message):
        simulate(standby(), low_battery(), Scenario([0.0], events=[Event(start_h=0, **event)]))


def test_a_battery_wears_by_whichever_comes_first(held):
    battery = Battery(capacity_wh=1000, charge_efficiency=1, discharge_efficiency=1, life_cycles=1000, life_years=10)
    plant, swing = Plant(PvArray("measured"), battery=battery), np.tile([500.0, 0.0], 438)
    busy, idle = (
        held(plant, Scenario(load_w, pv_w)).battery for load_w, pv_w in ((swing[::-1], swing), (swing, swing))
    )
    assert busy == pytest.approx((219, 21.9, 1000 / 2190))
    assert idle == pytest.approx((0, 1, 10))


def test_lithium_keeps_to_its_own_currents_and_tapers_only_when_nearly_full(held):
    battery = Battery("lifepo4", capacity_ah=100, unit_v=51.2, initial_soc_pct=10, charge_efficiency=1)
    run = held(Plant(PvArray("measured"), battery=battery), Scenario([0.0] * 30, [9000.0] * 30, step_s=300))
    charging_w, soc = run.trace.columns["battery_in_w"], run.trace.columns["soc_pct"]
    assert charging_w[soc < 95] == pytest.approx(2560)
    assert (run.cell_max_v, run.soc_max) == (3.55, 100)
    frozen = Plant(PvArray("measured"), battery=dataclasses.replace(battery, temperature_c=-5))
    assert held(frozen, Scenario([0.0], [900.0])).energy_kwh.battery_in == 0
