"""The commands `run` and `build`: stages side by side, and the gate before the bitstream."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..base.errors import InputError, ToolError, UnsafeError
from ..base.verdict import Assumption, worst
from ..base.wording import count
from ..base.worker import in_subprocess
from . import checking, generating, grounds, hardware, proving, simulating, testing
from .board import BuildPlan, board_of, plan_build, states_ideal_switches
from .certificates import certificates_of
from .checking import CheckResult
from .generating import GenerateResult
from .hardware import BuildResult
from .manifest import manifest_of
from .outputs import MANIFEST, REPORT, manifest_text
from .proving import ProveResult
from .simulating import SimResult
from .stage import Result
from .target import Target
from .testing import TestResult

STAGES = ("prove", "generate", "test", "sim", "check", "build")
_LANES = (("build",), ("sim", "test"), ("check",))  # a process each, beside the one that proves
PathLike = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class RunResult(Result):
    """Each stage's full result, also of a failed run.

    A stage that is None is in `skipped`, with the reason, or in `errors`, with the message of the tool that broke.
    `unused` names the project's tables that no stage used, which stand against a pass.
    `files` has those of every stage and the manifest; `emsgen.api.run` adds the report.
    """

    target: Target = field(repr=False)
    prove: ProveResult | None = None
    generate: GenerateResult | None = None
    test: TestResult | None = None
    sim: SimResult | None = None
    check: CheckResult | None = None
    build: BuildResult | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    manifest: dict[str, Any] = field(default_factory=dict, repr=False)

    supersedes = (REPORT, *BuildResult.supersedes, *SimResult.supersedes, *CheckResult.supersedes, "*.junit.xml")

    @property
    def stages(self) -> dict[str, Result]:
        """Those that ran, in order."""
        return {name: stage for name in STAGES if (stage := getattr(self, name)) is not None}

    @property
    def assumptions(self) -> dict[str, tuple[Assumption, ...]]:
        """What the proofs take for granted, by stage."""
        return grounds.assumptions_of(self.stages)

    @property
    def error_code(self) -> int | None:
        return ToolError.exit_code if self.errors and self.verdict != "fail" else None

    def placed(self, out: Path) -> RunResult:
        return replace(self, out=out, **{name: stage.placed(out) for name, stage in self.stages.items()})  # type: ignore[arg-type]

    def details(self) -> dict[str, Any]:
        return {
            "name": self.target.name,
            "stages": {name: stage.to_json() for name, stage in self.stages.items()},
            "skipped": self.skipped,
            "errors": self.errors,
            "unused": list(self.unused),
            "assumptions": self.manifest["assumptions"],
            "manifest": self.path(MANIFEST),
            "report": self.path(REPORT) if REPORT in self.files else None,
        }


def run(
    target: Target,
    *,
    board: PathLike | None = None,
    verilog: Path | None = None,
    force: bool = False,
    time_limit_s: float | None = None,
    weather: PathLike | None = None,
    load: PathLike | None = None,
    options: Mapping[str, Any] | None = None,
    hours: float | None = None,
    ideal_switches: bool = False,
    reassign: bool = False,
    out: PathLike | None = None,
) -> RunResult:
    """The proofs run here. Simulations and build start beside them, and are dropped if a proof fails.

    `out` is only read, for the pins and registers of an earlier build.
    """
    skipped: dict[str, str] = {}
    plan, why_not = _plan(target, board, out, ideal_switches, reassign)
    if why_not:
        skipped["build"] = why_not
    beside: dict[str, Callable[[], Result]] = {}
    series = {"weather": weather, "load": load, "options": options, "board": plan.board if plan else board}
    asked = weather or load or hours or any(value is not None for value in (options or {}).values())
    if why_not := None if asked else _why_no_sim(target):
        skipped["sim"] = why_not
    else:
        from .setting import setting_of

        beside["sim"] = partial(simulating.simulate, setting_of(target, hours=hours, **series), verilog=verilog)  # type: ignore[arg-type]
    if why_not := checking.why_not(target):
        skipped["check"] = why_not
    else:
        beside["check"] = partial(checking.check, target, time_limit_s=time_limit_s, **series)  # type: ignore[arg-type]
    beside["test"] = partial(testing.regress, target, verilog=verilog)

    prove = partial(proving.prove, target, verilog=verilog, generated=True, vhdl=None, time_limit_s=time_limit_s)
    if target.machine.conflicts:
        done, why_not = _each({"prove": prove}), "a changeover has no safe order, so there is no hardware"
    else:
        done, why_not = _each({"generate": partial(generating.generate, target)}), "the proof failed; --force goes on"
        if plan:
            beside["build"] = partial(hardware.build_bitstream, target, plan, verilog, force, time_limit_s)
        with contextlib.ExitStack() as stack:
            lanes = [{name: beside[name] for name in lane if name in beside} for lane in _LANES]
            started = [(lane, stack.enter_context(in_subprocess(_each, lane))) for lane in lanes if lane]
            done |= _each({"prove": prove})
            verdict = "pass" if force else getattr(done["prove"], "verdict", "unknown")
            for lane, results in started:
                if verdict == "unknown" and "build" in lane:
                    skipped["build"] = "the proof did not finish; --force goes on"
                elif verdict != "fail":
                    done |= results()
    skipped |= {name: why_not for name in STAGES if name not in done and name not in skipped}
    if plan and isinstance(built := done.get("build"), BuildResult):
        done["build"] = _held_to_link(target, plan, built, {n: r for n, r in done.items() if isinstance(r, Result)})
    return _gathered(target, done, skipped, force)


def build(
    target: Target,
    plan: BuildPlan,
    *,
    verilog: Path | None = None,
    force: bool = False,
    time_limit_s: float | None = None,
) -> BuildResult:
    """A project's all-weather proof is made too: whether it holds depends on how often the link brings a sample."""
    proof = proving.prove(target, verilog=verilog, generated=True, time_limit_s=time_limit_s)
    proofs: dict[str, Result] = {"prove": proof}
    check = None
    if proof.verdict == "pass" and _has_all_weather_proof(target):
        check = proofs["check"] = checking.check(target, only="weather", time_limit_s=time_limit_s, board=plan.board)
    doubts = [stage for stage in proofs.values() if stage.verdict != "pass"]
    if doubts and not force:
        summary = f"no bitstream without --force: {doubts[0].summary}"
        built = BuildResult(verdict=doubts[0].verdict, summary=summary, board=plan.board.name)
    else:
        built = hardware.build_bitstream(target, plan, verilog, force, time_limit_s)
        built = _held_to_link(target, plan, built, proofs)
    stages = proofs | {"build": built}
    verdict = worst(stage.verdict for stage in stages.values())
    if verdict == "pass":
        built = replace(built, summary=built.summary + grounds.assuming(proofs))
    else:
        built = built.forced("a proof did not pass") if force else built.withheld("--force is not given")
    if built.fpga and doubts:
        built = replace(built, summary=f"{doubts[0].summary}; {built.summary}")
    stages["build"] = built
    files = {name: content for stage in stages.values() for name, content in stage.files.items()}
    files |= certificates_of(target, stages.values(), files)
    manifest = manifest_of(target, verdict, stages, files)
    return replace(
        built,
        verdict=verdict,
        warnings=tuple(dict.fromkeys(warning for stage in stages.values() for warning in stage.warnings)),
        files=_bitstream_last(files | {MANIFEST: manifest_text(manifest)}, built),
        proof=proof,
        check=check,
        manifest=manifest,
    )


def _has_all_weather_proof(target: Target) -> bool:
    """Not so if the envelope waits for a weather file from the command line, which `build` does not take."""
    from .inputs import lacks_weather, sources_of

    project = target.project
    return bool(project and project.plant and project.envelope) and not lacks_weather(target, sources_of(target))


def _held_to_link(target: Target, plan: BuildPlan, built: BuildResult, stages: Mapping[str, Any]) -> BuildResult:
    """`built`, failed if the proofs need samples more often than the board's link brings them."""
    assumptions = [assumption for some in grounds.assumptions_of(stages).values() for assumption in some]
    too_slow = hardware.link_shortfall(target, plan.board, stages.get("prove"), assumptions)
    return replace(built, verdict="fail", summary=too_slow) if too_slow and built.verdict != "fail" else built


def _each(stages: Mapping[str, Callable[[], Result]]) -> dict[str, Result | ToolError]:
    """A tool that is missing or breaks stops its own stage only."""
    done: dict[str, Result | ToolError] = {}
    for name, stage in stages.items():
        try:
            done[name] = stage()
        except ToolError as error:
            done[name] = error
    return done


def _plan(
    target: Target, board: PathLike | None, out: PathLike | None, ideal_switches: bool, reassign: bool
) -> tuple[BuildPlan | None, str | None]:
    """A run's build, or why it has none. Where a board was asked for, only an ideal controller is passed over."""
    from ..fpga.safety import refuse_unsafe

    asked = board is not None or bool(target.project and target.project.board)
    if target.project and not asked:
        return None, "the project has no [board]; give --board"
    try:
        board_of(target, board)
    except InputError as error:
        if asked:
            raise
        return None, f"{error.cause}; give --board"
    try:
        refuse_unsafe(target.spec, ideal_switches or states_ideal_switches(target))
    except UnsafeError as error:
        if asked and target.spec.timed:
            raise
        return None, error.cause
    return plan_build(target, board, out, ideal_switches=ideal_switches, reassign=reassign), None


def _why_no_sim(target: Target) -> str | None:
    project = target.project
    if project is None:
        from .setting import with_plant

        try:
            with_plant(target, "a simulation")
        except InputError as error:
            return error.cause
    elif project.plant is None:
        return "the project has no [plant]"
    else:
        from .inputs import lacks_weather, sources_of

        if lacks_weather(target, sources_of(target)):
            table = "weather" if project.plant.pv or project.plant.wind else "load"
            return f"the project has no [{table}]; add it, or give --{table}"
    return None


def _gathered(target: Target, done: dict[str, Result | ToolError], skipped: dict[str, str], force: bool) -> RunResult:
    stages: dict[str, Any] = {name: done[name] for name in STAGES if isinstance(done.get(name), Result)}
    errors = {name: str(error) for name, error in done.items() if isinstance(error, ToolError)}
    verdict = worst([*(stage.verdict for stage in stages.values()), *("unknown" for _ in errors)])
    skipped = {name: skipped[name] for name in STAGES if name in skipped}
    unused = grounds.unused_tables(target, stages) if verdict == "pass" else []
    if unused:
        tables = ", ".join(f"[{table}]" for table in unused)
        verdict, why = "unknown", f"no stage used {tables}"
        causes = [f"{name} was skipped, as {skipped[name]}" for name in ("sim", "check") if name in skipped]
        summary = f"{why}: {'; '.join(causes) or 'no sizing rule applies'}. Add what is missing, or remove {tables}"
    elif verdict == "pass":
        why, summary = "", _passed(target, stages, skipped)
    else:
        blamed = [name for name, stage in stages.items() if stage.verdict == verdict]
        name = (blamed if verdict == "fail" else [*errors, *blamed])[0]
        why, summary = f"the stage {name} did not pass", f"{name}: {errors.get(name) or stages[name].summary}"
    if why and (built := stages.get("build")):
        stages["build"] = built.forced(why) if force else built.withheld(f"{why}; --force keeps it")
    files = {name: content for stage in stages.values() for name, content in stage.files.items()}
    files |= certificates_of(target, stages.values(), files)
    manifest = manifest_of(target, verdict, stages, files, skipped)
    return RunResult(
        verdict=verdict,
        summary=summary,
        warnings=tuple(dict.fromkeys(warning for stage in stages.values() for warning in stage.warnings)),
        files=_bitstream_last(files | {MANIFEST: manifest_text(manifest)}, stages.get("build")),
        target=target,
        skipped=skipped,
        errors=errors,
        unused=tuple(unused),
        manifest=manifest,
        **stages,
    )


def _passed(target: Target, stages: Mapping[str, Result], skipped: Mapping[str, str]) -> str:
    """A pass says what it assumes and what it leaves out."""
    parts = [f"{count(len(stages), 'stage')} of {target.name} passed{grounds.assuming(stages)}"]
    if others := [name for name in skipped if name != "build"]:
        parts.append(f"{' and '.join(others)} did not run")
    if target.project and target.project.sizing:
        parts.append("[sizing] is left to `emsgen size`")
    if "build" in skipped:
        parts.append(f"build did not run, as {skipped['build']}")
    return "; ".join(parts)


def _bitstream_last(files: dict[str, str | bytes], built: BuildResult | None) -> dict[str, str | bytes]:
    """Files are written in order, so a bitstream never stands without its manifest."""
    return dict(sorted(files.items(), key=lambda item: built is not None and item[0] == built.product))
