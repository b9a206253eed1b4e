import pytest

from emsgen import Controller
from emsgen.fpga import build
from emsgen.spec import spec_of
from emsgen.units import W, ms, s

PINS = """
platform = "icebreaker"
[pins]
switches = ["pmod_0:1", { pin = "pmod_0:2", active_low = true }, "pmod_0:3"]
trip = "pmod_0:4"
rx = "uart_0.rx"
tx = "uart_0.tx"
"""


def _transfer(threshold=50, tick=1 * ms):
    ems = Controller("transfer", tick=tick, dead_time=20 * tick)
    load = ems.input("load", max=200 * W, step=1 * W)
    margin = ems.setting("margin", 5 * W, min=-3 * W, max=20 * W, step=1 * W)
    mains, diesel = ems.switches(mains=None, diesel=None)
    ems.always("never both", ~(mains & diesel))
    high = (load > threshold * W + margin) & ~ems.stale_of(load, after=500 * tick)
    quiet = ems.state("on_mains", [mains], when=~high)
    ems.state("on_diesel", [diesel], when=high)
    ems.on_stale(after=3 * s, to=quiet)
    return spec_of(ems)


@pytest.fixture(scope="session")
def transfer():
    return _transfer


@pytest.fixture(scope="session")
def pins_file(tmp_path_factory):
    (path := tmp_path_factory.mktemp("board") / "pins.toml").write_text(PINS)
    return path


@pytest.fixture(scope="session")
def built(need, pins_file, tmp_path_factory):
    need("icebox_vlog")
    return build(_transfer(), pins_file, tmp_path_factory.mktemp("built"))
