"""GHDL as a reader of VHDL."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ..base.errors import ToolError
from ..base.scratch import scratch_folder
from ..base.tools import run_tool
from ..codegen.reserved import VERILOG
from . import yosys

_MARK = "_in_vhdl"


def gates_of(vhdl: str, entity: str, names: Iterable[str]) -> yosys.Module:
    """`names` are those that the text declares. GHDL escapes none that is a keyword of Verilog, so they are changed."""
    changed = {name: name + _MARK for name in (entity, *names) if name.lower() in VERILOG}
    text = re.sub(r"\w+", lambda word: changed.get(word[0], word[0]), vhdl)
    with scratch_folder({"design.vhd": text}) as folder:
        command = ["ghdl", "--synth", "--std=08", "--out=verilog", "design.vhd", "-e", changed.get(entity, entity)]
        done = run_tool(command, folder, check=False)
    if done.returncode or not (found := re.search(r"^module (\w+).*^endmodule", done.stdout, re.DOTALL | re.MULTILINE)):
        cause = re.search(r"^(raised .*|design.vhd:.*)", done.stdout, re.MULTILINE)
        raise ToolError(f"GHDL cannot synthesise the VHDL: {cause[0] if cause else done.stdout.strip()[:200]}")
    module = yosys.read_synthesised(re.sub(r"/\*.*?\*/|//.*", "", found[0]), found[1])
    back = {new: old for old, new in changed.items()}
    return module | {"ports": {back.get(name, name): port for name, port in module["ports"].items()}}
