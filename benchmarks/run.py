"""Whole commands, as a user waits for them. Yosys is warm; emsgen's own cache is empty unless a row says otherwise."""

import json
import os
import resource
import shutil
import sys
import tempfile
from pathlib import Path

from measure import EMSGEN, command, table

NEEDS = "--peak 342 --surge 342 --energy 3900 --autonomy 48 --insolation 3.8 --ac-voltage 127"


def cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def row(label, words, goal_s, exit_code=0, **options):
    before = cpu_s()
    run = command(*words, **options)
    assert run.exit_code == exit_code, (label, run.exit_code, run.stdout[-2000:])
    cores = (cpu_s() - before) / options.get("repeat", 1) / run.seconds
    return [label, run.seconds, goal_s, round(cores, 1), round(run.peak_mb)], run


def main():
    rows = [row("`python -c pass`, for scale", [sys.executable, "-c", "pass"], "", repeat=3)[0]]
    for words, goal_s, exit_code in (
        ("--help", 0.3, 0),
        ("prove pv_wind_battery_ideal", 2, 0),
        (f"size --rules published {NEEDS}", 1, 0),
        ("check manaus_house3 --hours 72 --only weather", 2, 0),
        ("check manaus_house1 --hours 72", 2, 1),
    ):
        label = f"`emsgen {words.replace(NEEDS, '...')}`"
        rows.append(row(label, [EMSGEN, *words.split()], goal_s, exit_code, repeat=3)[0])

    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder, "cache")
        command(EMSGEN, "build", "standalone_pv", "--json", cache=cache)  # compiles Yosys and nextpnr
        for kind in set(os.listdir(cache)) - {"compiled"}:  # noqa: PTH208
            shutil.rmtree(cache / kind)
        first, run = row("`emsgen run`", [EMSGEN, "run", "--json"], 90, cwd=folder, cache=cache)
        again, _ = row("`emsgen run`, nothing changed", [EMSGEN, "run"], 5, cwd=folder, cache=cache, repeat=3)
        first[0] += f" ({', '.join(json.loads(run.stdout)['stages'])})"
        more = [
            row(f"`emsgen {words}`", [EMSGEN, *words.split()], goal_s, cwd=folder, cache=cache)[0]
            for words, goal_s in (
                ("verify build/sand_point", 15),
                ("run backup_site", ""),
                ("verify build/backup_site", ""),
            )
        ]
    table(
        "Whole commands",
        ["command", "seconds", "goal", "cores busy", "largest process, MB"],
        [*rows, first, again, *more],
    )


if __name__ == "__main__":
    main()
