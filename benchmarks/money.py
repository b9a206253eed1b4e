"""A site that buys fuel or energy: a design's year beside `microgrids`, whole commands, and larger catalogues."""

import csv
import json
import random
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import microgrids as mg
import numpy as np
from measure import EMSGEN, call, command, table

from emsgen import api
from emsgen.money import Terms
from emsgen.money.designs import Ladders
from emsgen.money.trial import Study, one_of, try_each
from emsgen.project.setting import setting_of
from emsgen.sizing import DEFAULT_CATALOG, Bounds, Needs, read_catalog

DISPATCH = Path(__file__).parents[1] / "examples" / "dispatch"
CASE_1 = "--peak 342 --surge 342 --energy 3900 --autonomy 48 --insolation 3.8 --ac-voltage 127".split()  # noqa: SIM905


def years():
    rows = []
    for name in ("backup_site", "sand_point", DISPATCH / "cycle_charging.toml"):
        target = api.load_target(name)
        inputs, project = setting_of(target).inputs, target.project
        load_w, pv_w = inputs.scenario.load_w, inputs.scenario.pv_w
        needs = Needs(float(load_w.max()), energy_wh=24 * float(load_w.mean()))
        designs = Ladders(inputs.plant, read_catalog(), needs, Bounds(), Terms(), [()]).coarse()[::5][:30]
        study = Study(
            target.spec, inputs.plant, inputs.scenario, project.wiring, project.limits, needs, inputs.biller, Terms()
        )
        for plant in (design.to_plant(inputs.plant) for design in designs):
            study.unit_w.update({one_of(plant.pv): pv_w / inputs.plant.pv.count} if plant.pv else {})
            study.unit_w.update({one_of(plant.wind): inputs.scenario.wind_w} if plant.wind else {})
        engine, battery = mg.DispatchableGenerator(3, 0, 0.24, 1, 1, 1, 1), mg.Battery(10, 1, 1, 1, 1)
        theirs = mg.Microgrid(
            mg.Project(), load_w / 1000, engine, battery, {"pv": mg.Photovoltaic(1, pv_w / 1000, 1, 1, 1, 1)}
        )
        turns = [
            (call(partial(try_each, study, designs), 1)[0] / len(designs), call(partial(mg.simulate, theirs), 9)[0])
            for _ in range(3)
        ]
        ours_s, peer_s = np.median(turns, axis=0)
        rows.append([target.name, 1000 * ours_s, 1000 * peer_s, ours_s / peer_s])
    table("A design's year, simulated and costed", ["project", "emsgen, ms", "microgrids, ms", "ratio"], rows)


def commands():
    rows = []
    for words in ("sim backup_site", "check backup_site", "size backup_site", "check sand_point", "size sand_point"):
        run = command(EMSGEN, *words.split(), "--json")
        result = json.loads(run.stdout)
        rows.append([f"`emsgen {words}`", result["verdict"], result.get("designs", ""), run.seconds, run.peak_mb])
    table("Whole commands", ["command", "verdict", "designs", "seconds", "MB"], rows)


def grown(folder, times):
    """The default catalogue, with each row `times` over: sizes and prices are scattered by up to a fifth."""
    rng, scattered = random.Random(1), ("capacity_c20_ah", "current_a", "p_rated_w", "p_surge_w", "rated_w")
    for path in shutil.copytree(DEFAULT_CATALOG, folder).glob("*.csv"):
        rows = list(csv.DictReader(path.read_text().splitlines()))
        for n, row in [(n, row) for n in range(1, times) for row in rows]:
            size = rng.uniform(0.8, 1.2)
            new = {key: f"{float(row[key]) * size:.0f}" for key in scattered if key in row}
            rows.append(
                row
                | new
                | {"model": f"{row['model']} {n}", "price": f"{float(row['price']) * size * rng.uniform(0.9, 1.2):.2f}"}
            )
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
        yield len(rows)


def catalogues():
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for times in (1, 10):
            items = sum(grown(folder := Path(scratch) / str(times), times))
            rows.append([items])
            for words in (CASE_1, [DISPATCH / "load_following.toml"]):
                run = command(EMSGEN, "size", *words, "--catalog", folder, "--json")
                rows[-1] += [json.loads(run.stdout)["verdict"], run.seconds]
    table("Larger catalogues", ["items", "by the rules, with the certificate", "s", "cheapest to own", "s"], rows)


if __name__ == "__main__":
    for part in (years, commands, catalogues):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
