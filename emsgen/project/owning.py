"""A project with a grid or a generator, resolved into the search for the design that is cheapest to own."""

from __future__ import annotations

import itertools
import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ..envelope.trace import source_powers
from ..loop import Harness
from ..money import Terms
from ..money.designs import Ladders, Settings
from ..money.search import MAX_DESIGNS, Ownership, cheapest_to_own
from ..money.trial import Study, Unit
from ..plant import Plant, PvArray
from ..plant.pv import Floats
from ..sizing import Bounds, Catalog, Needs
from ..spec import with_settings
from .schema import SizingTable
from .setting import setting_of
from .site import oracles_of
from .target import Target


def terms_of(target: Target) -> Terms:
    """`[economics]`, or else what `[sizing.economics]` says of the same."""
    assert target.project is not None
    own, other = target.project.economics, target.project.sizing and target.project.sizing.economics
    if own and other:
        raise target.error("[economics] says this already; keep one of the two tables", "sizing.economics")
    return own or (Terms(**{name: getattr(other, name) for name in vars(Terms())}) if other else Terms())


def search(
    target: Target, catalog: Catalog, needs: Needs, bounds: Bounds, executor: Executor | None
) -> tuple[Ownership, Needs]:
    """What `needs` lacks of the load's peak and energy is taken from the load itself."""
    project, plant = target.project, target.plant
    assert project is not None
    assert plant is not None
    if plant.grid and project.tariff is None:
        raise target.error(
            "energy from the grid has no price, so it would take the place of panels; add [tariff]", "plant.grid"
        )
    if plant.generator and plant.generator.fuel_price is None:
        raise target.error("fuel has no price, so it would take the place of panels; add fuel_price", "plant.generator")
    if plant.pv and plant.pv.model == "measured":
        raise target.error(
            "other panels cannot be tried on a measured array; give its panel, and weather", "plant.pv.model"
        )
    for pin, measure, _ in Harness(target.machine.interface, plant, project.wiring).channels:
        if measure in ("array_voltage", "array_current"):
            raise target.error(f"other arrays cannot be tried, as the input '{pin.name}' reads this one", "plant.pv")
    setting = setting_of(target)
    inputs, load_w = setting.inputs, np.asarray(setting.inputs.scenario.load_w)
    if not load_w.any():
        raise target.error("there is no load to size for", "load")
    peak_w = max(needs.peak_w or 0, float(load_w.max()))
    needs = replace(
        needs,
        peak_w=peak_w,
        surge_w=needs.surge_w and max(needs.surge_w, peak_w),
        energy_wh=needs.energy_wh or 24 * float(load_w.mean()),
    )

    def power_w(unit: Unit) -> Floats:
        alone = Plant(pv=unit) if isinstance(unit, PvArray) else Plant(wind=unit)
        return next(w for w in source_powers(alone, inputs.record, inputs.record["wind_height_m"]) if w is not None)

    terms = terms_of(target)
    study = Study(
        target.spec,
        inputs.plant,
        inputs.scenario,
        project.wiring,
        setting.limits,
        needs,
        inputs.biller,
        terms,
        setting.sample_period_s,
        setting.goals,
    )
    ladders = Ladders(inputs.plant, catalog, needs, bounds, terms, _settings(target, project.sizing or SizingTable()))
    oracles = oracles_of(target, persist=False) if project.envelope else None
    with target.located("sizing"):
        found = cheapest_to_own(study, ladders, power_w, oracles, executor, bounds.time_limit_s)
    return replace(found, warnings=(*inputs.warnings, *found.warnings)), needs


def _settings(target: Target, table: SizingTable) -> list[Settings]:
    for name, values in table.settings.items():
        if not values:
            raise target.error("give at least one value to try", "sizing", "settings", name)
        with target.located("sizing", "settings"):
            for value in values:
                with_settings(target.spec, {name: value})
    if math.prod(map(len, table.settings.values())) > MAX_DESIGNS:
        raise target.error(f"these make over {MAX_DESIGNS:,} designs; try fewer values", "sizing", "settings")
    return [tuple(zip(table.settings, values, strict=True)) for values in itertools.product(*table.settings.values())]
