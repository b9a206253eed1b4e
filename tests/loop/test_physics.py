"""The monotonicity that the all-weather proof leans on."""

import random

from emsgen.loop import Harness, physics
from emsgen.loop.measures import measure_battery
from emsgen.machine.interface import Interface, SwitchPin
from emsgen.plant import Bank, Battery, Generator, Grid, Plant

ROLES = ("pv", "wind", "battery", "grid", "generator", "load", "pv_export", "wind_export")


def test_with_fixed_links_more_supply_or_less_demand_is_never_worse():
    rng = random.Random(2)
    battery = Battery("copetti", capacity_ah=100, max_discharge_w=400)
    bank, strictly_better = Bank(battery, 2.4), 0
    for _ in range(1500):
        plant = Plant(
            battery=battery,
            grid=Grid(200, charge_w=rng.choice([0, 120])),
            generator=Generator(150, rng.random() < 0.5, rng.choice([0, 40])),
        )
        switches = tuple(SwitchPin(role, bit, role) for bit, role in enumerate(rng.sample(ROLES, rng.randrange(9))))
        links, soc = (
            Harness(Interface(switches=switches), plant).links(rng.getrandbits(8)),
            rng.choice([0, 30, 95, 100]),
        )
        worse = physics.Powers(rng.uniform(0, 400), rng.uniform(0, 400), rng.uniform(200, 1200), 20, 0)
        change = rng.choice([{"pv_w": 500}, {"wind_w": 500}, {"load_w": 150}, {"standby_w": 0}, {"grid": 1}])
        outcomes = []
        for powers in (worse, worse._replace(**change)):
            battery_w, cell_v = (
                measure_battery(name, bank, 12, soc, physics.offer_of(links, powers))
                for name in ("battery_power", "cell_voltage")
            )
            short_w = physics.flows(links, powers, battery_w).short_w
            outcomes.append((physics.offer_of(links, powers), battery_w, cell_v, -short_w))
        assert all(low <= high + 1e-9 for low, high in zip(*outcomes, strict=True))
        strictly_better += outcomes[0] != outcomes[1]
    assert strictly_better > 500
