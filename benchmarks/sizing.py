"""Sizing: the published cases, the search beside Z3's optimiser, 21,000 panels, and the proof in the loop.

Give part names (published, optimize, cec, loop) to run only those.
"""

import csv
import json
import random
import shutil
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import measure
import pvlib
import z3

from emsgen.sizing import DEFAULT_CATALOG, Needs, read_catalog
from emsgen.sizing.problem import pose
from emsgen.sizing.restated import AMOUNTS, CHOICES, Restated, panel_figures
from emsgen.sizing.search import DesignSearch

# Peak W, surge W, Wh a day, hours of autonomy; and the best time in Trindade and Cordeiro's paper, on their machine.
CASES = [
    ((342, 342, 3900, 48), "548 min"),
    ((814, 980, 4880, 48), "timed out"),
    ((815, 980, 4880, 12), "63 min"),
    ((253, 722, 3600, 48), "147 min"),
    ((263, 732, 2500, 48), "36.7 min"),
    ((322, 896, 4300, 48), "381 min"),
    ((1586, 2900, 14000, 48), "0.48 min"),
]
OPTIMIZE_TIMEOUT_S = 10


def size(*arguments, repeat=1):
    run = measure.command(measure.EMSGEN, "size", *arguments, "--json", repeat=repeat)
    return run, json.loads(run.stdout)


def flags(load, rules):
    pairs = zip(("--peak", "--surge", "--energy", "--autonomy"), load, strict=True)
    return [*(word for pair in pairs for word in pair), "--insolation", 3.8, "--ac-voltage", 127, "--rules", rules]


def money(amount):
    return "infeasible" if amount is None else f"{amount:,.2f}"


def published():
    rows = []
    for number, (load, papers_time) in enumerate(CASES, 1):
        row = [number, papers_time]
        for rules in ("published", "strict"):
            run, result = size(*flags(load, rules), "--catalog", "published", repeat=3)
            row += [money(result["lcc"]), result["certificate"]["verdict"], run.seconds]
        rows.append(row)
    header = ["case", "the paper's time", "published: LCC", "certificate", "s", "strict: LCC", "certificate", "s"]
    measure.table("`emsgen size`, whole command", header, rows)


def z3_optimum(problem):
    """The certificate's statement of the rules, handed to `Optimize`. Only its `check` is timed."""
    restated = Restated(problem)
    panels = [panel_figures(problem, row) for row in problem.catalog.panels]
    rules = [*restated.storage.values(), *restated.charger.values(), *restated.array(panels, 0).values()]
    text = "".join(
        f"(declare-const {name} {'Int' if name in CHOICES else 'Real'})" for name in [*CHOICES, *AMOUNTS, "lcc"]
    )
    text += "".join(f"(assert {rule})" for rule in [*rules, f"(= lcc {restated.lcc})"])
    context = z3.Context()
    optimizer = z3.Optimize(ctx=context)
    optimizer.set("timeout", 1000 * OPTIMIZE_TIMEOUT_S)
    optimizer.from_string(text)
    least = optimizer.minimize(z3.Real("lcc", context))
    start = time.perf_counter()
    answer = optimizer.check()
    seconds = time.perf_counter() - start
    if answer == z3.unknown:
        return seconds, "timed out"
    return seconds, Fraction(str(least.value())) if answer == z3.sat else None


def optimize():
    catalog, rows = read_catalog("published"), []
    for rules, numbers in (("published", range(7)), ("strict", (0, 2, 6))):
        for number in numbers:
            problem, _ = pose(catalog, Needs(*CASES[number][0], 3.8, 127), rules, None, None)
            ours_s, designs = measure.call(lambda problem=problem: DesignSearch(problem).cheapest(), repeat=21)
            theirs_s, optimum = z3_optimum(problem)
            same = optimum == (designs[0].costs.total if designs else None)
            agreement = optimum if optimum == "timed out" else "yes" if same else "NO"
            rows.append([rules, number + 1, 1000 * ours_s, 1000 * theirs_s, theirs_s / ours_s, agreement])
    header = ["rules", "case", "search, ms", "Z3 Optimize, ms", "times faster", "same optimum"]
    measure.table("The search beside Z3's optimiser", header, rows)


def cec():
    modules = pvlib.pvsystem.retrieve_sam("CECMod").T
    rng = random.Random(1)
    prices = {"0.45 to 1.00 a watt, at random": lambda: rng.uniform(0.45, 1), "0.50 a watt for all": lambda: 0.5}
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(DEFAULT_CATALOG, Path(scratch) / "cec")
        for pricing, per_w in prices.items():
            with (folder / "panels.csv").open("w", newline="") as file:
                file.write("model,cells,noct_c,mu_isc_pct_per_k,mu_voc_pct_per_k,isc_a,voc_v,pmp_w,imp_a,vmp_v,price\n")
                for m in modules.itertuples():
                    drifts = round(100 * m.alpha_sc / m.I_sc_ref, 4), round(100 * m.beta_oc / m.V_oc_ref, 4)
                    sheet = m.I_sc_ref, m.V_oc_ref, m.STC, m.I_mp_ref, m.V_mp_ref
                    csv.writer(file).writerow([m.Index, m.N_s, m.T_NOCT, *drifts, *sheet, f"{m.STC * per_w():.2f}"])
            for rules in ("published", "strict"):
                run, result = size("--catalog", folder, *flags(CASES[0][0], rules))
                verdict = result["certificate"]["verdict"]
                rows.append([pricing, rules, money(result["lcc"]), verdict, run.seconds, run.peak_mb])
    header = ["made-up prices", "rules", "LCC", "certificate", "s", "MB"]
    measure.table(f"Case 1 with the {len(modules):,} panels of the CEC list, whole command", header, rows)


def loop():
    rows = []
    for house in range(1, 6):
        run, result = size(f"manaus_house{house}")
        counts = [result["in_loop"][key] for key in ("candidates", "replays", "proofs")]
        rows.append([house, result["verdict"], money(result["lcc"]), money(result["extra_cost"]), *counts, run.seconds])
    header = ["house", "verdict", "LCC", "above the rules alone", "candidates", "replays", "proofs", "s"]
    measure.table("Sizing with the controller in the loop, whole command", header, rows)


if __name__ == "__main__":
    for part in (published, optimize, cec, loop):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
