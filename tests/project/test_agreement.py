"""Small sites at which a simulation fails or a key would not count, so that `check` and `size` must not pass them."""

from pathlib import Path

import pytest

from emsgen import api
from emsgen.base.errors import InputError
from emsgen.project import load_target
from emsgen.project.site import site_of

HEAD = """
from emsgen import Controller
from emsgen.units import V, W, ms, percent, s

ems = Controller("site", tick=100 * ms, dead_time=100 * ms, dwell=1 * s)
soc = ems.input("soc", max=100 * percent, step=0.5 * percent, measures="soc")
grid = ems.switch("grid", role="grid")
ems.hold_last_sample()
"""
ON_GRID = 'ems.state("on", [grid])\n'
RETRIES = """
on, off = ems.state("on", [grid]), ems.state("off", [])
ems.transition(on, off, after=30 * s)
ems.transition(off, on)
"""
TRANSFERS = """
battery = ems.switch("battery", role="battery")
low = ems.condition("low", soc < 40 * percent, until=soc >= 50 * percent)
alone, leaving = ems.state("alone", [battery]), ems.state("leaving", [])
charging, returning = ems.state("charging", [grid, battery]), ems.state("returning", [])
ems.transition(alone, leaving, when=low)
ems.transition(leaving, charging)
ems.transition(charging, returning, when=~low)
ems.transition(returning, alone)
"""
BY_DAY = """
day = ems.clock.between("06:00", "20:00")
ems.state("on", [grid], when=day)
ems.state("off", [], when=~day)
"""
COMPARES = """
pv = ems.input("pv", max=1000 * W, step=10 * W, measures="pv_power")
load = ems.input("load", max=1000 * W, step=10 * W, measures="load_power")
lamp = ems.switch("lamp", role="none")
ems.state("ample", [grid, lamp], when=pv >= load)
ems.state("short", [grid], when=pv < load)
"""
SET_POINT = """
out = ems.output("out", min=-1000 * W, max=1000 * W, step=10 * W, role="battery_power")
ems.state("on", [grid], sets={out: 100 * W})
"""
PROJECT = {
    "version": 1,
    "controller.spec": "'site.py'",
    "plant.battery.capacity_wh": 1000,
    "plant.grid.max_export_w": 0,
    "envelope.load_w": 1000,
    "limits.start_up_s": 10,
}
SIZED = {
    "plant.bus_v": 48,
    "plant.pv.cec_name": "'Canadian Solar Inc. CS6U-325P'",
    "tariff.price": 0.2,
    "envelope.irradiance_w_m2": 500,
    "envelope.air_c": 20,
}


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(spec, keys=None):
        Path("site.py").write_text(HEAD + spec)
        pairs = (PROJECT | (keys or {})).items()
        Path("site.toml").write_text("".join(f"{key} = {value}\n" for key, value in pairs if value is not None))
        return "site.toml"

    return write


def proof_of(project):
    target = load_target(project)
    return site_of(target).prove(target.key, None).verdict


def test_gaps_that_repeat_only_on_an_empty_battery_are_not_proved(site):
    project = site(RETRIES, {"plant.battery.initial_soc_pct": 0, "goals.hours": 2})
    assert (api.sim(project, fast=True).verdict, proof_of(project)) == ("fail", "fail")


@pytest.mark.parametrize(("wh", "verdict"), [(600, "fail"), (1000, "fail"), (2000, "pass")])
def test_gaps_at_both_ends_of_a_swing_of_soc_count_as_in_a_simulation(site, wh, verdict):
    project = site(TRANSFERS, {"plant.battery.capacity_wh": wh, "plant.grid.charge_w": 1000, "goals.hours": 12})
    assert (api.sim(project, fast=True).verdict, proof_of(project)) == (verdict, verdict)


def test_a_proof_for_ever_meets_summer_time_although_the_weather_ends_before_it(site):
    keys = {"envelope.load_w": [0] * 8 + [500] * 12 + [0] * 4, "plant.battery.max_discharge_w": 0}
    assert proof_of(site(BY_DAY, keys)) == "pass"
    assert proof_of(site(BY_DAY, keys | {"clock.zone": "'Europe/Paris'"})) != "pass"


@pytest.mark.parametrize(
    ("spec", "keys", "cause"),
    [
        (ON_GRID, {"plant.contacts.open_s": 0.5}, "slower than the controller's dead time"),
        (COMPARES, {"plant.pv.model": "'measured'", "envelope.pv_w": 1500, "envelope.load_w": 2000}, "its range"),
    ],
)
def test_check_fails_where_the_plant_undoes_the_proofs_of_the_spec(site, spec, keys, cause):
    project = site(spec, keys)
    for result in api.sim(project, fast=True), api.check(project, only="weather"):
        assert (result.verdict, cause in result.summary) == ("fail", True)


@pytest.mark.parametrize(
    ("spec", "keys", "message"),
    [
        (ON_GRID, {"plant.generator": "{rated_w = 3000, warm_up_s = 60}"}, "7: warm_up_s would not count"),
        (ON_GRID, {"plant.generator.rated_w": 3000, "goals.start_tries": 3}, "8: start_tries would not count"),
        (SET_POINT, {"plant.grid.charge_w": 50}, "7: charge_w would not count"),
        (
            ON_GRID + 'ems.setting("floor", 30 * percent, min=20 * percent, max=50 * percent, step=1 * percent)',
            {"events": "[{kind = 'stuck', start_h = 1, input = 'floor'}]"},
            "7: 'floor' is a setting",
        ),
    ],
)
def test_a_key_that_would_not_count_is_refused(site, spec, keys, message):
    with pytest.raises(InputError, match=f"site.toml:{message}"):
        api.check(site(spec, keys))


@pytest.mark.parametrize(
    ("spec", "keys"),
    [
        ("", {"events": "[{kind = 'array', start_h = 1, pattern = '0.5'}]"}),
        ('ems.input("volts", max=200 * V, step=1 * V, measures="array_voltage")', {}),
    ],
)
def test_size_refuses_what_holds_only_for_the_present_array(site, spec, keys):
    with pytest.raises(InputError, match=r"site.toml:\d+: .*other array"):
        api.size(site(ON_GRID + spec, SIZED | keys))


def test_the_economics_count_in_sizing_by_the_rules(site):
    needs = {"needs": "{peak_w = 500, energy_wh = 2000, autonomy_h = 12, insolation_kwh_m2 = 4}"}
    needs |= {"plant.grid.max_export_w": None, "tariff.price": None}
    sized = (
        api.size(site(ON_GRID, SIZED | needs | {"economics.years": years}), rules_only=True).sizing for years in (5, 20)
    )
    assert [found.design.economics.years for found in sized] == [5, 20]


def test_prices_that_do_not_count_are_named(site):
    keys = {"tariff": "{price = 0.2, export_price = 0.1, metering = 'net_metering'}", "plant.inverter.rated_w": 2000}
    warnings = " ".join(api.sim(site(ON_GRID, keys), fast=True).warnings)
    assert "the export price is not used" in warnings
    assert "leaves out battery and inverter" in warnings
