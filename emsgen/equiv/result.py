"""What a proof of a Verilog file or a netlist found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..base.smt import Claim
from .product import Mismatch

_VERDICTS = {"proved": "pass", "violated": "fail", "unknown": "unknown"}


@dataclass(frozen=True)
class Equivalence:
    """`status` is "proved", "violated" or "unknown", and `summary` says why in a sentence.

    A violation has a `trace` from power-up: (cycles, a value for every input port but clk), under the machine's port
    names, with measurements as codes. `mismatch` shows in the trace's last cycle, once its inputs are applied and
    before its clock edge. `proved` and `trusted` are sentences; the first is empty unless all is proved.
    """

    name: str
    status: str
    summary: str
    outputs: tuple[str, ...]  # those compared
    sha256: str  # of the file or the netlist
    proved: tuple[str, ...]
    trusted: tuple[str, ...]
    trace: list[tuple[int, dict[str, int]]] | None = None
    mismatch: Mismatch | None = None
    warnings: tuple[str, ...] = ()
    claim: Claim | None = field(default=None, compare=False, repr=False)

    @property
    def verdict(self) -> str:
        return _VERDICTS[self.status]

    def to_json(self) -> dict[str, Any]:
        """`properties` has one entry, in the form of the spec's own proofs, so that the two lists can be joined."""
        entry: dict[str, Any] = {"name": self.name, "verdict": self.status, "summary": self.summary}
        if self.trace and self.mismatch:
            entry["trace"] = [{"cycles": cycles, "inputs": inputs} for cycles, inputs in self.trace]
            entry["mismatch"] = self.mismatch._asdict()
        lists = ("outputs", "proved", "trusted", "warnings")
        common = {"verdict": self.verdict, "properties": [entry], "sha256": self.sha256}
        return common | {key: list(getattr(self, key)) for key in lists}
