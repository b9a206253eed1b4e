"""A run-of-river turbine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from . import checks
from .priced import Priced

GRAVITY_M_S2 = 9.8


@dataclass(frozen=True, kw_only=True)
class HydroTurbine(Priced):
    """It takes what the river has above `residual_l_s`, up to `design_l_s`, and stands still below `least_l_s`."""

    head_m: float
    design_l_s: float
    efficiency: float = 0.6
    residual_l_s: float = 0.0
    least_l_s: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.between(self, 0, 2000, "head_m", above=True)
        checks.positive(self, "design_l_s")
        checks.not_negative(self, "residual_l_s", "least_l_s")
        checks.efficiency(self, "efficiency")
        checks.ordered(self, "least_l_s", "design_l_s")

    def power_w(self, river_l_s: Any) -> Any:
        """For an array of flows. A litre is a kilogram."""
        taken = (river_l_s - self.residual_l_s).clip(0, self.design_l_s)
        return self.efficiency * GRAVITY_M_S2 * self.head_m * taken * (taken >= self.least_l_s)
