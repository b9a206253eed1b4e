"""The net present cost, against Microgrids.py."""

import microgrids
import numpy as np
import pytest

from emsgen.loop import Limits, Scenario, simulate
from emsgen.money import Outlay, Terms, engine_outlay, life_cycle, money_of
from emsgen.plant import Battery, Generator, Grid, Plant, PvArray


def test_ouessant_costs_what_its_notebook_says():
    terms = Terms(years=25, discount_rate=0.05)
    generator = Generator(1.8e6, price=400 * 1800, upkeep_per_hour=0.02 * 1800, life_hours=15_000)
    battery = Outlay(350 * 5000, min(15, 3000 / 188.654), 10 * 5000)
    outlays = [
        engine_outlay(generator, 3310, terms),
        battery,
        Outlay(1200 * 3000, 25, 20 * 3000),
        Outlay(3500 * 900, 25, 100 * 900),
    ]
    found = life_cycle(outlays, {"fuel": 401_492.25}, 6_774_979, terms)
    assert (found.npc, found.lcoe) == pytest.approx((21_890_027.73, 0.229248), rel=2e-6)
    assert [found.by_year["replacement"][year] for year in (4, 5, 15)] == [0, 720_000, 1_750_000]


@pytest.mark.parametrize("seed", range(3))
def test_a_simulated_year_costs_what_microgrids_makes_of_it(seed):
    """The battery empties just on the hour, since Microgrids.py counts each hour of running as a whole one."""
    sun = np.repeat(np.random.default_rng(seed).integers(0, 4, 365), 24) * np.tile([0] * 9 + [1] * 6 + [0] * 9, 365) / 3
    parts = (
        microgrids.DispatchableGenerator(2, 0.05, 0.25, 1.3, 400, 0.02, 15_000),
        microgrids.Battery(8, 350, 10, 15, 2000 + 2000 * seed, 1, 1, 0),
        {"pv": microgrids.Photovoltaic(3, sun, 1200, 20, 25, 1)},
    )
    theirs = microgrids.Microgrid(microgrids.Project(25, 0.05, 1), np.ones(8760), *parts)
    costs = microgrids.sim_economics(theirs, microgrids.sim_operation(theirs))
    plant = Plant(
        PvArray("measured", price=3600, upkeep_per_year=60),
        battery=Battery(
            capacity_wh=8000,
            charge_efficiency=1,
            discharge_efficiency=1,
            initial_soc_pct=0,
            price=2800,
            upkeep_per_year=80,
            life_years=15,
            life_cycles=2000 + 2000 * seed,
        ),
        generator=Generator(
            2000, False, fuel_l_per_kwh=0.25, idle_l_per_h=0.1, fuel_price=1.3, price=800, upkeep_per_hour=0.04
        ),
    )
    ours = money_of(simulate(None, plant, Scenario(1000.0, 3000 * sun)), plant, None, Terms(25, 0.05))
    assert (ours.npc, ours.lcoe) == pytest.approx((costs.npc, costs.lcoe), rel=1e-4)
    assert ours.warnings == ()


def test_energy_without_a_price_gives_no_net_present_cost_and_a_short_run_is_flagged():
    def money(plant):
        return money_of(simulate(None, plant, Scenario([500.0] * 24), limits=Limits(max_unserved_pct=100)), plant)

    assert money(Plant(grid=Grid())) is None
    free = money(Plant(battery=Battery(capacity_wh=1, price=5), grid=Grid()))
    assert (free.npc, free.warnings) == (None, ("there is no net present cost without [tariff]",))
    day = money(Plant(generator=Generator(1000, fuel_l_per_kwh=0.25, fuel_price=2)))
    assert (day.fuel, day.lcoe) == pytest.approx((6, 0.5))
    assert ["leaves out generator" in day.warnings[0], "these 24 h" in day.warnings[1]] == [True, True]
