"""The battery models. All keep the same energy balance; a model with a `Cell` adds a terminal voltage."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

from . import copetti, lifepo4

# (SOC as a fraction, a current or a voltage, the string's capacity in Ah, °C)
Curve = Callable[[float, float, float, float], float]


class Life(NamedTuple):
    """A battery is worn out by whichever comes first. A cycle is its whole capacity in, and out again."""

    years: float
    cycles: float


class Cell(NamedTuple):
    """Currents are those of one string, and never negative.

    The all-weather proof bounds a voltage by its values at the ends of a range. So both voltages must rise with SOC,
    and the voltage must rise with the signed current. `tests/plant/test_bank.py` holds every model to that.
    """

    nominal_v: float
    charge_v: Curve
    discharge_v: Curve  # at no current, the voltage at rest
    holding_current_a: Curve  # the charging current at which the cell shows a voltage
    taper_v: tuple[float, float]  # the range of voltages that a charger may hold
    life: Life
    own_taper_v: float | None = None  # held by its own management, where the charger holds none
    c_rates: tuple[float, float] | None = None  # its own limits on charge and discharge, in capacities an hour
    coldest_charge_c: float | None = None


BatteryModel = Literal["energy", "copetti", "lifepo4"]
CELLS: dict[str, Cell] = {
    "copetti": Cell(2.0, copetti.charge_v, copetti.discharge_v, copetti.holding_current_a, (2.2, 3.0), Life(5, 600)),
    "lifepo4": Cell(
        *(3.2, lifepo4.charge_v, lifepo4.discharge_v, lifepo4.holding_current_a, (3.42, 3.65), Life(15, 4000)),
        own_taper_v=3.55,
        c_rates=(0.5, 1.0),
        coldest_charge_c=0,
    ),
}
USUAL_LIFE = Life(10, 3000)  # of a battery whose model names no chemistry
WITH_A_VOLTAGE = " or ".join(f'model = "{name}"' for name in CELLS)
