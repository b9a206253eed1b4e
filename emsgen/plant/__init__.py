"""The equipment and its physics.

The ratings (`Plant` and its parts), `Bank`, `copetti` and the CEC list need no numerical library. The models of
arrays and turbines load numpy on first use; only the five-parameter model and a tilted plane load pvlib.

    plane = plane_irradiance_w_m2(plant.pv, starts, step_s, latitude, longitude, ghi, dni, dhi)
    pv_w = array_power_w(plant.pv, plane, air_c)
    wind_w = turbine_power_w(plant.wind, speed_m_s, height_m)

For a measured source, the power is `series * count` instead. `emsgen.loop.Scenario` takes these powers.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..base.lazy import on_first_use
from . import copetti
from .bank import Bank, bank_of
from .cec import cec_panel, panel_of
from .contacts import Contacts
from .generator import Generator
from .parameters import Battery, ChargeController, Grid, Inverter, Outage, Panel, Plant, PvArray, WindTurbine
from .precharge import Precharge

if TYPE_CHECKING:
    from .pv import array_power_w
    from .sun import plane_irradiance_w_m2
    from .wind import turbine_power_w

__all__ = [
    "Bank",
    "Battery",
    "ChargeController",
    "Contacts",
    "Generator",
    "Grid",
    "Inverter",
    "Outage",
    "Panel",
    "Plant",
    "Precharge",
    "PvArray",
    "WindTurbine",
    "array_power_w",
    "bank_of",
    "cec_panel",
    "copetti",
    "panel_of",
    "plane_irradiance_w_m2",
    "turbine_power_w",
]

__getattr__ = on_first_use(__name__, pv=["array_power_w"], sun=["plane_irradiance_w_m2"], wind=["turbine_power_w"])
