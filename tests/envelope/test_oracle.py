import itertools

import pytest

from emsgen.envelope import Goals, weather_oracle
from emsgen.envelope.joined import Joined
from emsgen.envelope.oracle import _surely_drains
from emsgen.envelope.search import replayed


@pytest.mark.slow
def test_a_kept_trace_rejects_exactly_the_plants_that_the_loop_fails(cases):
    machine, goals, (plant, envelope) = cases.machine("standalone_pv"), Goals(24 * 8, 75), cases.house(1)
    oracle = weather_oracle(machine, envelope, goals)
    outcome = oracle.prove(plant)
    assert (outcome.verdict, oracle.extremes.irradiance_w_m2, oracle.extremes.load_w) == ("violated", 852, 342)
    seen = set()
    for panels, strings, taper_v in itertools.product((2, 4, 6), (1, 2, 4), (2.4, None)):
        other, _ = cases.house(
            1, pv={"series": panels}, battery={"parallel": strings}, charge_controller={"taper_cell_v": taper_v}
        )
        joined = Joined(machine, other, None)
        truly = replayed(joined, goals, outcome.trace) is not None
        assert oracle.fails(other, outcome.trace) == truly
        seen.add((truly, _surely_drains(joined, goals, outcome.trace)))
    assert seen == {(True, True), (True, False), (False, False)}
    assert oracle.prove(cases.house(1, pv={"series": 6}, battery={"parallel": 4})[0]).verdict == "proved"
