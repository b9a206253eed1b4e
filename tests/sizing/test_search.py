import json
import pickle
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal

import pytest

from emsgen.base.errors import InputError
from emsgen.base.tomlfile import dump_toml, parse_toml
from emsgen.plant import Battery, Generator, Grid, Plant, PvArray, WindTurbine
from emsgen.sizing import Bounds, Economics, Needs, check_rules, size
from emsgen.sizing.problem import pose
from emsgen.sizing.search import DesignSearch

# Trindade and Cordeiro's seven cases. The least costs were computed apart from emsgen.
CASES = [
    ((342, 342, 3900, 48), "10115.39"),
    ((814, 980, 4880, 48), "10985.00"),
    ((815, 980, 4880, 12), "8780.00"),
    ((253, 722, 3600, 48), "9553.90"),
    ((263, 732, 2500, 48), "8608.90"),
    ((322, 896, 4300, 48), "10207.00"),
    ((1586, 2900, 14000, 48), None),
]


@pytest.mark.parametrize(("load", "lcc"), CASES)
def test_published_cases_to_the_cent(catalog, load, lcc):
    result = size(Needs(*load, 3.8, 127), catalog, rules="published")
    assert result.lcc == (lcc and Decimal(lcc))
    assert (result.verdict, result.certificate.verdict) == ("pass" if lcc else "fail", "proved")


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 200), marks=pytest.mark.slow)])
@pytest.mark.parametrize("rules", ["strict", "published"])
def test_agrees_with_brute_force_on_random_catalogues(random_case, brute_force, rules, seeds):
    feasible = 0
    for seed in seeds:
        catalog, needs, economics = random_case(seed, rows=4)
        found = DesignSearch(pose(catalog, needs, rules, economics, None)[0]).cheapest(5)
        assert [design.costs.total for design in found] == brute_force(rules, catalog, needs, economics)[:5], seed
        feasible += bool(found)
    assert len(seeds) / 2 < feasible < len(seeds)


def test_every_strict_design_passes_the_rules_as_a_plant_and_no_smaller_one_does(random_case):
    seen = 0
    for seed in range(0, 120, 2):  # a plant that states its own limit on charging keeps to it, and odd seeds do
        catalog, needs, economics = random_case(seed)
        for design in DesignSearch(pose(catalog, needs, "strict", economics, None)[0]).cheapest(3):
            assert check_rules(design.to_plant(), needs).verdict == "pass"
            for count in ("panels_parallel", "batteries_parallel", "controllers"):
                if getattr(design, count) > 1:
                    seen += 1
                    smaller = replace(design, **{count: getattr(design, count) - 1})
                    assert check_rules(smaller.to_plant(), needs).verdict == "fail"
    assert seen > 100


def test_a_site_keeps_its_mounting_and_its_losses_count(catalog, house):
    array = PvArray(model="measured", tilt_deg=20, derate=0.7, noct_c=55)
    site = Plant(pv=array, battery=Battery(capacity_wh=10_000, max_discharge_w=100, min_soc_pct=10))
    result = size(house, catalog, site=site)
    assert (result.verdict, result.checks.verdict) == ("pass", "pass")
    assert (result.plant.pv.tilt_deg, result.plant.battery.min_soc_pct) == (20, 10)
    assert result.plant.pv.model == "five_parameter"
    assert result.design.panels > size(house, catalog).design.panels
    assert result.plant.battery.bank_wh >= 100 * 342 / 0.93  # it discharges in 100 hours, as the old one did


def test_a_hybrid_site_is_sized_by_the_rules_that_apply_to_it(catalog):
    wind = WindTurbine(curve_m_s=(0, 10), curve_w=(-18, 900), count=2)
    site = Plant(wind=wind, battery=Battery(capacity_wh=1000, max_discharge_w=200))
    result = size(Needs(peak_w=1000, energy_wh=5000), catalog, site=site)
    assert (result.verdict, result.plant.wind) == ("pass", wind)
    assert result.plant.battery.max_discharge_w >= 1000 / 0.93 + 36
    assert any("no rule sizes the array" in warning for warning in result.warnings)


def test_the_published_optimum_is_unsafe_and_says_so(catalog, house):
    result = size(house, catalog, rules="published")
    assert {"inverter_bus_voltage", "open_circuit_voltage"} <= {check.rule for check in result.checks.failed}
    assert any("do not build" in warning for warning in result.warnings)


def test_costs_by_hand(catalog, house):
    design = size(house, catalog, economics=Economics(10, 0.1, 100, 0.25, 4)).design
    costs = design.costs
    assert float(costs.battery_replacement) == pytest.approx(float(costs.batteries) * (0.8**4 + 0.8**8))
    assert float(costs.upkeep) == pytest.approx(100 * (1 - 0.8**10) / 0.25)
    assert costs.installation * 10 == sum(line.price for line in design.bill)
    assert sum(costs.in_cents().values()) == design.lcc


def test_the_result_is_whole(catalog, house):
    result = size(house, catalog)
    assert pickle.loads(pickle.dumps(result)) == result == size(house, catalog)
    shown = json.loads(json.dumps(result.to_json(), allow_nan=False))
    assert shown["lcc"] == shown["design"]["lcc"] <= shown["runners_up"][0]["lcc"]
    curve = {point["hours"]: point["lcc"] for point in shown["cost_against_autonomy"]}
    assert curve[48] == shown["lcc"]
    assert curve[12] == float(size(replace(house, autonomy_h=12), catalog).lcc)
    assert "3 strings of 2 in series" in result.files()["bill_of_materials.csv"]
    assert parse_toml(dump_toml(result.plant), Plant, file="plant.toml").value == result.plant


def test_a_name_stays_text(catalog, house):
    name = '=HYPERLINK("x")\n(assert false) ;'
    odd = replace(catalog, inverters=[replace(row, brand=name) for row in catalog.inverters])
    files = size(house, odd).files()
    assert "\"'=HYPERLINK" in files["bill_of_materials.csv"]
    assert "\n(assert false)" not in files["sizing_certificate.smt2"]


def test_infeasible_names_the_conflict_and_the_nearest_need(catalog):
    needs = Needs(1586, 2900, 14000, 48, 3.8, 127)
    conflict = size(needs, catalog, rules="published").conflict
    assert conflict.requirements == {"energy_wh": 14000}
    most_wh = conflict.nearest[0].changes["energy_wh"]
    verdicts = [size(replace(needs, energy_wh=wh), catalog, rules="published").verdict for wh in (most_wh, most_wh + 1)]
    assert verdicts == ["pass", "fail"]


def test_a_conflict_of_two_requirements_has_two_ways_out(catalog, house):
    twelve = replace(catalog.controllers[0], v_out=(12, 24))
    result = size(replace(house, peak_w=1000, surge_w=1000, ac_v=230), replace(catalog, controllers=[twelve]))
    assert result.conflict.requirements == {"ac_v": 230, "peak_w": 1000}
    assert [near.changes for near in result.conflict.nearest] == [{"ac_v": 125}, {"peak_w": 600}]


def test_separate_conflicts_are_eased_together(catalog, house):
    result = size(replace(house, peak_w=5000, surge_w=9000), catalog)
    assert [near.changes for near in result.conflict.nearest] == [{"peak_w": 1800, "surge_w": 2900}]


def test_cold_can_be_the_conflict(catalog, house):
    one = replace(catalog, panels=catalog.panels[3:4], controllers=[replace(catalog.controllers[0], v_pv_max=50)])
    conflict = size(replace(house, coldest_c=-30, hottest_c=25), one).conflict
    assert conflict.requirements == {"coldest_c": -30}
    assert conflict.nearest[0].changes == {"coldest_c": -6}  # 45.6 V × (1 + 0.0031 × 31) is 49.98 V


def test_parts_that_fit_nothing(catalog, house):
    result = size(house, replace(catalog, controllers=catalog.controllers[9:10]))  # a 60 V controller
    assert (result.verdict, result.design) == ("fail", None)
    assert "no system at all" in result.summary


@pytest.mark.parametrize(
    ("table", "text", "key"),
    [
        (Needs, "peak_w = -1", "peak_w"),
        (Needs, "insolation_kwh_m2 = 4920", "insolation_kwh_m2"),
        (Needs, "depth_of_discharge = 50", "depth_of_discharge"),
        (Needs, "coldest_c = 45", "coldest_c"),
        (Economics, "discount_rate = 6", "discount_rate"),
        (Economics, "years = 0", "years"),
        (Bounds, "max_turbines = -1", "max_turbines"),
    ],
)
def test_impossible_figures_are_refused_with_their_line(table, text, key):
    with pytest.raises(InputError, match=f"site.toml:2: .*{key}"):
        parse_toml(f"version = 1\n{text}\n", table, file="site.toml")


def test_a_missing_need_names_its_flag(catalog, house):
    with pytest.raises(InputError, match="--insolation"):
        size(replace(house, insolation_kwh_m2=None), catalog)


def test_sizing_loads_no_numerical_library():
    code = "import sys; from emsgen.sizing import *; size(Needs(342, 342, 3900, 48, 3.8, 127)); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "pvlib", "scipy"} & set(loaded)


def test_the_bank_takes_the_current_of_its_array(catalog):
    needs = Needs(1200, 1500, 12000, 1, 2)
    result = size(needs, catalog)
    design = result.design
    amps = design.panels * design.panel.imp_a * design.panel.vmp_v * design.controller.efficiency / design.bus_v
    assert result.verdict == "pass"
    assert 0.25 < amps / (design.batteries_parallel * design.battery.capacity_c20_ah) <= 0.3
    smaller = replace(design, batteries_parallel=design.batteries_parallel - 1).to_plant()
    assert [check.rule for check in check_rules(smaller, needs).failed] == ["battery_charge_current"]
    assert size(replace(needs, max_charge_c=1), catalog).lcc < result.lcc


@pytest.mark.parametrize(
    ("needs", "key"), [(Needs(200, 300, 8000, 12, 6), "energy_wh"), (Needs(800, 300, 2000, 12, 6), "surge_w")]
)
def test_needs_that_no_load_can_have_are_refused(catalog, needs, key):
    for use in (lambda: size(needs, catalog), lambda: check_rules(Plant(), needs)):
        with pytest.raises(InputError) as refusal:
            use()
        assert refusal.value.key == key


@pytest.mark.parametrize("part", [{"grid": Grid()}, {"generator": Generator(3000)}])
def test_energy_without_a_price_is_refused(catalog, house, part):
    with pytest.raises(InputError, match="has no price"):
        size(house, catalog, site=Plant(**part))


@pytest.mark.parametrize(("volts", "bus_v", "series"), [(51.2, 48, 1), (25.6, 24, 1), (12.8, 24, 2)])
def test_a_lithium_battery_belongs_to_the_usual_bus(catalog, house, volts, bus_v, series):
    battery = replace(catalog.batteries[0], voltage_v=volts, v_bulk=None, v_float=None)
    result = size(house, replace(catalog, batteries=(battery,)))
    assert (result.verdict, result.design.bus_v, result.design.batteries_series) == ("pass", bus_v, series)
    assert result.plant.battery.model == "lifepo4"
    as_printed = replace(result.plant, battery=replace(result.plant.battery, unit_v=volts))
    assert check_rules(as_printed, house).verdict == "pass"


def test_a_mismatch_of_voltages_is_named(catalog, house):
    odd = replace(catalog, batteries=(replace(catalog.batteries[0], voltage_v=36, v_bulk=None, v_float=None),))
    assert "no string of 36 V batteries makes 24 V" in size(house, odd).summary
    european = size(replace(house, ac_v=230), catalog).summary
    assert "need a bus of 12 V, but the controllers charge at 24 or 48 or 60 V" in european
