"""The three examples after the book do what they say."""

import shutil

import numpy as np
import pytest

from emsgen import api
from emsgen.base.errors import InputError
from emsgen.project.setting import setting_of

pytestmark = pytest.mark.slow


def variant(root, tmp_path, name, more):
    shutil.copytree(root / "examples/book", tmp_path, dirs_exist_ok=True)
    (tmp_path / "variant.toml").write_text(f'extends = "{name}.toml"\n{more}')
    return tmp_path / "variant.toml"


def test_the_detector_sees_all_but_one_fault_and_nothing_in_a_sound_year(root, tmp_path):
    target = api.load_target(root / "examples/book/pv_faults.toml")
    alarm = (api.sim(target, fast=True).loop.to_pandas()["state"] == "alarm").to_numpy()
    seen = [alarm[round(event.start_h) :][:24].any() for event in setting_of(target).inputs.scenario.events]
    assert seen == [False, True, True, True, True, False, True]
    sound = api.sim(variant(root, tmp_path, "pv_faults", "events = []"), fast=True)
    assert (sound.verdict, sound.loop.state_hours.get("alarm", 0)) == ("pass", 0)


def test_the_river_is_never_curtailed_unless_a_dump_load_is_too_small(root, tmp_path):
    project = root / "examples/book/run_of_river.toml"
    run = api.sim(project, fast=True).loop
    flow = np.loadtxt(project.with_name("flow.csv"), delimiter=",", skiprows=2, usecols=1)
    assert run.energy_kwh.wind == pytest.approx(np.minimum(flow - 2, 10).sum() * 1.764 / 10)
    assert (run.verdict, run.energy_kwh.curtailed, api.check(project).verdict) == ("pass", 0, "pass")
    small = variant(root, tmp_path, "run_of_river", "wiring.adds_w = { tank = 1000, air = 300 }")
    assert api.check(small).verdict == api.sim(small, fast=True).verdict == "fail"


def test_heating_ahead_curtails_less_and_no_forecast_drains_the_battery(root, tmp_path):
    project = root / "examples/book/heat_ahead.toml"
    ahead = api.sim(project, fast=True).loop
    blind = api.sim(variant(root, tmp_path, "heat_ahead", "events = []\nwiring.inputs.forecast = 0"), fast=True).loop
    assert ahead.energy_kwh.curtailed < 0.6 * blind.energy_kwh.curtailed
    assert (ahead.verdict, api.check(project).verdict) == ("pass", "pass")
    # The proof counts on no forecast: without the reserve, one that promises sun at night drains the battery.
    spec = variant(root, tmp_path, "heat_ahead", "").with_name("heat_ahead.py")
    trusting = spec.read_text().replace("soc < 45", "soc < 5").replace("when=low,", "when=low & ~sunny,")
    spec.write_text(trusting)
    assert api.check(tmp_path / "variant.toml").verdict == "fail"


def test_shade_costs_power_only_in_its_hours(root, tmp_path):
    shaded, clear = (
        setting_of(api.load_target(project)).inputs.scenario.pv_w.reshape(365, 24).sum(axis=0)
        for project in (
            root / "examples/book/heat_ahead.toml",
            variant(root, tmp_path, "heat_ahead", "plant.pv.shade = []"),
        )
    )
    assert np.flatnonzero(shaded != clear).tolist() == [15, 16, 17]
    assert shaded[15:18] / clear[15:18] == pytest.approx([(5 + 2 * 0.2) / 7] * 3, rel=0.02)


@pytest.mark.parametrize(
    ("name", "more", "cause"),
    [
        ("run_of_river", 'measured.wind.file = "flow.csv"', "has its own"),
        ("run_of_river", "plant.wind = { curve_m_s = [3, 10], curve_w = [0, 300] }", "a plant has one turbine"),
        ("run_of_river", "", "chooses no turbine for a river"),
        ("heat_ahead", "", "how another array is shaded"),
    ],
)
def test_what_cannot_go_with_a_river_or_shade_is_refused(root, tmp_path, name, more, cause):
    with pytest.raises(InputError, match=cause):
        api.size(variant(root, tmp_path, name, more))
