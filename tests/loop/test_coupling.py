import numpy as np
import pytest

from emsgen.controllers import shipped
from emsgen.loop import Harness, SteppedController
from emsgen.loop.coupling import Coupling
from emsgen.loop.events import CALM
from emsgen.loop.physics import Powers
from emsgen.machine import lower
from emsgen.plant import Battery, Grid, Plant

HOUR = 3_600_000


def test_a_run_that_is_resumed_hour_by_hour_ends_where_a_whole_one_does():
    machine = lower(shipped("pv_wind_battery"))
    loop = Coupling(Harness(machine.interface, Plant(battery=Battery(capacity_wh=3000), grid=Grid())), 1e-3)
    pv_w = np.random.default_rng(0).choice([0.0, 300.0, 2500.0], 48)
    powers = Powers(pv_w, 0 * pv_w, 0 * pv_w + 900, 0 * pv_w, 0 * pv_w + 1)
    hours = list(zip(loop.sensors.known_truth(powers, 0), *(values.tolist() for values in powers), strict=True))

    def advance(controller, start, some):
        run, reply = loop.advance(start, [(HOUR * n, *hour, 0, CALM, ()) for n, hour in enumerate(some, 1)]), None
        try:
            while True:
                reply = controller.run(run.send(reply))
        except StopIteration as stop:
            return stop.value

    whole = advance(SteppedController(machine), loop.start, hours)
    controller, position, words = SteppedController(machine), loop.start, []
    for hour in hours:
        log = advance(controller, position, [hour])
        position, words = log.end, words + log.events[4::3]
    assert words == whole.events[4::3]
    assert len(words) > 40
    assert position[:2] == whole.end[:2]
    assert position.soc_pct == pytest.approx(whole.end.soc_pct)
