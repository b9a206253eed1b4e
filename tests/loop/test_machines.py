"""Several machines and their settings in the closed loop."""

import numpy as np
import pytest

from emsgen.base.errors import InputError
from emsgen.cosim import regress
from emsgen.loop import Scenario, simulate
from emsgen.plant import Grid, Plant
from emsgen.units import W


def day(load_w):
    return Scenario(step_s=3600, load_w=np.array(load_w, float))


def test_each_machine_has_its_hours_and_the_setting_decides(two_machines):
    plant, load = Plant(grid=Grid()), day([100, 500, 100, 500, 500])
    low, high = (simulate(two_machines(level * W), plant, load).state_hours for level in (50, 300))
    assert low == pytest.approx({"a.off": 0, "a.on": 5, "b.dark": 5, "b.lit": 0}, abs=1e-3)
    assert high == pytest.approx({"a.off": 2, "a.on": 3, "b.dark": 3, "b.lit": 2}, abs=1e-3)


def test_a_set_point_that_the_plant_would_ignore_is_refused(two_machines):
    with pytest.raises(InputError, match="set point 'out' is for battery_power, but the plant has no battery"):
        simulate(two_machines(role="battery_power"), Plant(grid=Grid()), day([100]))


@pytest.mark.slow
def test_the_regression_covers_each_machine(two_machines, need):
    need("iverilog")
    result = regress(two_machines())
    assert (result.verdict, result.coverage["state"]["covered"], result.coverage["transition"]["covered"]) == (
        "pass",
        4,
        3,
    )
