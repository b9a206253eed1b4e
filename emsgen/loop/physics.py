"""The plant at one instant, as pure functions of the switches, the powers at the bus and the battery's SOC.

    powers = at_bus(plant, pv_w, wind_w, load_w, grid)      converters: each power is monotone in its own source
    links = harness.links(word)                             what the contacts connect
    net = net_w(links, pv_w, wind_w, load_w, standby_w)     the balance of the bus, before battery, generator and grid
    offer = offered_w(links, net, grid)                     what the bus asks of the battery
    soc' = bank.soc_after(soc, offer, hours)                see `emsgen.plant.Bank`
    flows(links, powers, bank.power_w(soc, offer))          where every other watt goes

For fixed links, and while the grid stays as it is:

| result | pv_w, wind_w | load_w, standby_w | SOC |
| --- | --- | --- | --- |
| `offered_w`, battery power and current | never falls | never rises | power never rises |
| battery and cell voltage | never falls | never rises | never falls, but jumps to rest at a SOC limit |
| `Flows.short_w` | never rises | never falls | changes only at the bank's lower limit |

None of this holds across a change of links: more sun can move a switch, and so bring less charge.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..plant import Plant

Value = Any  # a number, or an array of them

UNLIMITED_W = 1e30  # finite, so that an open switch or an absent grid can multiply it by 0
ROUNDING = 1e-9  # a power below this share of the others in its sum is rounding error


class Powers(NamedTuple):
    """What is available and what is demanded at the bus, whatever the switches do. None is negative."""

    pv_w: Value
    wind_w: Value
    load_w: Value
    standby_w: Value  # drawn from the bus by turbines at rest
    grid: Value  # 1 while it is present, else 0


class Links(NamedTuple):
    """What the contacts connect: 1 or 0, or a rating that is 0 while the switch is open."""

    pv: Value
    wind: Value
    battery: Value
    grid: Value
    load: Value  # the share of the load
    owed: Value  # the share of the load that must be served: all but what is shed with leave
    added_w: Value  # further loads on the bus
    pv_export: Value
    wind_export: Value
    export_w: Value
    import_w: Value
    import_first_w: Value  # the part of import_w that goes before the battery
    grid_charge_w: Value
    generator_w: Value
    generator_first_w: Value  # the part of generator_w that goes before the battery and the grid
    generator_push_w: Value  # the part of that which it offers the battery too
    generator_least_w: Value
    follows: Value = 0.0  # the battery has a set point
    set_w: Value = 0.0
    # What the equipment shows its sensors. `emsgen.loop.equipment` fills these in.
    engine: Value = 0.0  # it burns fuel
    speed_rpm: Value = 0.0
    link_share: Value = 0.0  # of the battery's voltage
    auxiliary: Value = 0  # bit n is the contact behind feedback n


def at_bus(plant: Plant, pv_w: Value, wind_w: Value, load_w: Value, grid: Value = 1.0) -> Powers:
    """Pass the array's, the turbines' and the load's own power through their converters."""
    inverter = plant.inverter
    return Powers(
        np.minimum(pv_w * plant.charge_controller.efficiency, plant.max_pv_w),
        np.maximum(wind_w, 0.0) * (plant.wind.efficiency if plant.wind else 1.0),
        np.minimum(load_w, inverter.rated_w or np.inf) / inverter.efficiency,
        np.maximum(-wind_w, 0.0),
        grid * float(plant.grid is not None),
    )


def net_w(links: Links, pv_w: Value, wind_w: Value, load_w: Value, standby_w: Value) -> Value:
    """The one balance of the bus. Only the certificate in `envelope/certify.py` restates it, on purpose."""
    return pv_w * links.pv + wind_w * links.wind - load_w * links.load - standby_w - links.added_w


def offered_w(links: Links, net_w: float, grid: float) -> float:
    """The power that the bus offers to the battery; negative where it asks for some.

    A set point holds while the grid or a generator is there to take up the rest. Alone, the battery holds the bus.
    """
    if not links.battery:
        return 0.0
    if links.follows and (links.grid * grid or links.generator_first_w):
        most_w = max(0.0, net_w + links.import_w * grid + links.generator_w)
        return min(max(links.set_w, min(0.0, net_w - links.export_w * links.grid * grid)), most_w)
    spare_w = net_w + links.generator_push_w
    if grid and spare_w < links.grid_charge_w > 0:
        spare_w = min(links.grid_charge_w, net_w + links.generator_first_w + links.import_w)
    if spare_w > 0:
        return spare_w
    net_w += links.generator_first_w + links.import_first_w * grid
    return net_w if net_w < 0 else 0.0


def offer_of(links: Links, powers: Powers) -> float:
    return offered_w(links, net_w(links, *powers[:4]), powers.grid)


class Flows(NamedTuple):
    """Power at the bus. None is negative."""

    import_w: Value
    generator_w: Value
    export_w: Value
    curtailed_w: Value
    short_w: Value  # connected demand that nothing covers


def flows(links: Links, powers: Powers, battery_w: Value, least: Any = np.minimum, most: Any = np.maximum) -> Flows:
    """Share out what is left once the battery takes `battery_w`. For single numbers, `min` and `max` are quicker.

    No flow exceeds what its source or sink has, so a `battery_w` that the bus cannot supply or use is not made up
    for: it shows as an imbalance.
    """
    pv_w, wind_w = powers.pv_w * links.pv, powers.wind_w * links.wind
    demand_w = powers.load_w * links.load + powers.standby_w + links.added_w
    need_w = battery_w * links.battery - net_w(links, *powers[:4])
    over_w, need_w = most(-need_w, 0.0), most(need_w, 0.0)
    surplus_w = least(over_w, pv_w + wind_w)
    fed_w = (over_w - surplus_w) * links.follows * links.grid  # by the battery, to the grid

    first_w = least(need_w, links.generator_first_w)
    import_w = least(need_w - first_w, links.import_w * powers.grid)
    backup_w = least(need_w - first_w - import_w, links.generator_w - links.generator_first_w)
    short_w = least(need_w - first_w - import_w - backup_w, demand_w)
    dumped_w = most(links.generator_least_w - first_w - backup_w, 0.0) * (links.generator_first_w + backup_w > 0)

    pv_off_w, wind_off_w = powers.pv_w - pv_w, powers.wind_w - wind_w
    spilled_w = least(surplus_w, pv_w * links.pv_export + wind_w * links.wind_export)
    exportable_w = fed_w + spilled_w + pv_off_w * links.pv_export + wind_off_w * links.wind_export
    export_w = least(exportable_w, links.export_w * powers.grid)
    curtailed_w = surplus_w + pv_off_w + wind_off_w + dumped_w - most(export_w - fed_w, 0.0)
    return Flows(import_w, first_w + backup_w + dumped_w, export_w, curtailed_w, short_w)


def unserved_w(plant: Plant, links: Links, powers: Powers, load_w: Value, short_w: Value) -> Value:
    """What the loads are owed and do not get. Standby is the first demand to go short, and added loads the next."""
    short_w = np.maximum(short_w - powers.standby_w, 0)
    added_short_w = np.minimum(short_w, links.added_w)
    served_w = (powers.load_w * links.load - short_w + added_short_w) * plant.inverter.efficiency
    lacking_w = load_w * links.owed - served_w + added_short_w
    scale_w = load_w + powers.standby_w + powers.pv_w + powers.wind_w + links.added_w + np.abs(links.set_w)
    return np.where(lacking_w <= 1e-3 * ROUNDING * (scale_w + links.grid_charge_w), 0, lacking_w)
