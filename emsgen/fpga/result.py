"""What a build gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from ..base.errors import shown_path
from ..machine import Machine
from .board import Board
from .core import Core
from .layout import Layout


class NetlistVerdict(Protocol):
    @property
    def verdict(self) -> str: ...

    @property
    def warnings(self) -> Sequence[str]: ...

    def to_json(self) -> Mapping[str, Any]: ...


CheckNetlist = Callable[[str, str, str], NetlistVerdict]
"""Gets the text of the Yosys JSON that nextpnr reads, the controller's module in it, and the family's name."""


@dataclass(frozen=True)
class Synthesised:
    """`top` is the top level's Verilog, and `netlist` Yosys's JSON, in which the controller is still a module."""

    machine: Machine
    core: Core
    layout: Layout
    divider: int
    top: str
    netlist: str


@dataclass(frozen=True)
class BuildResult:
    """`reason` says why the verdict is not "pass". A bitstream that was insisted on keeps its failed verdict.

    `bitstream` is for Xilinx the script that makes one. `hashes` are the SHA-256 of controller (Verilog), top,
    constraints, netlist and, if there is one, bitstream.
    """

    verdict: str
    reason: str
    controller: str
    board: Board
    bitstream: Path | None
    files: tuple[Path, ...]
    luts: int
    controller_luts: int
    clock_mhz: float
    fmax_mhz: float | None
    sample_period_s: float
    netlist_check: NetlistVerdict | None
    hashes: Mapping[str, str]
    tools: Mapping[str, str]
    warnings: tuple[str, ...]
    synthesised: Synthesised | None = field(default=None, repr=False)

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "controller": self.controller,
            "board": self.board.name,
            "family": self.board.chip.family.name,
            "device": self.board.chip.device,
            "bitstream": self.bitstream and shown_path(self.bitstream),
            "files": [shown_path(path) for path in self.files],
            "luts": self.luts,
            "controller_luts": self.controller_luts,
            "clock_mhz": self.clock_mhz,
            "fmax_mhz": self.fmax_mhz,
            "modbus": str(self.board.link),
            "sample_period_s": self.sample_period_s,
            "netlist_check": None if self.netlist_check is None else dict(self.netlist_check.to_json()),
            "hashes": dict(self.hashes),
            "tools": dict(self.tools),
            "warnings": list(self.warnings),
        }
