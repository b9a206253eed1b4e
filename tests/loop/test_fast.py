import csv
import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from emsgen import Controller
from emsgen.controllers import shipped
from emsgen.loop import ClosedLoop, Limits, Scenario, simulate
from emsgen.machine import Stepper, lower
from emsgen.plant import (
    Battery,
    ChargeController,
    Grid,
    Inverter,
    Outage,
    Plant,
    PvArray,
    WindTurbine,
    array_power_w,
    copetti,
)
from emsgen.spec import spec_of
from emsgen.units import W, ms

HYBRIDS = ["pv_wind_battery_ideal", "pv_wind_battery"]
SMALL = Plant(PvArray("measured"), WindTurbine("measured"), Battery(capacity_wh=1000), grid=Grid())


@pytest.mark.parametrize("name", HYBRIDS)
def test_a_year_at_sand_point(sand_point, name):
    result = simulate(shipped(name), *sand_point, limits=Limits(19.8, 80.2, always_served=True, ride_through_s=0.15))
    assert (result.verdict, result.hours, result.warnings) == ("pass", 8760, ())
    assert result.soc_min < 20.1 < 80 < result.soc_max
    assert len(result.state_hours) == 8
    assert min(result.state_hours.values()) > 24
    assert sum(result.state_hours.values()) == pytest.approx(8760)


@pytest.mark.parametrize("name", HYBRIDS)
def test_shorter_steps_give_the_same_events(sand_point, name):
    plant, year = sand_point
    plant = dataclasses.replace(plant, grid=Grid(outages=(Outage(17.3, 3, every_h=50),)))
    weeks = [values[2000:2700] for values in (year.load_w, year.pv_w, year.wind_w)]
    hourly = simulate(shipped(name), plant, Scenario(*weeks))
    finer = simulate(shipped(name), plant, Scenario(*(np.repeat(values, 12) for values in weeks), step_s=300))
    assert len(hourly.events) > 100
    assert finer.events == hourly.events
    assert dataclasses.astuple(finer.energy_kwh) == pytest.approx(dataclasses.astuple(hourly.energy_kwh))


@pytest.mark.parametrize("name", HYBRIDS)
def test_clocking_the_machine_cycle_by_cycle_gives_the_same_run(name):
    machine, rng = lower(shipped(name)), np.random.default_rng(5)
    plant = dataclasses.replace(SMALL, battery=Battery(capacity_wh=1))
    scenario = Scenario(*rng.uniform(0, 900, (3, 16)) * [[1], [0.7], [0.7]], step_s=2.5)
    stepper = Stepper(machine)
    values, reply, run = stepper.initial, None, ClosedLoop(machine, plant, scenario).run(every_step=True)
    with pytest.raises(StopIteration) as stop:
        while True:
            _, cycles, codes = run.send(reply)
            truths = stepper.truths({port.name: code for port, code in zip(machine.spec.inputs, codes, strict=True)})
            before = stepper.outputs(values)
            for taken in range(1, cycles + 1):  # noqa: B007
                values = stepper.step(values, truths)
                if (now := stepper.outputs(values)) != before:
                    break
            reply = (taken, int(now.word, 2), now.states[0], False)
    fast = simulate(machine, plant, scenario)
    assert len({event.state for event in fast.events}) >= 4
    assert (stop.value.value, stop.value.value.events) == (dataclasses.replace(fast, watched=()), fast.events)


def test_a_changeover_takes_its_time_and_its_energy():
    result = simulate(shipped("pv_wind_battery"), SMALL, Scenario(360, 0, 0))
    assert result.events[0].word == "000000"
    assert 0.02 <= result.loss_of_load_hours * 3600 < 0.15
    assert result.energy_kwh.unserved == pytest.approx(0.36 * result.loss_of_load_hours)
    assert (result.verdict, result.first_unserved_hour) == ("pass", None)


@pytest.mark.parametrize("name", HYBRIDS)
@pytest.mark.parametrize("soc", [20.0, 20.05, 20.1, 80.0, 80.05, 80.1])
@pytest.mark.parametrize("surplus_w", [-10, 0, 10])
def test_the_hybrids_rest_at_their_thresholds_and_a_trickle_stays_inside(name, soc, surplus_w):
    plant = dataclasses.replace(SMALL, battery=Battery(capacity_wh=1000, initial_soc_pct=soc))
    result = simulate(shipped(name), plant, Scenario([300] * 200, 150, 150 + surplus_w), limits=Limits(19.8, 80.2))
    assert result.verdict == "pass"
    assert len(result.events) < 20


def test_an_outage_at_the_batterys_floor_fails():
    plant = dataclasses.replace(SMALL, grid=Grid(outages=(Outage(5.5, 2),)))
    result = simulate(shipped("pv_wind_battery"), plant, Scenario([300] * 12, 0, 0))
    assert (result.verdict, result.first_unserved_hour) == ("fail", 5)
    assert (result.loss_of_load_hours, result.energy_kwh.unserved) == pytest.approx((2, 0.6), rel=1e-4)


def manaus(folder, house, taper_cell_v):
    def table(name):
        return list(csv.DictReader((folder / "manaus" / f"{name}.csv").read_text().splitlines()))

    row = {key: int(value) for key, value in table("houses")[house - 1].items()}
    array = PvArray(
        "explicit",
        cec_name="Canadian Solar Inc. CS6U-325P",
        series=row["panels_series"],
        parallel=row["panels_parallel"],
        noct_c=45,
    )
    battery = Battery(
        "copetti",
        capacity_ah=row["battery_ah"],
        series=row["batteries_series"],
        parallel=row["batteries_parallel"],
        charge_efficiency=0.85,
        discharge_efficiency=1,
        initial_soc_pct=100,
    )
    plant = Plant(array, None, battery, ChargeController(0.98, 35, taper_cell_v=taper_cell_v), Inverter(0.93))
    pv_w = array_power_w(array, [float(hour["min_w_m2"]) for hour in table("irradiance")] * 7, 32)
    return plant, Scenario([float(hour[f"house{house}"]) for hour in table("load_curves_w")] * 7, pv_w)


def failure_hour_in_fixed_steps(plant, scenario, steps_an_hour):
    """Forward Euler, which holds the tapered current of each step's start."""
    soc, battery = 1.0, plant.battery
    amps = (scenario.pv_w * 0.98 - scenario.load_w / 0.93) / battery.nominal_v / battery.parallel
    for step, current_a in enumerate(np.repeat(amps, steps_an_hour).tolist()):
        if current_a > 0:
            current_a = 0.85 * min(current_a, copetti.holding_current_a(soc, 2.4, battery.capacity_ah))
        soc = min(1, soc + current_a / battery.capacity_ah / steps_an_hour)
        if soc < 0.75:
            return step // steps_an_hour
    return None


# The first two columns of hours were computed independently, in hourly steps. Such steps overcharge under a taper:
# house 1 then keeps 75.19 % at its second dawn, where in continuous time it dips to 74.994 %.
@pytest.mark.parametrize(
    ("house", "unlimited", "tapered_hourly", "tapered"),
    [(1, 45, 44, 30), (2, 47, 29, 29), (3, 125, 101, 100), (4, 27, 25, 25), (5, 19, 19, 19)],
)
def test_the_hour_in_which_each_manaus_house_falls_under_75_percent(
    shared_data, house, unlimited, tapered_hourly, tapered
):
    limits = Limits(soc_min_pct=75, max_unserved_pct=100)
    assert simulate(None, *manaus(shared_data, house, None), limits=limits).first_failure_hour == unlimited
    case = manaus(shared_data, house, 2.4)
    assert failure_hour_in_fixed_steps(*case, 1) == tapered_hourly
    assert failure_hour_in_fixed_steps(*case, 300) == tapered
    assert simulate(shipped("standalone_pv"), *case, limits=limits).first_failure_hour == tapered


def test_the_dwell_bounds_switching_on_a_jumping_voltage():
    plant = Plant(PvArray("measured"), battery=Battery("copetti", capacity_ah=220, initial_soc_pct=90))
    result = simulate(shipped("standalone_pv"), plant, Scenario([10] * 48, 400))
    moves_s = np.diff([event.time_s for event in result.events if event.word == "01" and event.state == "pv_off"])
    assert (result.chatter_h, len(moves_s) > 10) == (None, True)
    assert moves_s.min() >= 120


@pytest.mark.parametrize("tick", [None, 1 * ms])
def test_two_states_that_hand_over_for_ever_give_unknown(tick):
    ems = Controller("restless", tick=tick)
    busy = ems.input("p", max=1000 * W, step=1 * W, measures="load_power") > 5 * W
    ems.switches(k="none")
    off, on = ems.state("idle", "0"), ems.state("busy", "1")
    ems.transition(off, on, when=busy)
    ems.transition(on, off, when=busy)
    result = simulate(spec_of(ems), Plant(grid=Grid()), Scenario([0] * 3 + [100] * 21))
    assert (result.verdict, int(result.chatter_h), result.hours) == ("unknown", 3, 24)


def test_the_loop_runs_without_pandas_or_pvlib():
    script = """
import sys
from emsgen.loop import Scenario, simulate
from emsgen.plant import Plant
simulate(None, Plant(), Scenario(1)).to_csv()
assert not {"pandas", "pvlib", "scipy"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
