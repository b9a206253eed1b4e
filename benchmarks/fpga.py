"""Size, Fmax and build time on each board, beside amaranth-boards' blinker through the same tools."""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

from measure import call, command, table

from emsgen.chip import prove_chip
from emsgen.controllers import shipped
from emsgen.equiv import prove_netlist
from emsgen.fpga import build, load_board
from emsgen.fpga.layout import fitted
from emsgen.machine import lower

CONTROLLER = "pv_wind_battery"
BUILDS = [(CONTROLLER, board) for board in ("icebreaker", "tang_nano_9k", "ulx3s")]
BUILDS += [("backup_site", board) for board in ("backup_site_hx8k", "backup_site_ulx3s")]
BUILD = f"""
from emsgen.controllers import shipped
from emsgen.fpga import build
print(build(shipped("{CONTROLLER}"), "icebreaker", "out").hashes["bitstream"], end="")
"""
BLINKER = """
import os, sys
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.test.blinky import Blinky
for tool in ("yosys", "nextpnr-ice40", "icepack"):
    os.environ[tool.upper().replace("-", "_")] = os.path.join(os.path.dirname(sys.executable), f"yowasp-{tool}")
ICEBreakerPlatform().build(Blinky())
"""


def main(scratch):
    cache = os.environ["EMSGEN_CACHE"] = str(scratch / "cache")
    blinker = command(sys.executable, "-c", BLINKER)  # it also warms the iCE40 tools
    rows, results = [], {}
    for name, board in BUILDS:
        machine, out = fitted(lower(shipped(name)), load_board(board)), scratch / board
        seconds, result = call(partial(build, machine, board, out, check_netlist=partial(prove_netlist, machine)), 1)
        results[board], routed = result, out / f"{name}.routed.json"
        image = routed.read_text() if routed.exists() else result.bitstream.read_bytes()
        chip_s, links = call(partial(prove_chip, result.synthesised, image, 600), 1)
        figures = result.controller_luts, result.luts, result.clock_mhz, result.fmax_mhz
        rows.append([name, board, result.verdict, *figures, seconds, "/".join(link.status for link in links), chip_s])
    header = ["controller", "board", "verdict", "controller LUT4s", "all LUT4s", "clock, MHz", "Fmax, MHz"]
    table("On each board", [*header, "build and netlist proof, s", "pins and bits", "s"], rows)

    def row(label, run):
        same = "yes" if run.stdout == results["icebreaker"].hashes["bitstream"] else "NO"
        return [label, run.exit_code, run.seconds, run.peak_mb, "" if run is blinker else same]

    rows = [
        row("emsgen, empty cache", command(sys.executable, "-c", BUILD)),
        row("emsgen, unchanged", command(sys.executable, "-c", BUILD, cache=cache)),
        row("amaranth-boards' blinker", blinker),
    ]
    table("An iCEBreaker build without the proof, whole process", ["build", "exit", "s", "peak MB", "same bytes"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
