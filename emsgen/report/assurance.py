"""What a run proved, tested, assumed and left out. Only a part that passed may claim anything."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ..base.wording import count
from ..project.grounds import met_by
from .wording import STAGES

if TYPE_CHECKING:
    from ..project import BuildResult, CheckResult, ProveResult, RunResult


class Line(NamedTuple):
    """`section` is the id of the part of the report that has the evidence."""

    text: str
    section: str


class Link(NamedTuple):
    """One step of the chain from weather to board. `status` is proved, tested, trusted, not checked, or a failure."""

    name: str
    status: str
    detail: str
    section: str = ""


@dataclass
class Assurance:
    """`assumed` is by the proof that rests on it, each with the stage that met it, if any did.

    `trusted` are tools and models that nothing here has checked.
    """

    chain: list[Link] = field(default_factory=list)
    proved: list[Line] = field(default_factory=list)
    tested: list[Line] = field(default_factory=list)
    assumed: dict[str, list[tuple[str, str | None]]] = field(default_factory=dict)
    trusted: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def assurance_of(run: RunResult) -> Assurance:
    found = Assurance(list(_chain(run)))
    for stage, title in (("prove", "Of the controller"), ("check", "Of the plant")):
        if stage in run.assumptions and (stage == "prove" or (run.check and run.check.weather_verdict == "pass")):
            found.assumed[title] = [(str(each), met_by(each, run.stages)) for each in run.assumptions[stage]]
    if run.prove:
        _proof(found, run.prove)
    if run.test and run.test.verdict == "pass":
        found.tested.append(Line(f"Regression: {run.test.summary}", "coverage"))
    if run.sim and run.sim.verdict == "pass":
        found.tested.append(Line(f"Closed loop with the plant: {run.sim.summary}", "simulation"))
    if run.check:
        _check(found, run.check)
    if run.build:
        _build(found, run.build)
    found.trusted = list(dict.fromkeys(found.trusted))
    if missing := [title for name, title in STAGES.items() if name not in run.stages]:
        found.left_out.append(f"Not run: {', '.join(missing)}")
    if run.generate and not (run.prove and run.prove.vhdl):
        found.left_out.append("The VHDL is written, but this run does not prove it; that needs GHDL")
    found.left_out.append("Nothing here ran on a physical board or plant")
    return found


def _proof(found: Assurance, result: ProveResult) -> None:
    properties = result.proof.properties
    if proved := sum(checked.verdict == "proved" for checked in properties):
        total = count(len(properties), "property", "properties")
        share = "All" if proved == len(properties) else f"Only {proved} of"
        found.proved.append(Line(f"{share} {total} of the controller, {result.proof.scope}", "properties"))
    if not any(checked.stated for checked in properties):
        found.left_out.append("The spec states no property of its own: only its constraints and structure are checked")
    for proof in (result.verilog, result.vhdl):
        _equivalence(found, proof, "properties")
    found.trusted += result.vhdl.trusted[:1] if result.vhdl else []
    found.trusted += result.verilog.trusted if result.verilog else ["Z3", "emsgen's lowering of the spec"]


def _equivalence(found: Assurance, proof: Any, section: str) -> None:
    if proof is not None and proof.verdict == "pass":
        found.proved += [Line(f"{proof.name}: {text}", section) for text in proof.proved]


def _check(found: Assurance, result: CheckResult) -> None:
    if result.rules and result.rules.verdict == "pass":
        found.tested.append(Line(f"{count(len(result.rules.checks), 'sizing rule')} met, by calculation", "sizing"))
    if result.weather is None:
        found.left_out.append("Other weather than the simulated: the project has no [envelope] to prove the plant in")
    elif result.weather_verdict == "pass":
        found.proved.append(Line(f"In every weather of the envelope, {result.weather.summary}", "weather"))
        found.trusted += result.weather.trusted


def _build(found: Assurance, result: BuildResult) -> None:
    if result.fpga is None:
        return
    _equivalence(found, result.fpga.netlist_check, "fpga")
    found.proved += [Line(it.summary, "fpga") for it in (result.pins, result.bits) if it and it.status == "proved"]
    found.left_out += [result.bits.summary] if result.bits and result.bits.status == "not checked" else []
    found.left_out.append(f"Left to emsgen's own tests: {'; '.join(result.assurance['tested'])}")
    found.trusted += result.assurance["trusted"]


def _chain(run: RunResult) -> Iterator[Link]:
    def link(name: str, part: Any, detail: str, section: str, status: str = "proved") -> Link:
        if part is None or getattr(part, "status", "") == "not checked":
            return Link(name, "not checked", detail)
        return Link(name, status if part.verdict == "pass" else part.verdict, detail, section)

    prove, build, weather = run.prove, run.build, run.check and run.check.weather
    yield Link("Weather and plant", "trusted", "the data and the models")
    yield link("This year", run.sim, "the HDL with the plant", "simulation", "tested")
    yield link("Every weather", run.check if weather else None, "controller and plant", "weather")
    yield link("Spec", prove and prove.proof, "its properties", "properties")
    yield link("Verilog", prove and prove.verilog, "equals the spec", "properties")
    yield link("VHDL", prove and prove.vhdl, "equals the spec", "properties")
    yield link("Netlist", build and build.fpga and build.fpga.netlist_check, "equals the spec", "fpga")
    yield link("Pins", build and build.pins, "rules, times and trip", "fpga")
    family = build.fpga.board.chip.family.name if build and build.fpga else "ice40"
    last = {"ice40": "Bitstream", "xilinx": "Whole netlist"}.get(family, "Routed netlist")
    yield link(last, build and build.bits, "equals the top level", "fpga")
    if family != "ice40":
        yield Link(
            "Bitstream", *(("not checked", "left to Vivado") if family == "xilinx" else ("trusted", "the packer"))
        )
    yield Link("Board", "trusted", "never tried on hardware")
