"""The stage `build`."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.scratch import scratch_folder
from ..base.verdict import Assumption
from ..base.wording import count
from .board import BuildPlan, PathLike, record_folders
from .evidence import EVIDENCE
from .memo import remembered, unless_given
from .outputs import BITSTREAMS, MANIFEST
from .proving import OWN_HDL_LIMIT_S, ProveResult
from .stage import R, Result
from .target import Target

if TYPE_CHECKING:
    from .. import fpga
    from ..prove import Checked
    from ..spec.model import Property
    from .checking import CheckResult


@dataclass(frozen=True, kw_only=True)
class BuildResult(Result):
    """`fpga` is None where the proof stopped the build. `bitstream` is a name in `files`, or None.

    `proof`, `check` and `manifest` are set by the command `build`; in a run, the run has them.
    """

    board: str
    fpga: fpga.BuildResult | None = None
    bitstream: str | None = None
    proof: ProveResult | None = None
    check: CheckResult | None = field(default=None, repr=False)
    manifest: dict[str, Any] | None = field(default=None, repr=False)
    programmed: bool = False

    supersedes = (
        *BITSTREAMS,
        MANIFEST,
        *("*.controller.v", "*.top.v", "*.pcf", "*.lpf", "*.cst", "*.netlist.json", "*.nextpnr.log"),
        *("*.registers.json", "*.registers.md", "*.wiring.md", "*.wiring.svg", *EVIDENCE),
    )

    @property
    def contradicts_a_pass(self) -> bool:
        return self.verdict != "pass"

    def placed(self, out: Path) -> BuildResult:
        proof, check = self.proof and self.proof.placed(out), self.check and self.check.placed(out)
        return replace(self, out=out, proof=proof, check=check)

    def details(self) -> dict[str, Any]:
        figures = self.fpga.to_json() if self.fpga else {"board": self.board, "luts": None, "fmax_mhz": None}
        proofs = {name: stage.to_json() for name, stage in (("prove", self.proof), ("check", self.check)) if stage}
        bitstream = self.bitstream and self.path(self.bitstream)
        return figures | {"bitstream": bitstream, "programmed": self.programmed} | proofs

    def withheld(self, why: str) -> BuildResult:
        """The same without its bitstream."""
        if self.bitstream is None:
            return self
        files = {name: content for name, content in self.files.items() if name != self.bitstream}
        return replace(self, files=files, bitstream=None, summary=f"{self.summary}; no bitstream, as {why}")

    def forced(self, why: str) -> BuildResult:
        """The same with a bitstream whose name says that it did not pass."""
        if self.bitstream is None:
            return self
        name = f"{Path(self.bitstream).stem}.UNPROVED{Path(self.bitstream).suffix}"
        files = {name if old == self.bitstream else old: content for old, content in self.files.items()}
        warning = f"{name} was written because of --force, although {why}"
        return replace(self, files=files, bitstream=name, warnings=(*self.warnings, warning))


def recorded(result: R, target: Target, built: BuildResult | None, out: PathLike | None) -> R:
    """Note the pins and registers of the bitstream that `result` is about to save in `out`, if it has one."""
    from ..fpga.assignments import write_assignments

    if out is None or built is None or built.fpga is None or built.bitstream is None:
        return result
    for folder in record_folders(target, out):
        try:
            write_assignments(folder, target.spec.name, built.fpga.board.assignments)
        except InputError as error:
            if folder == Path(out):
                raise
            warning = f"only a build into {out} will keep these pins and registers: {error}"
            result = replace(result, warnings=(*result.warnings, warning))
    return result


def link_shortfall(
    target: Target, board: fpga.Board, proof: ProveResult | None = None, assumptions: Iterable[Assumption] = ()
) -> str | None:
    """Why the board's link is too slow for the spec, for the deadlines in `proof` or for `assumptions`, if it is."""
    from ..fpga import sampling
    from ..fpga.layout import measuring

    layout = measuring(target.spec, board)
    checked = {it.name: it for it in proof.proof.properties} if proof and proof.proof.verdict == "pass" else {}
    ages_s, bounds_s = sampling.ages_s(layout), {}
    for claim in (claim for claim in sampling.deadlines(target.spec) if claim.name in checked):
        age_s = max((ages_s.get(name, 0) for name in sampling.inputs_of(target.spec, claim)), default=0)
        bounds_s[claim.name] = _bound_s(target, claim, checked[claim.name], float(age_s))
    return sampling.shortfall((*sampling.needs(layout, bounds_s), *assumptions), layout)


def _bound_s(target: Target, claim: Property, checked: Checked, period_s: float) -> float:
    """A time within which a deadline is proved to be met: one that leaves `period_s` over, if there is one."""
    from ..prove.prover import holds_within

    tick_s = float(target.spec.tick_s or 0)
    known_s, ticks = (
        checked.bound_s or claim.span.length * tick_s,
        claim.span.length - math.ceil(period_s / tick_s - 1e-9),
    )
    if checked.tight or ticks < 1 or known_s <= ticks * tick_s:
        return known_s
    key = (target.key, claim.name, str(ticks))
    return (
        ticks * tick_s
        if remembered("sooner", key, lambda: holds_within(target.machine, claim, ticks), bool)
        else known_s
    )


def build_bitstream(
    target: Target, plan: BuildPlan, verilog: Path | None, force: bool, time_limit_s: float | None
) -> BuildResult:
    """Synthesis, the proof of the netlist, and place and route. The caller answers for the controller's own proof."""
    board = plan.board
    if not force and (too_slow := link_shortfall(target, board)):
        return BuildResult(verdict="fail", summary=too_slow, board=board.name)

    def compute() -> BuildResult:
        from .. import equiv, fpga

        check = functools.partial(equiv.prove_netlist, target.machine, timeout_s=time_limit_s or OWN_HDL_LIMIT_S)
        with scratch_folder() as scratch:
            made = fpga.build(
                target.machine,
                board,
                scratch,
                verilog=verilog,
                check_netlist=check,
                insist=force,
                ideal_switches=plan.ideal_switches,
            )
            files: dict[str, str | bytes] = {path.name: path.read_bytes() for path in made.files}
        bitstream = made.bitstream.name if made.bitstream else None
        made = replace(made, bitstream=Path(bitstream) if bitstream else None, files=tuple(map(Path, files)))
        figures = f"{board.name}: {count(made.luts, 'LUT')}, {made.controller_luts:,} of them the controller's"
        timing = f"Fmax {made.fmax_mhz or 0:.1f} MHz for a {made.clock_mhz:g} MHz clock"
        return BuildResult(
            verdict=made.verdict,  # type: ignore[arg-type]
            summary=made.reason or f"{figures}; {timing}; the netlist is proved equal to the spec",
            warnings=made.warnings,
            files=files,
            board=board.name,
            fpga=made,
            bitstream=bitstream,
        )

    built = unless_given(verilog, "build", (target.key, repr(board), repr(time_limit_s)), compute)
    return replace(built, warnings=(*plan.warnings, *built.warnings))


def verilog_path(verilog: str | os.PathLike[str] | None) -> Path | None:
    """Refuse a bad file now, not after a proof. Several stages read it, so it cannot be a pipe."""
    if verilog is None:
        return None
    from ..base.textfile import MAX_HDL_BYTES, read_text

    read_text(verilog, MAX_HDL_BYTES)
    if not Path(verilog).is_file():
        raise InputError("this is read more than once, so it must be a plain file", verilog)
    return Path(verilog)
