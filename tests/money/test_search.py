"""The design that is cheapest to own, against simulating every design as a user would."""

import csv
import io
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from emsgen import api
from emsgen.base.errors import InputError
from emsgen.loop import simulate
from emsgen.money import money_of
from emsgen.project.setting import setting_of
from emsgen.sizing import DEFAULT_CATALOG

pytestmark = pytest.mark.slow

SPEC = """
from emsgen import Controller
from emsgen.units import percent, s

ems = Controller("farm", tick=1 * s, dead_time=1 * s)
soc = ems.input("soc", max=100 * percent, step=1 * percent, measures="soc")
start = ems.setting("start", 30 * percent, min=10 * percent, max=70 * percent, step=1 * percent)
low = ems.condition("low", soc < start, until=soc >= 80 * percent)
gen = ems.switch("gen", role="generator")
ems.state("off", [], when=~low)
ems.state("on", [gen], when=low)
ems.hold_last_sample()
"""
PROJECT = """
version = 1
controller.spec = "farm.py"
weather = {file = "pvlib:723170TYA.CSV", start = "1990-04-01", end = "1990-04-14"}
load.profile_w = [900]
limits.soc_min_pct = 15
[plant]
bus_v = 48
pv = {cec_name = "Canadian Solar Inc. CS6U-325P"}
battery = {capacity_wh = 5000}
generator = {rated_w = 3000, fuel_l_per_kwh = 0.3, fuel_price = FUEL}
"""


@pytest.fixture
def farm(tmp_path):
    def write(more="", fuel=1.5):
        (tmp_path / "farm.py").write_text(SPEC)
        (tmp_path / "farm.toml").write_text(PROJECT.replace("FUEL", str(fuel)) + more)
        return tmp_path / "farm.toml"

    return write


def test_the_winner_is_the_least_of_all_and_its_project_costs_the_same(farm, tmp_path):
    result = api.size(farm("[sizing.settings]\nstart = ['10 %', '20 %', '60 %']"), out=tmp_path / "out")
    found, again = result.ownership, api.sim(tmp_path / "out" / "sized.toml", fast=True)
    assert (result.verdict, again.verdict) == ("pass", "pass")
    assert again.money.npc == pytest.approx(found.best.money.npc)
    assert len({each.cost for each in found.fit if each.design.design == found.best.design.design}) > 3
    rows = list(csv.DictReader(io.StringIO(result.files["designs.csv"])))
    assert f"of {len(rows):,} designs" in result.summary
    assert min(float(row["cost"]) for row in rows if not row["objection"]) == pytest.approx(found.best.cost, abs=0.01)
    assert any("soc_min_pct" in row["objection"] for row in rows)

    target = api.load_target(tmp_path / "out" / "sized.toml")
    for other in [each for each in found.fit if each.design.settings == found.best.design.settings][1::9]:
        plant = other.design.to_plant(target.plant)
        vars(target)["plant"] = plant
        run = simulate(target.machine, plant, setting_of(target).inputs.scenario)
        assert money_of(run, plant).npc == pytest.approx(other.money.npc)
        assert other.money.npc >= found.best.money.npc


def test_dearer_fuel_buys_more_panels(farm):
    with ThreadPoolExecutor(1) as executor:
        cheap, dear = (api.size(farm(fuel=price), executor=executor).ownership.best.design for price in (0.05, 3))
    assert dear.array_w > cheap.array_w
    assert dear.battery_wh >= cheap.battery_wh


def test_a_cheaper_design_that_fails_in_other_weather_is_passed_over(farm, tmp_path):
    catalog = shutil.copytree(DEFAULT_CATALOG, tmp_path / "catalog")
    (catalog / "generators.csv").write_text(
        "model,rated_w,fuel_l_per_kwh,price\nsmall,3500,0.3,1000\nlarge,6000,0.3,5000"
    )
    envelope = "[envelope]\nload_w = {min = 0, max = 3600}\nair_c = {min = -20, max = 40}"
    envelope += "\nirradiance_w_m2 = {min = 0, max = 1200}"
    unproved, proved = (
        api.size(farm(more + "\n[needs]\npeak_w = 3600", 0.05), catalog=catalog).ownership for more in ("", envelope)
    )
    assert (unproved.best.design.generator.rated_w, proved.best.design.generator.rated_w) == (3500, 6000)
    assert "not proved for every weather" in unproved.warnings[-1]
    assert proved.evidence.verdict == "pass"
    assert proved.passed_over["it fails in a weather of the envelope"] > 0


def test_where_no_design_holds_it_fails_and_says_why(farm):
    result = api.size(farm("[sizing.bounds]\nmax_array_w = 100\n[sizing.settings]\nstart = ['10 %']"))
    assert (result.verdict, result.project_file) == ("fail", None)
    assert "it breaks soc_min_pct" in result.summary


def test_a_dask_cluster_finds_the_same(farm):
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster, Client(cluster) as client:
        there = api.size(farm(), executor=client.get_executor())
    assert there.files["designs.csv"] == api.size(farm()).files["designs.csv"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("grid = {}", r"farm.toml:\d+: energy from the grid has no price"),
        ("[sizing.settings]\nstart = ['90 %']", r"farm.toml:\d+: start can be set from"),
        ("[sizing.settings]\nstrat = ['20 %']", "did you mean 'start'"),
        ("[needs]\npeak_w = 20000", "no inverter for a bus of 48 V"),
    ],
)
def test_what_cannot_be_sized_is_refused(farm, more, message):
    with pytest.raises(InputError, match=message):
        api.size(farm(more))


def test_the_goals_hold_through_the_events_too(farm):
    more = "[envelope]\nfrom_weather = true\nbudget_days = []\n[goals]\nsoc_max_pct = 99\nhours = 2\n"
    more += "[sizing.bounds]\nmax_array_w = 300\nmax_battery_wh = 3000\n"
    stuck = "[[events]]\nkind = 'set'\nstart_h = 0\nhours = 24\ninputs = {soc = 0}"
    result = api.size(farm(more + stuck))
    assert "it breaks soc_max_pct in the simulation" in result.ownership.passed_over
