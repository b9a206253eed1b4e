"""A plant and any controller in closed loop. Needs numpy, but neither pandas nor pvlib.

    result = simulate(machine, plant, Scenario(load_w, pv_w, wind_w), Wiring(), Limits(soc_min_pct=19.8))
    result.verdict, result.energy_kwh.unserved, result.events, result.to_json(), result.to_csv(), result.to_pandas()

- `simulate` runs the stepper. To run another controller, such as HDL in a simulator, drive `ClosedLoop.run`;
  `SteppedController(machine).run(hold)` gives the reply that it must match.
- `physics` holds the plant at one instant as pure functions, `emsgen.plant.Bank` the battery over time, and
  `Harness` maps a switch word to `physics.Links` and a measurement to an input code.
- `equipment` holds what answers the switches in its own time, and `events` what fails on the way.
- `Wiring` and `Limits` map onto tables of the project file. An `InputError` about one has a `key` within that table.
"""

from . import physics
from .coupling import Hold, Reply
from .engine import ClosedLoop
from .events import Event
from .fast import SteppedController, simulate
from .measures import MEASURES
from .monitor import Monitor
from .result import Check, Energy, ForHours, Limits, LoopResult, Watched
from .scenario import Scenario
from .trace import SwitchEvent, Trace
from .wiring import ROLES, Harness, Wiring

__all__ = [
    "MEASURES",
    "ROLES",
    "Check",
    "ClosedLoop",
    "Energy",
    "Event",
    "ForHours",
    "Harness",
    "Hold",
    "Limits",
    "LoopResult",
    "Monitor",
    "Reply",
    "Scenario",
    "SteppedController",
    "SwitchEvent",
    "Trace",
    "Watched",
    "Wiring",
    "physics",
    "simulate",
]
