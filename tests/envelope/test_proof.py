import dataclasses
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

from emsgen.base.errors import InputError
from emsgen.data import read_weather
from emsgen.envelope import Budget, Envelope, Goals, Range, fit, lean_weather, modes, prove_weather
from emsgen.envelope.joined import Joined
from emsgen.envelope.search import WeatherSearch
from emsgen.loop import Scenario, Wiring, simulate
from emsgen.plant import Battery, Grid, Outage, Plant, PvArray, WindTurbine, array_power_w

TIERS = Wiring(load_shares={"comfort": 0.5})


def replays(machine, plant, envelope, result, wiring=None):
    found, goals = result.counterexample, result.goals
    run = simulate(machine, found.plant(plant), found.scenario(plant), wiring, goals.limits())
    return goals.first_failure(run) == (found.hour, found.goal) and fit(envelope, **found.series).inside


@pytest.fixture(scope="module")
def standalone(cases):
    return cases.machine("standalone_pv")


@pytest.fixture(scope="module")
def ideal(cases):
    return cases.machine("pv_wind_battery_ideal")


@pytest.mark.parametrize(("house", "hours"), [(3, 72), (1, 12)])
def test_houses_hold_for_a_while(house, hours, cases, standalone):
    plant, envelope = cases.house(house)
    result = prove_weather(standalone, plant, envelope, Goals(hours, 75), margins=False)
    assert (result.verdict, result.first_failure_hour, len(result.soc_band)) == ("pass", None, hours)
    darkest = simulate(standalone, plant, lean_weather(plant, envelope, hours).scenario(plant))
    assert 0 <= darkest.soc_min - result.lowest_soc_pct < 0.02
    assert result.z3_queries > hours
    assert json.loads(json.dumps(pickle.loads(pickle.dumps(result)).to_json()))["first_failure_hour"] is None


@pytest.mark.parametrize(("house", "hour"), [(1, 30), (2, 29), (3, 100), (4, 25), (5, 19)])
def test_houses_fail_and_no_weather_is_earlier(house, hour, cases, standalone):
    plant, envelope = cases.house(house)
    result = prove_weather(standalone, plant, envelope, Goals(soc_min_pct=75))
    assert (result.verdict, result.first_failure_hour, result.proved_hours) == ("fail", hour, hour)
    assert replays(standalone, plant, envelope, result)


def test_house_1_only_grazes_the_floor_before_hour_44(cases, standalone):
    assert prove_weather(standalone, *cases.house(1), Goals(soc_min_pct=74.9)).first_failure_hour == 44


def test_the_horizon_is_exact(cases, standalone):
    verdicts = [prove_weather(standalone, *cases.house(5), Goals(n, 75), margins=False).verdict for n in (19, 20)]
    assert verdicts == ["pass", "fail"]


def test_a_failure_is_a_weather_file(cases, standalone, tmp_path):
    plant, envelope = cases.house(4)
    result = prove_weather(standalone, plant, envelope, Goals(soc_min_pct=75))
    (tmp_path / "failure.csv").write_text(result.counterexample.to_csv(), encoding="utf-8")
    weather = read_weather(tmp_path / "failure.csv")
    scenario = Scenario(weather.load_w, array_power_w(plant.pv, weather.poa, weather.temp_air))
    assert simulate(standalone, plant, scenario, limits=result.goals.limits()).first_failure_hour == 25


def test_enough_equipment_holds_for_ever_and_its_margin_is_tight(cases, standalone):
    plant, envelope = cases.house(3, pv={"parallel": 2}, battery={"parallel": 3})
    result = prove_weather(standalone, plant, envelope, Goals(soc_min_pct=75))
    assert (result.verdict, len(result.soc_band)) == ("pass", 24)
    for more, holds in ((result.extra_load_pct, True), (result.extra_load_pct * 1.05 + 1, False)):
        heavier = dataclasses.replace(envelope, load_w=tuple(w * (1 + more / 100) for w in envelope.load_w))
        run = simulate(standalone, plant, lean_weather(plant, heavier, 24 * 60).scenario(plant))
        assert (run.soc_min >= 75) == holds


@pytest.mark.slow
def test_a_slow_drain_is_not_taken_for_an_invariant():
    plant = Plant(battery=Battery(capacity_wh=1e6, discharge_efficiency=1))
    assert prove_weather(None, plant, Envelope(20), Goals(soc_min_pct=40.001)).first_failure_hour == 4999
    result = prove_weather(None, plant, Envelope(0.001), Goals(soc_min_pct=40, tolerated_w=0))
    assert (result.verdict, result.unproved_goal) == ("unknown", "soc_min_pct")


def test_without_a_floor_the_load_is_lost_to_the_disconnect(cases, standalone):
    plant, envelope = cases.house(4)
    result = prove_weather(standalone, plant, envelope, Goals(), margins=False)
    assert (result.verdict, result.counterexample.goal) == ("fail", "always_served")
    assert replays(standalone, plant, envelope, result)
    # The disconnect is possible at a SOC that this horizon never reaches, so the range must be narrowed.
    assert prove_weather(standalone, plant, envelope, Goals(hours=48), margins=False).verdict == "pass"


@pytest.mark.parametrize(
    ("name", "holds", "breaks"),
    [("cell_min_v", 2.04, 2.05), ("cell_max_v", 2.4, 2.39), ("max_charge_a", 32, 15), ("max_discharge_a", 12, 11)],
)
def test_ratings(name, holds, breaks, cases, standalone):
    plant, envelope = cases.house(3)
    kept, broken = (
        prove_weather(standalone, plant, envelope, Goals(48, 75, **{name: limit}), margins=False)
        for limit in (holds, breaks)
    )
    assert (kept.verdict, broken.verdict, broken.counterexample.goal) == ("pass", "fail", name)


def test_a_load_above_the_inverter_is_not_served(cases, standalone):
    result = prove_weather(standalone, *cases.house(3, inverter={"rated_w": 250}), Goals(48, 75))
    assert (result.first_failure_hour, result.counterexample.goal) == (18, "always_served")


def test_a_failure_between_the_darkest_and_the_brightest_weather(ideal):
    """Just enough PV for the load sends the wind to the grid, so the battery meets the calm evening uncharged."""
    plant = Plant(PvArray("measured"), WindTurbine("measured"), Battery(capacity_wh=5000), grid=Grid())
    day = [8 <= hour < 16 for hour in range(24)]
    envelope = Envelope(
        load_w=[250 if lit else 100 for lit in day],
        pv_w=Range([230 * lit for lit in day], [600 * lit for lit in day]),
        wind_w=[240 * lit for lit in day],
    )
    goals = Goals(24, soc_min_pct=30)
    for series in WeatherSearch(Joined(ideal, plant, None), envelope, goals).extremes(24, 0):
        run = simulate(ideal, plant, Scenario(**series), limits=goals.limits())
        assert run.verdict == "pass"
    result = prove_weather(ideal, plant, envelope, goals)
    assert (result.verdict, result.proved_hours) == ("fail", result.first_failure_hour)
    assert replays(ideal, plant, envelope, result)
    assert np.all(np.abs(result.counterexample.series["pv_w"][8:16] - 251) < 1)


def test_a_hybrid_holds_for_ever(cases, ideal):
    result = prove_weather(ideal, *cases.hybrid(), Goals(soc_min_pct=19.8), margins=False)
    assert result.verdict == "pass"
    assert 20 < result.lowest_soc_pct < 20.05


@pytest.mark.slow
def test_the_timed_hybrid_holds_for_ever_and_pays_for_its_delays(cases):
    machine = cases.machine("pv_wind_battery")
    result = prove_weather(machine, *cases.hybrid(), Goals(soc_min_pct=19.8), margins=False)
    assert result.verdict == "pass"
    assert 0 < result.timer_cost_wh < 3
    assert 0.02 < result.longest_interruption_s < 0.3
    assert prove_weather(machine, *cases.hybrid(), Goals(ride_through_s=0.01), margins=False).verdict == "fail"


def test_rounding_in_the_sensors_lets_a_hybrid_drain_below_its_floor(ideal):
    """100.5 W + 100.5 W reads as 202 W, and 201.49 W as 201 W: a deficit looks like a surplus."""
    plant = Plant(
        PvArray("measured"), WindTurbine("measured"), Battery(capacity_wh=500, initial_soc_pct=20), grid=Grid()
    )
    envelope = Envelope(load_w=201.49, pv_w=Range(100, 101), wind_w=Range(100, 101))
    result = prove_weather(ideal, plant, envelope, Goals(soc_min_pct=19))
    assert result.verdict == "fail"
    assert replays(ideal, plant, envelope, result)


def test_a_cap_on_grid_energy(cases, ideal):
    plant, envelope = cases.hybrid(capacity_wh=6000)
    kept = prove_weather(ideal, plant, envelope, Goals(max_grid_kwh_per_day=20), margins=False)
    broken = prove_weather(
        ideal, plant, envelope, Goals(max_grid_kwh_per_day=0.6 * kept.grid_kwh_per_day), margins=False
    )
    assert (kept.verdict, broken.verdict, broken.counterexample.goal) == ("pass", "fail", "max_grid_kwh_per_day")
    assert replays(ideal, plant, envelope, broken)


def test_an_outage_at_any_time(cases):
    plant = Plant(battery=Battery(capacity_wh=1000, initial_soc_pct=100, discharge_efficiency=1), grid=Grid())
    plant = dataclasses.replace(plant, pv=PvArray("measured"))
    envelope = Envelope(load_w=100, pv_w=[0] * 6 + [900] * 12 + [0] * 6)
    assert prove_weather(None, plant, envelope, Goals()).verdict == "pass"
    result = prove_weather(None, plant, envelope, Goals(outage_h=2))
    assert (result.verdict, result.first_failure_hour) == ("fail", 28)  # ten hours after dusk
    assert replays(None, plant, envelope, result)
    larger = dataclasses.replace(plant, battery=dataclasses.replace(plant.battery, capacity_wh=1250))
    assert prove_weather(None, larger, envelope, Goals(outage_h=30), margins=False).verdict == "pass"


@pytest.mark.slow
def test_a_hybrid_through_an_outage(cases, ideal):
    for capacity_wh, verdict in ((40_000, "pass"), (6000, "fail")):
        plant, envelope = cases.hybrid(capacity_wh=capacity_wh)
        result = prove_weather(ideal, plant, envelope, Goals(hours=30, outage_h=2.5), margins=False)
        assert result.verdict == verdict
    assert replays(ideal, plant, envelope, result)


def test_scheduled_outages_are_covered():
    plant = Plant(grid=Grid(outages=(Outage(3, 1),)))
    assert prove_weather(None, plant, Envelope(100), Goals()).first_failure_hour == 3
    result = prove_weather(None, plant, Envelope(100), Goals(hours=3))
    assert (result.verdict, result.soc_band, result.lowest_soc_pct) == ("pass", (), None)


def test_a_users_controller_with_an_engine_and_load_tiers(cases):
    machine = cases.machine("engine_and_tiers")
    result = prove_weather(machine, *cases.cabin(), Goals(soc_min_pct=34), TIERS, margins=False)
    assert result.verdict == "pass"
    assert result.timer_cost_wh >= 900 * 30 / 3600  # the debounce alone
    weak = cases.cabin(rated_w=500)
    assert prove_weather(machine, *weak, Goals(), TIERS, margins=False).counterexample.goal == "always_served"
    assert prove_weather(machine, *weak, Goals(None, 24, always_served=False), TIERS, margins=False).verdict == "pass"


def test_a_delay_that_breaks_the_floor_is_found(cases):
    machine, (plant, envelope) = cases.machine("engine_and_tiers"), cases.cabin()
    result = prove_weather(machine, plant, envelope, Goals(soc_min_pct=34.7), TIERS)  # it reads 35 % down to 34.75 %
    assert result.verdict == "fail"


def test_a_disconnect_holds_its_floor_with_no_sun_at_all(cases):
    plant = Plant(battery=Battery(capacity_wh=5000), grid=Grid(), bus_v=48)
    result = prove_weather(
        cases.machine("disconnect"), plant, Envelope(Range(0, 500)), Goals(None, 39, always_served=False)
    )
    assert result.verdict == "pass"


def test_weather_that_changes_within_the_hour_costs_more(cases):
    machine, (plant, envelope) = cases.machine("engine_and_tiers"), cases.cabin()
    calm, gusty = (
        prove_weather(
            machine, plant, dataclasses.replace(envelope, changes_per_hour=n), Goals(24, 30), TIERS, margins=False
        )
        for n in (0, 3)
    )
    assert gusty.soc_band[3].start_max > calm.soc_band[3].start_max
    assert gusty.timer_cost_wh > calm.timer_cost_wh
    assert "3 other instants" in gusty.assumptions[1].text


@pytest.mark.slow
def test_a_budget_proves_what_the_bounds_cannot(cases, standalone):
    plant, envelope = cases.house(3, pv={"parallel": 2}, battery={"parallel": 4}, charge_controller={"count": 2})
    dark = dataclasses.replace(envelope, irradiance_w_m2=Range(0, envelope.irradiance_w_m2.max))
    assert prove_weather(standalone, plant, dark, Goals(soc_min_pct=50)).verdict == "fail"
    budgeted = dataclasses.replace(dark, budgets=(Budget(3, 9),))
    result = prove_weather(standalone, plant, budgeted, Goals(soc_min_pct=50), margins=False)
    assert (result.verdict, result.budget_used) == ("pass", True)
    strict = prove_weather(standalone, plant, budgeted, Goals(soc_min_pct=result.lowest_soc_pct + 16), margins=False)
    assert strict.verdict == "fail"
    assert replays(standalone, plant, budgeted, strict)


def test_too_many_words_is_unknown(cases, standalone, monkeypatch):
    monkeypatch.setattr(modes, "MAX_WORDS", 2)
    modes.modes_of.cache_clear()
    result = prove_weather(standalone, *cases.house(3), Goals(12, 75))
    assert (result.verdict, result.summary) == (
        "unknown",
        "not decided: the controller can show more than 2 switch words",
    )


def test_what_the_plant_needs_or_lacks_is_refused(cases, standalone):
    plant, envelope = cases.house(3)
    with pytest.raises(InputError, match="needs air_c"):
        prove_weather(standalone, plant, dataclasses.replace(envelope, air_c=None), Goals())
    with pytest.raises(InputError, match="without a grid takes no outage_h"):
        prove_weather(standalone, plant, envelope, Goals(outage_h=3))


@pytest.mark.slow
def test_a_proof_loads_no_heavy_library(root):
    code = (
        "import sys, conftest; from emsgen.envelope import *\n"
        "assert prove_weather(conftest.machine('standalone_pv'), *conftest.house(3), Goals(24, 75)).verdict == 'pass'\n"
        "assert not {'pandas', 'pvlib', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=root / "tests" / "envelope", check=True)
