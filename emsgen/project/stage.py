"""What every stage's result has."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from ..base.errors import shown_path
from ..base.notebook import Displayed
from ..base.smt import Claim
from ..base.verdict import Verdict

R = TypeVar("R", bound="Result")


@dataclass(frozen=True, kw_only=True)
class Result(Displayed):
    """`summary` gives the verdict's reason in a line. `files` maps names to contents, saved in `out` if set."""

    verdict: Verdict
    summary: str
    warnings: tuple[str, ...] = ()
    files: dict[str, str | bytes] = field(default_factory=dict, repr=False)
    out: Path | None = None
    tools: dict[str, str] = field(default_factory=dict)  # outside programs that it ran, with their versions

    # Glob patterns of what an earlier result of this kind may have left, and this one makes stale.
    supersedes: ClassVar[tuple[str, ...]] = ()

    @property
    def contradicts_a_pass(self) -> bool:
        """So no earlier report, manifest or bitstream of the same target may stay beside it."""
        return self.verdict == "fail"

    @property
    def claims(self) -> list[Claim]:
        """What it has proved, with the evidence."""
        return []

    def path(self, name: str) -> str:
        """One of `files`, as a path that opens from the working directory."""
        return shown_path(self.out / name) if self.out else name

    def placed(self: R, out: Path) -> R:
        return replace(self, out=out)

    def to_json(self) -> dict[str, Any]:
        common = {"verdict": self.verdict, "summary": self.summary}
        ending = {"warnings": list(self.warnings), "files": [self.path(name) for name in self.files]}
        return common | self.details() | common | ending

    def details(self) -> dict[str, Any]:
        return {}
