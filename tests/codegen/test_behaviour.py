"""Stepper, Amaranth, Verilog and VHDL agree in every cycle from power-up, with no X."""

import pytest

from emsgen.base.errors import ToolError
from emsgen.codegen import vhdl_source
from emsgen.controllers import SHIPPED, shipped
from emsgen.equiv import prove_vhdl
from emsgen.machine import lower
from emsgen.units import ms


def agree_everywhere(run, need):
    for tool in ("iverilog", "ghdl", "verilator"):
        need(tool)
    assert run.icarus("-g2005") == run.expected
    assert run.icarus("-g2012") == run.expected
    assert run.ghdl("93") == run.expected
    assert run.ghdl("08") == run.expected
    assert run.lint() == ""


@pytest.mark.slow
@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_controllers_with_their_real_timers(bench, need, name):
    run = bench(shipped(name), **({"cycles": 2000} if name.endswith("ideal") else {"cycles": 25_000, "hold": 1000}))
    assert len(set(run.expected)) > 6
    agree_everywhere(run, need)
    assert name == "backup_site" or "lint_off UNUSED" not in run.files.verilog.read_text()  # it skips some low bits


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_random_specs(bench, need, random_spec, seed):
    agree_everywhere(bench(random_spec(seed)), need)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_random_sites(bench, need, random_site, seed):
    run = bench(random_site(seed))
    agree_everywhere(run, need)
    assert run.amaranth() == run.expected


@pytest.mark.slow
def test_odd_specs(bench, need, odd_spec):
    run = bench(odd_spec)
    assert len(set(run.expected)) > 1 or odd_spec.name == "lonely"
    agree_everywhere(run, need)
    assert run.amaranth() == run.expected


@pytest.mark.parametrize("seed", range(24, 32))
def test_amaranth_simulator_on_random_specs(bench, random_spec, seed):
    run = bench(random_spec(seed), cycles=200)
    assert run.amaranth() == run.expected


@pytest.mark.slow
def test_the_bench_notices_a_wrong_comparison(bench, need):
    need("iverilog")
    need("ghdl")
    run = bench(shipped("pv_wind_battery_ideal"))
    run.files.verilog.write_text(run.files.verilog.read_text().replace("|soc[2:0]", "1'b1"))
    run.files.vhdl.write_text(run.files.vhdl.read_text().replace("> 200", ">= 200"))
    assert run.icarus() != run.expected
    assert run.ghdl() != run.expected


@pytest.mark.slow
def test_timers_past_32_bits(bench, need):
    agree_everywhere(bench(shipped("pv_wind_battery", {"stale_after": 2**35 * ms}), cycles=100), need)


@pytest.mark.slow
def test_the_vhdl_is_proved_whatever_the_names(need, odd_spec):
    need("ghdl")
    machine = lower(odd_spec)
    try:
        assert prove_vhdl(machine, vhdl_source(machine)).status == "proved"
    except ToolError:
        assert odd_spec.name == "wide"  # GHDL 2.0 breaks on a comparison with a constant of over 32 bits
