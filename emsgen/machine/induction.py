"""An invariant that the prover has found, as plain data."""

from __future__ import annotations

from typing import NamedTuple

from .system import System

Bound = tuple[str | None, str | None, int]  # first timer - second timer <= bound; None is zero


class Decision(NamedTuple):
    """On one bit of a register. `high` and `low` are 0 for false, 1 for true, or n + 2 for the nth decision."""

    register: str
    place: int
    high: int
    low: int


class Induction(NamedTuple):
    """No state lies in any of `excluded`: bounds on timers, with a decision. `system` watches `bad` and `assumed`."""

    system: System
    decisions: tuple[Decision, ...]
    excluded: tuple[tuple[tuple[Bound, ...], int], ...]
