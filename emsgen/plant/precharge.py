"""The inverter's link capacitor, and the resistor through which the battery charges it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from . import checks

STAIRS = 200  # the link's voltage is read in steps of this share of the battery's

Feed = Literal["nothing", "resistor", "battery"]


class LinkState(NamedTuple):
    feed: Feed = "nothing"
    share: float = 0.0  # of the battery's voltage
    left: float = math.inf  # cycles until the next stair

    @property
    def read_share(self) -> float:
        return round(self.share * STAIRS) / STAIRS


@dataclass(frozen=True)
class Precharge:
    """Only the battery charges the link. The energy of that, a fraction of a watt-hour, is not counted."""

    resistance_ohm: float
    capacitance_f: float
    bleed_s: float = 10.0  # the time constant with which an isolated link runs down

    def __post_init__(self) -> None:
        checks.between(self, 1e-3, 1e9, "resistance_ohm", "bleed_s")
        checks.between(self, 1e-9, 1000, "capacitance_f")

    @property
    def time_constant_s(self) -> float:
        return self.resistance_ohm * self.capacitance_f

    def cycles_to(self, share: float, cycle_s: float) -> int:
        """From empty, the most cycles on the resistor until the link reads at least `share`."""
        return math.ceil(-math.log(1 - share + 0.25 / STAIRS) * self.time_constant_s / cycle_s) + 1

    def after(self, state: LinkState, cycles: int, feed: Feed, cycle_s: float) -> LinkState:
        """`cycles` have passed, and now `feed` is connected."""
        if feed == "battery":
            return LinkState(feed, 1.0)
        aim, constant_s = self._course(state.feed)
        share = aim + (state.share - aim) * math.exp(-cycles * cycle_s / constant_s)
        aim, constant_s = self._course(feed)
        gap = abs(share - aim) * STAIRS
        if round(gap) == 0:
            return LinkState(feed, aim)
        return LinkState(feed, share, 1 + int(constant_s * math.log(gap / (round(gap) - 0.5)) / cycle_s))

    def _course(self, feed: Feed) -> tuple[float, float]:
        return (0.0, self.bleed_s) if feed == "nothing" else (1.0, self.time_constant_s)
