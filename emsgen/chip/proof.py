"""The two links after the controller's netlist: the top level's pins, and the bitstream or the last netlist."""

from __future__ import annotations

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Literal

from ..base.deadline import Deadline, GaveUp
from ..base.progress import task
from ..base.smt import Claim, first_unmet
from ..base.tools import find_tool, how_to_get, stop_all_tools
from ..base.verdict import Verdict
from ..equiv.check import netlist_gates
from ..equiv.formula import STRATEGY
from ..fpga.chips import ICE40, XILINX
from ..fpga.result import Synthesised
from ..fpga.toolchain import RAM_SUFFIX
from ..fpga.top import top_name
from . import icestorm
from .compare import compare
from .design import Design, NotUnderstood
from .pins import NETLIST, Pins
from .reading import gates_of, read_into

Status = Literal["proved", "violated", "unknown", "not checked"]
_VERDICTS: dict[Status, Verdict] = {"proved": "pass", "violated": "fail", "unknown": "unknown", "not checked": "pass"}


@dataclass(frozen=True)
class ChipProof:
    """One that is "not checked" lacks a tool that emsgen can do without, and stands against no pass."""

    name: str
    status: Status
    summary: str
    claims: tuple[Claim, ...] = field(default=(), repr=False)

    @property
    def verdict(self) -> Verdict:
        return _VERDICTS[self.status]

    def to_json(self) -> dict[str, Any]:
        claims = {claim.name: claim.meaning for claim in self.claims}
        return {"name": self.name, "verdict": self.status, "summary": self.summary, "claims": claims}


def prove_chip(made: Synthesised, image: bytes | str | None, timeout_s: float) -> tuple[ChipProof, ChipProof]:
    """`image` is an iCE40's bitstream, or else nextpnr's netlist; None for Xilinx, whose last is that of synthesis."""
    family, deadline = made.layout.board.chip.family, Deadline(timeout_s)
    what = "bitstream" if family is ICE40 else "synthesised netlist" if family is XILINX else "routed netlist"
    name = f"the {what} equals the top level"
    with task(f"Proving the pins and the {what}"), ThreadPoolExecutor(1) as pool:
        try:
            readable = isinstance(image, bytes) and find_tool(icestorm.DECOMPILER)
            reading = readable and isinstance(image, bytes) and pool.submit(icestorm.decompiled, image, made.layout)
            source = source_of(made)
            pins = prove_pins(source, made, deadline)
            if family is ICE40 and not reading:
                return pins, ChipProof(
                    name, "not checked", f"the bitstream is not checked; {how_to_get(icestorm.DECOMPILER)}"
                )
            try:
                chip = Design(source.gates, source.sources)
                if reading:
                    ports = {f"pin_{wire.pin.site}": wire.port for wire in made.layout.wires}
                    read_into(chip, gates_of(reading.result(), "chip"), {}, ports)
                else:
                    modules = json.loads(image or made.netlist)["modules"]
                    parts = {name: module for name, module in modules.items() if name.startswith(made.core.module)}
                    read_into(chip, modules["top" if image else top_name(made.core)], {} if image else parts)
                equal = compare(source, chip, max(deadline.left_s, 0.01))
            except NotUnderstood as error:
                return pins, ChipProof(name, "violated", f"the {what} is not this spec on this board: {error}")
        except (KeyboardInterrupt, SystemExit):
            stop_all_tools()
            raise
    if not equal:
        why = "the time limit was reached" if deadline.left_s <= 0 else "its logic does not match the top level's"
        return pins, ChipProof(name, "unknown", f"the {what} is not proved, as {why}")
    summary = f"the {what} drives every pin as the top level does, in every cycle from power-up"
    summary += ", with the pin map's pins, directions and pull-ups" * (family is ICE40)
    return pins, ChipProof(name, "proved", summary, (Claim(name, summary, (), (NETLIST,), "ABC proved this"),))


def source_of(made: Synthesised) -> Design:
    """The top level's Verilog, around the controller's netlist and the RAM blocks as they were synthesised."""
    modules, top = json.loads(made.netlist)["modules"], top_name(made.core)
    parts = {
        name: module for name, module in modules.items() if name.startswith(f"{top}.") and name.endswith(RAM_SUFFIX)
    }
    parts[made.core.module] = netlist_gates(modules[made.core.module], made.layout.board.chip.family.name)
    return read_into(Design(), gates_of(made.top, top, f"{top}.*{RAM_SUFFIX}"), parts)


def prove_pins(source: Design, made: Synthesised, deadline: Deadline) -> ChipProof:
    name, claims = "the claims at the pins", []
    try:
        for claim in Pins(source, made.machine, made.core, made.layout, made.divider).claims():
            if any(first_unmet(lemma, STRATEGY, deadline) for lemma in claim.lemmas):
                return ChipProof(name, "unknown", f"of the top level, it is not proved that {claim.name}")
            claims.append(claim)
    except (GaveUp, NotUnderstood) as error:
        return ChipProof(name, "unknown", f"the top level is not proved: {error}")
    return ChipProof(
        name, "proved", f"{len(claims)} claims hold at the pins, for any levels on the inputs", tuple(claims)
    )
