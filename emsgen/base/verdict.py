"""The verdict that every result has, what it rests on, and how several are joined."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "fail", "unknown"]


TICKS, ONE_RESET, RANGES = "ticks keep time", "there is one reset", "settings keep to their ranges"


@dataclass(frozen=True)
class Assumption:
    """Something that a verdict takes for granted. It travels with the verdict, so that a later stage can meet it.

    One with a `name` narrows what the inputs may do, so every summary of the verdict must name it.
    """

    text: str
    name: str | None = None
    sample_period_s: float | None = None  # the verdict holds only while samples are at most this far apart
    inputs: tuple[str, ...] | None = None  # those that must come so often; None is all
    claim: str | None = None  # the claim at a board's pins that meets it

    def __str__(self) -> str:
        return self.text


def worst(verdicts: Iterable[str]) -> Verdict:
    """A pass needs at least one verdict, and all of them passes."""
    found = set(verdicts)
    return "fail" if "fail" in found else "pass" if found == {"pass"} else "unknown"
