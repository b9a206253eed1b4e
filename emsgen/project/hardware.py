"""The stage `build`."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.junit import Case, junit
from ..base.scratch import scratch_folder
from ..base.smt import Claim
from ..base.textfile import MAX_HDL_BYTES, read_bytes, read_text
from ..base.verdict import Assumption, worst
from ..base.wording import count
from .board import BuildPlan, PathLike, record_folders
from .evidence import EVIDENCE
from .memo import remembered, tool_key, unless_given
from .outputs import BITSTREAMS, CERTIFICATES, MANIFEST
from .proving import JUNIT, OWN_HDL_LIMIT_S, ProveResult
from .stage import R, Result
from .target import Target

if TYPE_CHECKING:
    from .. import fpga
    from ..chip import ChipProof
    from ..prove import Checked
    from ..spec.model import Property
    from .checking import CheckResult

MAX_BITSTREAM_BYTES = 20_000_000


@dataclass(frozen=True, kw_only=True)
class BuildResult(Result):
    """`fpga` is None where the proof stopped the build. `bitstream` is a name in `files`, or None.
    For Xilinx there is a `script` for Vivado in its place. `pins` and `bits` are the proofs of the whole chip.

    `proof`, `check` and `manifest` are set by the command `build`; in a run, the run has them.
    """

    board: str
    fpga: fpga.BuildResult | None = None
    bitstream: str | None = None
    script: str | None = None
    pins: ChipProof | None = None
    bits: ChipProof | None = None
    proof: ProveResult | None = None
    check: CheckResult | None = field(default=None, repr=False)
    manifest: dict[str, Any] | None = field(default=None, repr=False)
    programmed: bool = False

    supersedes = (
        *BITSTREAMS,
        MANIFEST,
        CERTIFICATES,
        *(
            "*.controller.v",
            "*.top.v",
            "*.pcf",
            "*.lpf",
            "*.cst",
            "*.xdc",
            "*.netlist.json",
            "*.routed.json",
            "*.nextpnr.log",
        ),
        *("*.registers.json", "*.registers.md", "*.wiring.md", "*.wiring.svg", *EVIDENCE),
    )

    @property
    def contradicts_a_pass(self) -> bool:
        return self.verdict != "pass"

    def placed(self, out: Path) -> BuildResult:
        proof, check = self.proof and self.proof.placed(out), self.check and self.check.placed(out)
        return replace(self, out=out, proof=proof, check=check)

    @property
    def product(self) -> str | None:
        """The file that leads to a programmed board."""
        return self.bitstream or self.script

    @property
    def links(self) -> list[Any]:
        """The proofs of the controller's netlist, of the pins and of the bitstream, as far as they were made."""
        return [link for link in (self.fpga and self.fpga.netlist_check, self.pins, self.bits) if link]

    @property
    def claims(self) -> list[Claim]:
        netlist = getattr(self.fpga and self.fpga.netlist_check, "claim", None)
        return [netlist, *(c for link in (self.pins, self.bits) if link for c in link.claims)] if netlist else []

    @property
    def assurance(self) -> dict[str, list[str]]:
        """What this build has proved, what is left to emsgen's own tests, and what is trusted."""
        if self.fpga is None:
            return {}
        family, to_the_bits = self.fpga.board.chip.family.name, bool(self.bits and self.bits.status == "proved")
        last = {
            "ice40": "IceStorm's account of the bitstream"
            if to_the_bits
            else "all that follows synthesis, and the top level's synthesis",
            "xilinx": "Vivado, which was not run, and which synthesises the sources anew",
        }.get(family, "the bitstream packer, with the pins' settings and the RAM blocks' modes")
        return {
            "proved": [f"{c.name}: {c.meaning}" for c in self.claims],
            "tested": ["that the Modbus server, the readers of devices, the log and the memory carry the right values"],
            "trusted": [
                "the models of the FPGA's cells, the synthesis of block RAM, and ABC",
                last,
                "the timing model, the pin map, the board and its wiring: emsgen has not been run on a physical board",
            ],
        }

    def details(self) -> dict[str, Any]:
        figures = self.fpga.to_json() if self.fpga else {"board": self.board, "luts": None, "fmax_mhz": None}
        parts = {"prove": self.proof, "check": self.check, "pins_check": self.pins, "bitstream_check": self.bits}
        figures |= {name: part.to_json() for name, part in parts.items() if part}  # type: ignore[attr-defined]
        files = {"bitstream": self.bitstream, "script": self.script}
        figures |= {key: name and self.path(name) for key, name in files.items()}
        return figures | {"assurance": self.assurance, "programmed": self.programmed}

    def _renamed(self, name: str | None) -> BuildResult:
        files = {name if old == self.product else old: content for old, content in self.files.items()}
        kept = {each: content for each, content in files.items() if each is not None}
        return replace(self, files=kept, bitstream=self.bitstream and name, script=self.script and name)

    def withheld(self, why: str) -> BuildResult:
        """The same without its bitstream."""
        if self.product is None:
            return self
        return replace(
            self._renamed(None), summary=f"{self.summary}; no {'script' if self.script else 'bitstream'}, as {why}"
        )

    def forced(self, why: str) -> BuildResult:
        """The same with a bitstream whose name says that it did not pass."""
        if self.product is None:
            return self
        name = f"{Path(self.product).stem}.UNPROVED{Path(self.product).suffix}"
        return replace(
            self._renamed(name), warnings=(*self.warnings, f"{name} was written because of --force, although {why}")
        )


def recorded(result: R, target: Target, built: BuildResult | None, out: PathLike | None) -> R:
    """Note the pins and registers of the bitstream that `result` is about to save in `out`, if it has one."""
    from ..fpga.assignments import write_assignments

    if out is None or built is None or built.fpga is None or built.product is None:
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
    ages_s, bounds_s = sampling.delays_s(layout), {}
    for claim in (claim for claim in sampling.deadlines(target.spec) if claim.name in checked):
        age_s = max((ages_s.get(name, 0) for name in sampling.inputs_of(target.spec, claim)), default=0)
        bounds_s[claim.name] = _bound_s(target, claim, checked[claim.name], float(age_s))
    return sampling.shortfall((*sampling.needs(layout, bounds_s), *assumptions), layout)


def _bound_s(target: Target, claim: Property, checked: Checked, period_s: float) -> float:
    """A time within which a deadline is proved to be met: one that leaves `period_s` over, if there is one."""
    from ..prove.prover import holds_within
    from ..spec.deadlines import deadline_of

    tick_s, given = float(target.spec.tick_s or 0), deadline_of(target.spec, claim)
    known_s, ticks = checked.bound_s or given * tick_s, given - math.ceil(period_s / tick_s - 1e-9)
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
    """Synthesis, place and route, and the proofs of what they give. The caller answers for the controller's own."""
    board = plan.board
    if not force and (too_slow := link_shortfall(target, board)):
        return BuildResult(verdict="fail", summary=too_slow, board=board.name)

    def compute() -> BuildResult:
        from .. import chip, equiv, fpga

        limit_s = time_limit_s or OWN_HDL_LIMIT_S
        check = functools.partial(equiv.prove_netlist, target.machine, timeout_s=limit_s)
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
        name, family, links = made.bitstream and made.bitstream.name, board.chip.family.name, []
        if made.synthesised and name and made.verdict == "pass":
            routed = files.get(f"{made.controller}.routed.json")
            image = files[name] if family == "ice40" else routed.decode() if isinstance(routed, bytes) else None
            links = list(chip.prove_chip(made.synthesised, image, limit_s))
        made = replace(made, bitstream=Path(name) if name else None, files=tuple(map(Path, files)), synthesised=None)
        said = [f"{board.name}: {count(made.luts, 'LUT')}, {made.controller_luts:,} of them the controller's"]
        said += [f"Fmax {made.fmax_mhz:.1f} MHz for a {made.clock_mhz:g} MHz clock"] if made.fmax_mhz else []
        said += [proved_up_to(links), *["no bitstream was made, and Vivado was not run"] * (family == "xilinx")]
        return BuildResult(
            verdict=worst([made.verdict, *(link.verdict for link in links)]),
            summary=made.reason or next((link.summary for link in links if link.verdict != "pass"), "; ".join(said)),
            warnings=(*made.warnings, *(link.summary for link in links if link.status == "not checked")),
            files=files,
            board=board.name,
            fpga=made,
            **{"script" if family == "xilinx" else "bitstream": name},  # type: ignore[arg-type]
            **dict(zip(("pins", "bits"), links, strict=False)),  # type: ignore[arg-type]
        )

    built = unless_given(
        verilog, "build", (target.key, repr(board), repr(time_limit_s), tool_key("icebox_vlog")), compute
    )
    return replace(built, warnings=(*plan.warnings, *built.warnings))


def proved_up_to(links: Sequence[ChipProof]) -> str:
    if links and links[-1].status == "proved":
        return f"the controller's netlist, the pins and {links[-1].name.partition(' equals')[0]} are proved"
    return "the controller's netlist and the pins are proved, but the bitstream is not checked"


def prove_bitstream(
    target: Target, plan: BuildPlan, file: PathLike, proof: ProveResult, time_limit_s: float | None
) -> ProveResult:
    """`proof`, which is of the spec, carried on to this file."""
    from .. import chip, equiv
    from ..fpga.builder import synthesise

    bitstream, limit_s = read_bytes(file, MAX_BITSTREAM_BYTES), time_limit_s or OWN_HDL_LIMIT_S
    made = synthesise(target.machine, plan.board)
    netlist = equiv.prove_netlist(target.machine, made.netlist, made.core.module, "ice40", timeout_s=limit_s)
    links = chip.prove_chip(made, bitstream, limit_s)
    every: tuple[Any, ...] = (netlist, *links)
    too_slow = link_shortfall(target, plan.board, proof)
    said = too_slow or next((link.summary for link in every if link.verdict != "pass"), proved_up_to(links))
    verdict = worst([proof.verdict, *(link.verdict for link in every), "fail" if too_slow else "pass"])
    cases = [*proof.cases, *(Case(link.name, link.status, link.summary) for link in every)]
    files = proof.files | {JUNIT: junit(f"{target.spec.name}.proof", cases)}
    return replace(proof, verdict=verdict, summary=f"{proof.summary}; {said}", chip=every, files=files)


def verilog_path(verilog: str | os.PathLike[str] | None) -> Path | None:
    """Refuse a bad file now, not after a proof. Several stages read it, so it cannot be a pipe."""
    if verilog is None:
        return None
    read_text(verilog, MAX_HDL_BYTES)
    if not Path(verilog).is_file():
        raise InputError("this is read more than once, so it must be a plain file", verilog)
    return Path(verilog)
