"""GHDL as a reader of VHDL."""

from __future__ import annotations

import re

from ..base.errors import InputError
from ..base.scratch import scratch_folder
from ..base.tools import run_tool


def synthesised(vhdl: str, entity: str) -> tuple[str, str]:
    """The entity as Verilog, and that module's name."""
    with scratch_folder({"design.vhd": vhdl}) as folder:
        command = ["ghdl", "--synth", "--std=08", "--out=verilog", "design.vhd", "-e", entity]
        done = run_tool(command, folder, check=False)
    if done.returncode or not (found := re.search(r"^module (\w+).*^endmodule", done.stdout, re.DOTALL | re.MULTILINE)):
        raise InputError(f"GHDL cannot synthesise the VHDL: {done.stdout.strip()[:300]}")
    return re.sub(r"/\*.*?\*/|//.*", "", found[0]), found[1]
