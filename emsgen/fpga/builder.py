"""From a machine and a pin map to a bitstream."""

from __future__ import annotations

import json
import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from ..base.files import remove_files, sha256, write_files
from ..base.progress import task
from ..base.tools import stop_all_tools
from ..machine import AnyController, Machine, machine_of
from . import sampling, toolchain, vivado
from .assignments import write_assignments
from .board import MAX_DIVIDER, Board, load_board
from .chips import ECP5, GOWIN, ICE40, XILINX
from .core import Core, core_of
from .drawing import wiring_drawing
from .layout import Layout, fitted, lay_out, lay_out_again
from .pages import register_page, wiring_page
from .result import BuildResult, CheckNetlist, NetlistVerdict, Synthesised
from .safety import refuse_unsafe

_ATTEMPTS = 3


@dataclass(frozen=True)
class _Attempt:
    divider: int
    clock_mhz: float
    top: str
    netlist: toolchain.Netlist
    routed: toolchain.Routed
    check: NetlistVerdict | None


def remove_bitstreams(out: str | Path, controller: str = "*") -> None:
    """Delete the bitstreams that emsgen wrote into `out`. Call it when a stage before `build` fails."""
    remove_files(out, [f"{controller}{family.suffix}" for family in (ICE40, ECP5, GOWIN, XILINX)])


def build(
    controller: AnyController,
    board: str | os.PathLike[str] | Board,
    out: str | Path,
    *,
    verilog: str | Path | None = None,
    check_netlist: CheckNetlist | None = None,
    insist: bool = False,
    ideal_switches: bool = False,
    reassign: bool = False,
) -> BuildResult:
    """Write NAME.bin, .bit or .fs into `out`, with its sources, netlist, register map and wiring page.

    `board` is a shipped name or a pin-map file. `verilog` is a file to use in place of the generated controller.
    `check_netlist` runs beside place and route. Unless it passes and the link is quick enough for the spec, no
    bitstream is written without `insist`. None is written if Fmax is under twice the clock. An earlier bitstream of
    this controller is removed first.

    A spec that is unsafe on a board raises `UnsafeError`; `ideal_switches` lets one without a tick through. So does
    a change of the pins or registers that the last build in `out` used, unless `reassign` is set.
    """
    machine, out = machine_of(controller), Path(out)
    remove_bitstreams(out, machine.name)
    board = load_board(board)
    machine = fitted(machine, board)
    spec = machine.spec
    refuse_unsafe(spec, ideal_switches)
    layout, moved = lay_out_again(spec, board, [out], reassign)
    board, family = layout.board, layout.board.chip.family
    registers, period_s = layout.registers, sampling.sample_period_s(layout)
    too_slow = sampling.shortfall(sampling.needs(layout), layout)
    core = core_of(machine, verilog)
    tools = toolchain.tool_versions(family)

    divider = board.divider or (math.ceil(board.oscillator_hz / vivado.FASTEST_HZ) if family is XILINX else 1)
    for _ in range(_ATTEMPTS):
        made = _attempt(machine, core, layout, divider, check_netlist)
        refused = not insist and (too_slow or (made.check is not None and made.check.verdict != "pass"))
        shortfall = toolchain.TIMING_MARGIN * made.clock_mhz / (made.routed.fmax_mhz or math.inf)
        if shortfall <= 1 or board.divider or refused:
            break
        divider = min(math.ceil(1.1 * shortfall * divider), MAX_DIVIDER)  # the next placement will differ a little

    pins = toolchain.constraints(layout, made.divider)
    files: dict[str, str | bytes] = {
        ".controller.v": core.verilog,
        ".top.v": made.top,
        Path(family.constraints).suffix: pins,
        ".netlist.json": made.netlist.text,
        ".registers.json": json.dumps(registers.to_json(), indent=1, ensure_ascii=False) + "\n",
        ".registers.md": register_page(spec, board.link, board.assignments, layout.plan.sources),
        ".wiring.md": wiring_page(spec, board),
        ".wiring.svg": wiring_drawing(layout),
    }
    files |= {".nextpnr.log": made.routed.log} if made.routed.log else {}
    files |= {".routed.json": made.routed.netlist} if made.routed.netlist else {}
    hashed = {"controller": core.verilog, "top": made.top, "constraints": pins, "netlist": made.netlist.text}
    hashes = {name: sha256(text) for name, text in hashed.items()}
    bitstream = None if refused else made.routed.bitstream
    if bitstream:
        write_assignments(out, spec.name, board.assignments)
        files[family.suffix], hashes["bitstream"] = bitstream, sha256(bitstream)  # last, so it never stands alone
    paths = write_files(out, {spec.name + ending: content for ending, content in files.items()})
    verdict, reason = ("fail", too_slow) if too_slow else _judge(made)
    unchecked = ["the netlist was not checked against the machine"]
    warnings = [*moved, *layout.plan.warnings, *core.warnings, *(made.check.warnings if made.check else unchecked)]
    if not spec.timed:
        warnings.append(
            f"{spec.name} has no tick, so it must drive no real contacts; the top level holds its switches open until "
            "the first measurements and on a trip"
        )
    if bitstream and verdict != "pass":
        warnings.append(f"the bitstream was written on request, although {reason}")
    return BuildResult(
        verdict=verdict,
        reason=reason,
        controller=spec.name,
        board=board,
        bitstream=paths[-1] if bitstream else None,
        files=tuple(paths),
        luts=made.netlist.luts,
        controller_luts=made.netlist.controller_luts,
        clock_mhz=made.clock_mhz,
        fmax_mhz=made.routed.fmax_mhz and math.floor(made.routed.fmax_mhz * 100) / 100,
        sample_period_s=float(period_s),
        netlist_check=made.check,
        hashes=hashes,
        tools=tools,
        warnings=tuple(warnings),
        synthesised=Synthesised(machine, core, layout, made.divider, made.top, made.netlist.text),
    )


def synthesise(machine: Machine, board: Board) -> Synthesised:
    """Without place and route, for the pin map's divider or else for none. `machine` must be fitted to the board."""
    from .top import top_name, top_verilog

    core, layout, divider = core_of(machine), lay_out(machine.spec, board), board.divider or 1
    with task(f"Synthesising for {board.name}"):
        top = top_verilog(machine, core, layout, divider)
        netlist = toolchain.synthesise(core, top, top_name(core), board.chip.family)
    return Synthesised(machine, core, layout, divider, top, netlist.text)


def _attempt(machine: Machine, core: Core, layout: Layout, divider: int, check: CheckNetlist | None) -> _Attempt:
    from .top import top_name, top_verilog

    board = layout.board
    family, clock_mhz = board.chip.family, float(board.oscillator_hz / divider / 10**6)
    with task(f"Synthesising for {board.name}"):
        top = top_verilog(machine, core, layout, divider)
        netlist = toolchain.synthesise(core, top, top_name(core), family)
    if family is XILINX:
        script = toolchain.Routed(vivado.script(layout, top_name(core)).encode(), None, "")
        verdict = check(netlist.text, core.module, family.name) if check else None
        return _Attempt(divider, clock_mhz, top, netlist, script, verdict)
    # The check stays in this thread, where an interrupt reaches it.
    with task(f"Placing and routing for {board.name}"), ThreadPoolExecutor(1) as pool:
        routing = pool.submit(toolchain.place_and_route, netlist, layout, divider)
        try:
            verdict = check(netlist.text, core.module, family.name) if check else None
            return _Attempt(divider, clock_mhz, top, netlist, routing.result(), verdict)
        except (KeyboardInterrupt, SystemExit):
            stop_all_tools()
            raise


def _judge(made: _Attempt) -> tuple[str, str]:
    if made.check is not None and made.check.verdict == "fail":
        return "fail", "the controller's netlist differs from the machine"
    if made.routed.bitstream is None:
        return "fail", made.routed.problem
    if made.check is not None and made.check.verdict != "pass":
        return "unknown", "the controller's netlist could not be proved equal to the machine"
    return "pass", ""
