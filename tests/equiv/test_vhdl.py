import pytest

from emsgen.codegen import vhdl_source
from emsgen.controllers import shipped
from emsgen.equiv import prove_vhdl
from emsgen.machine import lower

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(4))
def test_the_vhdl_of_random_sites_is_proved(need, random_site, seed):
    need("ghdl")
    machine = lower(random_site(seed))
    assert prove_vhdl(machine, vhdl_source(machine)).status == "proved"


def test_a_threshold_that_is_one_step_off(need):
    need("ghdl")
    machine, other = (lower(shipped("standalone_pv", {"stale_after": time})) for time in ("200 ms", "300 ms"))
    assert prove_vhdl(machine, vhdl_source(other)).status == "violated"
