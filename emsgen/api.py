"""One function for each command.

    from emsgen import api

    result = api.prove("controller.py")
    result.verdict, result.summary, result.to_json()

A target is a project file, a spec file, a shipped name, or a `Controller`. A result's `files` maps names to contents;
they are written only if `out` names a folder. A failure is a verdict. Only bad input raises `InputError`, and only a
missing or broken tool `ToolError`. Nothing is printed.
"""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from .base.errors import EmsgenError, InputError, ToolError, UnsafeError
from .base.files import remove_files
from .project import DEFAULT_PROJECT, Result, Target, TargetLike, load_target
from .project.outputs import BITSTREAMS, CERTIFICATES, MANIFEST, REPORT, save

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence
    from concurrent.futures import Executor
    from datetime import datetime

    from . import project
    from .data import Description
    from .project.commissioning import Site

__all__ = [
    "EmsgenError",
    "InputError",
    "Result",
    "Target",
    "ToolError",
    "build",
    "check",
    "data",
    "diagram",
    "doctor",
    "generate",
    "init",
    "load_target",
    "log",
    "mppt",
    "prove",
    "replay",
    "run",
    "set",
    "shipped",
    "sim",
    "size",
    "test",
    "verify",
    "watch",
]

File = str | os.PathLike[str]
_R = TypeVar("_R", bound=Result)


def run(
    target: TargetLike = DEFAULT_PROJECT,
    *,
    board: File | None = None,
    verilog: File | None = None,
    force: bool = False,
    ideal_switches: bool = False,
    reassign: bool = False,
    time_limit_s: float | None = None,
    weather: File | None = None,
    load: File | None = None,
    hours: float | None = None,
    out: File | None = None,
    **reading: Any,
) -> project.RunResult:
    """Every stage that applies, a manifest and the report. Unless all of them pass or `force` is set, no bitstream."""
    from .project import hardware, pipeline
    from .report.html import render_report

    loaded, hdl = _on_board(target, board), hardware.verilog_path(verilog)
    _usable(out)
    result = pipeline.run(
        loaded,
        board=board,
        verilog=hdl,
        force=force,
        time_limit_s=time_limit_s,
        weather=weather,
        load=load,
        options=reading,
        hours=hours,
        ideal_switches=ideal_switches,
        reassign=reassign,
        out=out,
    )
    result = hardware.recorded(result, loaded, result.build, out)
    return _saved(replace(result, files={REPORT: render_report(result)} | result.files), out, loaded)


def prove(
    target: TargetLike,
    *,
    verilog: File | None = None,
    vhdl: bool = False,
    bitstream: File | None = None,
    sby: bool = False,
    mutate: bool = False,
    board: File | None = None,
    time_limit_s: float | None = None,
    out: File | None = None,
) -> project.ProveResult:
    """Prove the controller's properties, and that the file `verilog`, the VHDL or the file `bitstream` behaves so."""
    from .base.tools import require_tool
    from .project import hardware, proving
    from .project.board import plan_bitstream

    loaded, hdl = _on_board(target, board), hardware.verilog_path(verilog)
    plan = None if bitstream is None else plan_bitstream(loaded, board, bitstream)
    if vhdl:
        require_tool("ghdl")
    result = proving.prove(loaded, verilog=hdl, vhdl=vhdl, mutate=mutate, time_limit_s=time_limit_s)
    result = proving.with_sby(loaded, result) if sby and not loaded.machine.conflicts else result
    if plan and bitstream is not None and result.proof.verdict != "fail":
        result = hardware.prove_bitstream(loaded, plan, bitstream, result, time_limit_s)
    return _saved(result, out, loaded)


def verify(folder: File, *, time_limit_s: float | None = None) -> project.VerifyResult:
    """Check the certificates that a run left in `folder` again, with a solver other than Z3."""
    from .project import verifying

    return verifying.verify(Path(folder), time_limit_s)


def generate(target: TargetLike, *, board: File | None = None, out: File | None = None) -> project.GenerateResult:
    """The controller as Amaranth, Verilog and VHDL. It is not proved first."""
    from .project import generating

    loaded = _on_board(target, board)
    return _saved(generating.generate(loaded), out, loaded)


def test(
    target: TargetLike,
    *,
    verilog: File | None = None,
    vhdl: bool = False,
    seed: int = 0,
    board: File | None = None,
    out: File | None = None,
) -> project.TestResult:
    """The cocotb regression, on the generated Verilog, the file `verilog`, or the generated VHDL."""
    from .project import hardware, testing

    if vhdl and verilog is not None:
        raise InputError("give --vhdl or --verilog, not both")
    loaded, hdl = _on_board(target, board), hardware.verilog_path(verilog)
    return _saved(testing.regress(loaded, verilog=hdl, vhdl=vhdl, seed=seed), out, loaded)


test.__test__ = False  # type: ignore[attr-defined]  # for pytest, in a file that imports this function


def sim(
    target: TargetLike,
    *,
    weather: File | None = None,
    load: File | None = None,
    hours: float | None = None,
    fast: bool = False,
    verilog: File | None = None,
    waveform: bool = False,
    board: File | None = None,
    out: File | None = None,
    **reading: Any,
) -> project.SimResult:
    """The Verilog in closed loop with the plant, or with `fast` the stepper. `reading` takes the readers' options."""
    from .project import hardware, setting, simulating

    if fast and (verilog is not None or waveform):
        raise InputError(f"--fast runs no HDL, so it cannot go with {'--waveform' if waveform else '--verilog'}")
    loaded, hdl = _on_board(target, board), hardware.verilog_path(verilog)
    where = setting.setting_of(loaded, weather, load, reading, hours, board)
    return _saved(simulating.simulate(where, fast=fast, verilog=hdl, waveform=waveform), out, loaded)


def check(
    target: TargetLike,
    *,
    hours: int | None = None,
    soc_floor_pct: float | None = None,
    only: Literal["sizing", "weather"] | None = None,
    board: File | None = None,
    time_limit_s: float | None = None,
    weather: File | None = None,
    load: File | None = None,
    out: File | None = None,
    **reading: Any,
) -> project.CheckResult:
    """The sizing rules, and the proof for every weather of the envelope: for `hours`, or else for ever."""
    from .project import checking

    loaded = _on_board(target, board)
    result = checking.check(
        loaded,
        hours=hours,
        soc_floor_pct=soc_floor_pct,
        only=only,
        board=board,
        time_limit_s=time_limit_s,
        weather=weather,
        load=load,
        options=reading,
    )
    return _saved(result, out, loaded)


def size(
    target: TargetLike | None = None,
    *,
    peak_w: float | None = None,
    surge_w: float | None = None,
    energy_wh: float | None = None,
    autonomy_h: float | None = None,
    insolation_kwh_m2: float | None = None,
    ac_v: float | None = None,
    catalog: File | None = None,
    rules: Literal["strict", "published"] | None = None,
    rules_only: bool = False,
    time_limit_s: float | None = None,
    out: File | None = None,
    executor: Executor | None = None,
) -> project.SizeResult:
    """The cheapest design. For a project with an envelope it is also proved for all weather, unless `rules_only`.

    With a grid or a generator it is the cheapest to own, and `executor` may run the designs' years.
    """
    from .project import sizing

    needs = dict(zip(sizing.FLAGS, (peak_w, surge_w, energy_wh, autonomy_h, insolation_kwh_m2, ac_v), strict=True))
    loaded = None if target is None else load_target(target, wired=False)
    _usable(out)
    folder = None if out is None else Path(out)
    result = sizing.size(
        loaded,
        needs,
        catalog=catalog,
        rules=rules,
        rules_only=rules_only,
        time_limit_s=time_limit_s,
        out=folder,
        executor=executor,
    )
    if result.ownership:
        from .report.html import render_designs

        result = replace(result, files=result.files | {sizing.PAGE: render_designs(result)})
    return _saved(result, out)


def build(
    target: TargetLike,
    *,
    board: File | None = None,
    verilog: File | None = None,
    force: bool = False,
    ideal_switches: bool = False,
    reassign: bool = False,
    program: bool = False,
    time_limit_s: float | None = None,
    out: File | None = None,
) -> project.BuildResult:
    """Build a bitstream, and prove all from the spec down to it. `program` loads it, and needs `out`."""
    from . import fpga
    from .project import hardware, pipeline
    from .project.board import board_of, plan_build

    loaded, hdl = _on_board(target, board), hardware.verilog_path(verilog)
    chosen = board_of(loaded, board)
    _usable(out)
    if program and out is None:
        raise InputError("a programmer reads a file, so program=True needs out")
    if program:
        fpga.program_command(chosen)
    try:
        plan = plan_build(loaded, board, out, ideal_switches=ideal_switches, reassign=reassign)
        result = pipeline.build(loaded, plan, verilog=hdl, force=force, time_limit_s=time_limit_s)
        result = _saved(hardware.recorded(result, loaded, result, out), out, loaded)
    except (ToolError, UnsafeError):
        if out is not None:
            remove_files(Path(out), (*BITSTREAMS, MANIFEST, REPORT, CERTIFICATES))
        raise
    if program and result.bitstream:
        fpga.program(result.path(result.bitstream), chosen)
        return replace(result, programmed=True, summary=f"{result.summary}; the board is programmed")
    return result


def replay(
    target: TargetLike,
    port: str | None,
    *,
    board: File | None = None,
    weather: File | None = None,
    load: File | None = None,
    hours: float | None = 24,
    hold_s: float | None = None,
    **reading: Any,
) -> project.ReplayResult:
    """Stream measurements through a serial port and check the answers. With None for the port, the board is simulated.

    This moves a real board's switches. Each sample is held for `hold_s`: by default until the controller has settled.
    """
    from .project import setting, streaming
    from .project.board import board_of

    loaded = load_target(target)
    chosen = board_of(loaded, board)
    return streaming.replay(setting.setting_of(loaded, weather, load, reading, hours), chosen, port, hold_s)


def watch(
    target: TargetLike,
    port: str | None,
    *,
    board: File | None = None,
    seconds: float = 0,
    show: Callable[[project.WatchResult], None] | None = None,
    state: File | None = None,
) -> project.WatchResult:
    """A board's inputs, states, switches and alarms: now, or after `show` has had each reading for `seconds`.

    With None for the port the board is simulated, and the file `state` keeps its clock and memory between calls.
    """
    from .project import commissioning

    return commissioning.watch(_site(target, board, port, state), seconds, show)


def set(
    target: TargetLike,
    port: str | None,
    changes: Mapping[str, object] | None = None,
    *,
    board: File | None = None,
    restore: File | None = None,
    defaults: bool = False,
    save: File | None = None,
    clock: str | datetime | None = None,
    clear: bool = False,
    state: File | None = None,
) -> project.SetResult:
    """List a board's settings, after any `changes` such as {"warm_up": "90 s"}. `clock` is "now" or a local time."""
    from .project import commissioning

    site, (source, copy) = _site(target, board, port, state), (None if f is None else Path(f) for f in (restore, save))
    return commissioning.set_up(
        site, changes or {}, restore=source, defaults=defaults, save=copy, clock=clock, clear=clear
    )


def log(
    target: TargetLike,
    port: str | None,
    *,
    board: File | None = None,
    csv: File | None = None,
    state: File | None = None,
) -> project.LogResult:
    """A board's last changes of state, faults, trips and settings. `csv` is a new file to write them to."""
    from .project import commissioning

    return commissioning.log(_site(target, board, port, state), None if csv is None else Path(csv))


def mppt(
    panel: str,
    shade: str = "1",
    *,
    cell_c: float = 25,
    battery_v: float | None = None,
    ramps: bool = False,
    out: File | None = None,
    **tracker: Any,
) -> project.MpptResult:
    """A power-point tracker for an array of this CEC panel, proved and run under cocotb. `shade` has each module's sun.

    `tracker` takes its parameters, such as `method` and `limit_a`. `ramps` adds the trial of EN 50530.
    """
    from .project import tracking
    from .report.html import render_tracker

    _usable(out)
    result = tracking.mppt(panel, shade, cell_c, battery_v, ramps, **tracker)
    return _saved(replace(result, files={tracking.PAGE: render_tracker(result)} | result.files), out)


def data(file: File, *, kind: str | None = None, **reading: Any) -> Description:
    """How a file is read. `kind` is weather, load, pv, wind or curve; by default the content decides."""
    from .data import describe

    return describe(file, kind, **reading)


def diagram(
    target: TargetLike, *, formats: Sequence[str] = ("svg", "dot", "mermaid"), out: File | None = None
) -> Result:
    """The state diagram, as NAME.svg, NAME.dot and NAME.mmd."""
    from .report.diagram import FORMATS

    spec = load_target(target).spec
    if wrong := [name for name in formats if name not in FORMATS]:
        raise InputError(f"there is no format '{wrong[0]}'; choose from {', '.join(FORMATS)}")
    files: dict[str, str | bytes] = {spec.name + FORMATS[name][0]: FORMATS[name][1](spec) for name in formats}
    return _saved(Result(verdict="pass", summary=f"the states of {spec.name}", files=files), out)


def init(
    folder: File, *, template: Literal["hybrid", "stand-alone", "backup", "minimal"] = "hybrid"
) -> project.InitResult:
    """Write a working project into `folder`. If one of its files exists, none is written."""
    from .project import starter

    return starter.init(folder, template)


def shipped() -> project.Shipped:
    """What `emsgen list` shows."""
    from .project import inventory

    return inventory.shipped()


def doctor() -> project.Diagnosis:
    """Which outside tools were found, and how to get the rest."""
    from .project import inventory

    return inventory.doctor()


def _on_board(target: TargetLike, board: File | None) -> Target:
    from .project.board import on_board

    return on_board(load_target(target), board)


def _site(target: TargetLike, board: File | None, port: str | None, state: File | None) -> Site:
    from .project.board import board_of
    from .project.commissioning import Site

    loaded = _on_board(target, board)
    return Site(loaded, board_of(loaded, board), port, None if state is None else Path(state))


def _saved(result: _R, out: File | None, target: Target | None = None) -> _R:
    return result if out is None else save(result, Path(out), target)


def _usable(out: File | None) -> None:
    """Refuse a folder that cannot be written before minutes of work, not after."""
    if out is not None:
        nearest = next(path for path in (Path(out).absolute(), *Path(out).absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            why = "it may not be written" if nearest.is_dir() else "it is a file"
            raise InputError(f"cannot use this as a folder: {why}", nearest)
