"""The dispatch examples do what their names say, through a real year."""

import dataclasses

import pytest

from emsgen import api
from emsgen.loop import simulate
from emsgen.money import money_of
from emsgen.project.setting import setting_of

pytestmark = pytest.mark.slow


def test_cycle_charging_runs_the_engine_for_fewer_hours_and_cycles_the_battery_more(root):
    following, cycling = (
        api.sim(root / f"examples/dispatch/{name}.toml", fast=True) for name in ("load_following", "cycle_charging")
    )
    assert (following.verdict, cycling.verdict, following.warnings, cycling.warnings) == ("pass", "pass", (), ())
    assert cycling.loop.generator.run_hours < following.loop.generator.run_hours / 2
    assert cycling.loop.battery.cycles > following.loop.battery.cycles
    assert cycling.money.fuel == pytest.approx(1.1 * cycling.loop.generator.fuel_l)


def test_time_of_use_buys_nothing_at_the_dear_hours_that_the_battery_can_give(root):
    target = api.load_target(root / "examples/dispatch/time_of_use.toml")
    result, inputs = api.sim(target, fast=True), setting_of(target).inputs
    without = dataclasses.replace(target.plant, battery=None)
    assert result.verdict == "pass"
    assert result.money.bill < 0.7 * money_of(simulate(None, without, inputs.scenario), without, inputs.biller).bill
    # 1 January of this year is a Monday. The clock is an hour ahead of the weather in July.
    # The set point has steps of 10 W.
    bought = result.loop.trace.columns["grid_import_w"].reshape(365, 24)
    assert bought[1, 16:19].max() < 6 < bought[5, 19]
    assert bought[183, 15] < 6 < bought[183, 20]
