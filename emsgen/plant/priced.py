"""What a part costs to own."""

from __future__ import annotations

from dataclasses import dataclass

from . import checks


@dataclass(frozen=True, kw_only=True)
class Priced:
    """Money is for the whole of the part: all its panels, turbines or units. Without a life it lasts the project."""

    price: float | None = None
    upkeep_per_year: float = 0.0
    life_years: float | None = None

    def __post_init__(self) -> None:
        checks.not_negative(self, "price", "upkeep_per_year")
        checks.between(self, 0.1, 1000, "life_years")
