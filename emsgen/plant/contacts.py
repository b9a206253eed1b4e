"""Contacts, which follow their pins with a lag unless they have welded."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from . import checks


@dataclass(frozen=True)
class Contacts:
    """How long every contact takes to follow its pin. The default is no time at all."""

    close_s: float = 0.0
    open_s: float = 0.0

    def __post_init__(self) -> None:
        checks.between(self, 0, 600, "close_s", "open_s")

    def lags(self, cycle_s: float) -> tuple[int, int]:
        """To open and to close, in whole cycles: the next sample sees a contact that moves within a cycle."""
        return int(self.open_s / cycle_s + 1e-9), int(self.close_s / cycle_s + 1e-9)


class ContactState(NamedTuple):
    closed: int  # a switch word
    moving: tuple[tuple[int, int], ...] = ()  # (the mask of a contact, cycles until it arrives)

    @property
    def left(self) -> float:
        return min((cycles for _, cycles in self.moving), default=math.inf)

    def after(self, cycles: int, pins: int, lags: tuple[int, int], welded: int = 0) -> ContactState:
        """`cycles` have passed, and now the pins are as given. A contact in `welded` never opens again."""
        waiting = {mask: left - cycles for mask, left in self.moving}
        closed = self.closed ^ sum(mask for mask, left in waiting.items() if left <= 0)
        closed |= self.closed & welded
        differing, moving = (pins | closed & welded) ^ closed, []
        for mask in (1 << bit for bit in range(differing.bit_length()) if differing >> bit & 1):
            left = waiting[mask] if waiting.get(mask, 0) > 0 else lags[bool(pins & mask)]
            if left:
                moving.append((mask, left))
            else:
                closed ^= mask
        return ContactState(closed, tuple(moving))
