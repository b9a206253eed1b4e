import numpy as np
import pytest

from emsgen import Controller
from emsgen.codegen import verilog_source
from emsgen.controllers import shipped
from emsgen.loop import Scenario
from emsgen.machine import lower
from emsgen.plant import Battery, Grid, Plant, PvArray, WindTurbine
from emsgen.spec import spec_of
from emsgen.units import A, V, ms


def heater_spec(dwell=30 * ms, low=10 * V, name="heater"):
    """Small, with a signed input, a fault, a timeout and an urgent way out."""
    ems = Controller(name, tick=1 * ms, dead_time=3 * ms, dwell=dwell)
    volts = ems.input("volts", max=25.5 * V, step=0.1 * V)
    amps = ems.input("amps", min=-100 * A, max=100 * A, step=1 * A)
    flat = ems.condition("flat", volts < low, hysteresis=1 * V, debounce=5 * ms)
    mains, backup = ems.switches(mains=None, backup=None)
    ems.always("one supply", ~(mains & backup))
    ems.state("on_backup", "01")
    ems.state("on_mains", "10")
    ems.transition("on_backup", "on_mains", when=flat)
    ems.transition("on_backup", "on_mains", when=amps < -50 * A, urgent=True)
    ems.transition("on_mains", "on_backup", when=~flat & (amps >= -50 * A))
    ems.fault("overload", when=amps > 90 * A)
    ems.on_stale(after=50 * ms, to="on_mains")
    return spec_of(ems)


@pytest.fixture(scope="session")
def heater():
    return lambda **settings: lower(heater_spec(**settings))


@pytest.fixture(scope="session")
def hybrid():
    return lower(shipped("pv_wind_battery"))


@pytest.fixture(scope="session")
def icarus(need):
    need("iverilog")


@pytest.fixture(params=["icarus", "ghdl", "amaranth"])
def simulator(request, need):
    if request.param != "amaranth":
        need({"icarus": "iverilog", "ghdl": "ghdl"}[request.param])
    return request.param


@pytest.fixture(scope="session")
def site():
    """A plant and `hours` of seeded weather that visit most states."""

    def make(hours):
        draw = np.random.default_rng(3).uniform
        sources = {"pv": PvArray(model="measured"), "wind": WindTurbine(model="measured")}
        plant = Plant(**sources, battery=Battery(capacity_wh=1500), grid=Grid())
        return plant, Scenario(*(draw(low, high, hours) for low, high in ((300, 900), (0, 800), (0, 800))))

    return make


@pytest.fixture
def wrapped(tmp_path, icarus):
    """A file with the generated core inside a wrapper, which may alter what goes in or out of each port.

    The core's own outputs are `core_NAME`. `extra` is further Verilog for the wrapper.
    """

    def write(machine, extra="", **altered):
        inputs = dict.fromkeys(("clk", *machine.system.controls), 1) | {p.name: p.width for p in machine.system.inputs}
        outputs = machine.interface.output_widths
        ports = [f"input [{width - 1}:0] {name}" for name, width in inputs.items()]
        ports += [f"output [{width - 1}:0] {name}" for name, width in outputs.items()]
        links = [f".{name}({altered.get(name, name)})" for name in inputs] + [f".{n}(core_{n})" for n in outputs]
        lines = [f"module {machine.name}({', '.join(ports)});"]
        lines += [f"wire [{width - 1}:0] core_{name};" for name, width in outputs.items()]
        lines += [extra, f"core inner({', '.join(links)});"]
        lines += [f"assign {name} = {altered.get(name, f'core_{name}')};" for name in outputs]
        core = verilog_source(machine).replace(f"module {machine.name}", "module core")
        (tmp_path / "wrapped.v").write_text("\n".join([*lines, "endmodule", core]))
        return tmp_path / "wrapped.v"

    return write


@pytest.fixture
def as_file(tmp_path, icarus):
    def write(text, name="design.v"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write
