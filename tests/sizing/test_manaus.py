"""Trindade and Cordeiro's houses, resized to stay above 75 % SOC when their darkest day repeats for ever."""

import csv
import functools
import json

import pytest

from emsgen.cli import main
from emsgen.controllers import shipped
from emsgen.loop import Scenario, simulate
from emsgen.plant import Bank, PvArray, array_power_w
from emsgen.sizing import Extremes, Needs, Oracle, Outcome, size


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 5])
def test_a_resized_house_holds_in_the_closed_loop_where_the_rules_own_design_does_not(shared_data, catalog, number):
    folder = shared_data / "manaus"
    house = rows(folder / "houses.csv")[number - 1]
    sun = [float(row["min_w_m2"]) for row in rows(folder / "irradiance.csv")]
    load_w = [float(row[f"house{number}"]) for row in rows(folder / "load_curves_w.csv")]
    panel_w = functools.cache(lambda panel: array_power_w(PvArray("five_parameter", panel), sun, 32).tolist())
    bank_of = functools.cache(Bank)

    def fails(plant, _trace):
        bank, soc = bank_of(plant.battery, plant.charge_controller.taper_cell_v), 100.0
        gain, loss = plant.pv.count * plant.charge_controller.efficiency, plant.inverter.efficiency
        day = [min(pv * gain, plant.max_pv_w) - w / loss for pv, w in zip(panel_w(plant.pv.panel), load_w, strict=True)]
        while True:
            start = soc
            for net_w in day:
                if (soc := bank.soc_after(soc, net_w, 1)) < 75:
                    return True
            if soc > start - 1e-6:
                return False

    def lowest_soc(plant):
        scenario = Scenario(load_w * 60, array_power_w(plant.pv, sun * 60, 32))
        return simulate(shipped("standalone_pv"), plant, scenario).to_json()["soc_min"]

    def prove(plant):
        return Outcome("violated", "the darkest day") if fails(plant, None) else Outcome("proved")

    figures = (float(house[key]) for key in ("peak_w", "surge_w", "wh_per_day_stated", "autonomy_h"))
    oracle = Oracle(prove, fails, Extremes(852, 23, 32, max(load_w)))
    result = size(Needs(*figures, 4.92, 127, 23, 32), catalog, oracle=oracle)
    assert result.verdict == "pass"
    assert lowest_soc(result.by_rules.to_plant()) < 75 <= lowest_soc(result.plant)
    assert result.in_loop.replays < 10_000


@pytest.mark.slow
def test_the_commands_resize_a_house_then_prove_it_and_run_it_on_the_verilog(need, tmp_path, capfd):
    need("iverilog")

    def emsgen(command, target):
        code = main([command, str(target), "--json", "--out", str(tmp_path / command)])
        return code, json.loads(capfd.readouterr().out)

    assert emsgen("check", "manaus_house3")[0] == 1
    code, sized = emsgen("size", "manaus_house3")
    assert (code, sized["lcc"]) == (0, 7831.84)
    code, checked = emsgen("check", sized["project_file"])
    assert code == 0
    assert "proved for ever" in checked["summary"]
    code, run = emsgen("sim", sized["project_file"])
    assert (code, run["simulator"], run["mismatch"]) == (0, "icarus", None)
    assert 75 <= run["soc_min"] < 78
