"""What a run takes out of the generator and the battery."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..plant import Battery
from .result import BatteryWear, GeneratorUse
from .segments import Floats, Segments
from .wiring import Harness

HOURS_A_YEAR = 8760


def generator_use(harness: Harness, run: Segments, given_w: Floats) -> GeneratorUse | None:
    """A backup without a switch runs just while it gives power."""
    if (generator := harness.plant.generator) is None:
        return None
    running = run.links.engine[run.standing] > 0 if harness.fuel_mask else given_w > 0
    duds = np.array([standing.gear.engine.phase == "dud" for standing in run.standings])[run.moves]
    starts, failed = (int(np.count_nonzero(np.diff(flags, prepend=False) & flags)) for flags in (running, duds))
    run_hours = float(run.hours[running].sum())
    return GeneratorUse(generator.fuel_l(float(given_w @ run.hours) / 1000, run_hours), run_hours, starts, failed)


def battery_wear(battery: Battery | None, energy_kwh: Mapping[str, float], hours: float) -> BatteryWear | None:
    if battery is None:
        return None
    cycles = (energy_kwh["battery_in"] + energy_kwh["battery_out"]) * 1000 / (2 * battery.bank_wh)
    worn = max(cycles / battery.life.cycles, hours / HOURS_A_YEAR / battery.life.years)
    return BatteryWear(cycles, 100 * worn, hours / HOURS_A_YEAR / worn)
