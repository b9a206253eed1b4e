import json
import pickle

import pytest

from emsgen import Controller, loop
from emsgen.codegen import verilog_source
from emsgen.controllers import shipped
from emsgen.cosim import closed_loop, parts, simulate
from emsgen.machine import lower
from emsgen.plant import Battery, Plant, PvArray
from emsgen.spec import spec_of
from emsgen.units import ms, percent

pytestmark = pytest.mark.slow


def test_the_hdl_switches_exactly_as_the_stepper_does(hybrid, site, simulator):
    plant, scenario = site(12 if simulator == "amaranth" else 60)
    result, right = simulate(hybrid, plant, scenario, simulator=simulator), loop.simulate(hybrid, plant, scenario)
    assert (result.verdict, result.simulator, result.loop.simulator) == ("pass", simulator, simulator)
    assert len(right.events) > 10
    assert (result.loop.events, result.loop.energy_kwh) == (right.events, right.energy_kwh)
    effort = result.effort
    assert (effort.clocked + effort.at_rest, effort.jumped) == (scenario.steps * 3_600_000, 0)
    assert bool(effort.rests_trusted) == (simulator == "ghdl") != bool(effort.rests_checked)
    assert pickle.loads(pickle.dumps(result)) == result
    data = json.loads(json.dumps(result.to_json()))
    assert (data["simulator"], data["hours"], data["mismatch"]) == (simulator, scenario.steps, None)


def test_the_ideal_core(site, icarus):
    spec, (plant, scenario) = shipped("pv_wind_battery_ideal"), site(40)
    assert simulate(spec, plant, scenario).loop.events == loop.simulate(spec, plant, scenario).events


def test_a_controller_whose_inputs_follow_its_own_switches(icarus):
    battery = Battery(model="copetti", capacity_ah=100, series=2, initial_soc_pct=70)
    plant = Plant(pv=PvArray(model="measured"), battery=battery, bus_v=24)
    spec, scenario = shipped("standalone_pv"), loop.Scenario([100, 100, 900, 900, 900], [700, 700, 0, 0, 0])
    result, right = simulate(spec, plant, scenario), loop.simulate(spec, plant, scenario)
    assert len(right.events) > 4
    assert (result.mismatch, result.verdict, result.loop.events) == (None, right.verdict, right.events)


def test_a_broken_limit_fails_though_the_hdl_is_right(hybrid, site, icarus):
    result = simulate(hybrid, *site(30), limits=loop.Limits(soc_max_pct=51))
    assert (result.verdict, result.mismatch) == ("fail", None)


def test_a_wrong_threshold_is_told_in_units(hybrid, as_file):
    tampered = as_file(verilog_source(lower(shipped("pv_wind_battery", {"soc_floor": 19.9 * percent}))))
    battery = Battery(capacity_wh=1000, initial_soc_pct=30, discharge_efficiency=1)
    plant = Plant(pv=PvArray(model="measured"), battery=battery)
    result = simulate(hybrid, plant, loop.Scenario([100, 100], 0), hdl=tampered)
    assert (result.verdict, result.loop, result.to_json()["hours"]) == ("fail", None, None)
    assert result.mismatch.time_s == pytest.approx(3582, abs=3)  # 99.5 Wh at 100 W
    assert str(result.mismatch).splitlines()[1:] == [
        "  inputs:   p_pv = 0 W, p_wind = 0 W, p_load = 100 W, soc = 20 %, tick and sample high",
        "  expected: 111000 in st6",
        "  seen:     111000 in st8",
    ]


def test_a_timer_that_is_one_tick_short_fails(hybrid, site, as_file):
    tampered = as_file(verilog_source(lower(shipped("pv_wind_battery", {"debounce": 199 * ms}))))
    assert simulate(hybrid, *site(10), hdl=tampered).verdict == "fail"


@pytest.mark.parametrize("digit", "xz")
def test_x_or_z_fails(hybrid, site, wrapped, digit):
    result = simulate(hybrid, *site(10), hdl=wrapped(hybrid, s3=f"core_s3 ? 1'b{digit} : 1'b0"))
    assert (result.verdict, result.mismatch.undefined, result.mismatch.ports) == ("fail", True, ("s3",))
    assert "s3 is X or Z" in str(result.mismatch)


COUNTER = "reg [39:0] n = 0; always @(posedge clk) n <= n + 1;"


def test_skipped_time_is_not_trusted_while_a_register_runs(hybrid, site, wrapped):
    result = simulate(hybrid, *site(3), hdl=wrapped(hybrid, COUNTER, s1="core_s1 & (n < 5000000)"))
    assert (result.verdict, result.mismatch) == ("unknown", None)
    assert "keeps changing" in result.warnings[0]


def test_a_register_that_outlasts_the_stepper_is_followed(hybrid, site, wrapped):
    result = simulate(hybrid, *site(1), hdl=wrapped(hybrid, COUNTER, s5="core_s5 ^ (n == 7000)"))
    assert (result.verdict, result.mismatch.cycle) == ("fail", 6999)


def test_a_rest_that_cannot_be_checked_is_told(hybrid, site, wrapped):
    result = simulate(hybrid, *site(2), hdl=wrapped(hybrid, "reg log [0:5000]; always @(posedge clk) log[soc] <= 1;"))
    assert (result.effort.rests_checked, result.effort.rests_trusted > 0) == (0, True)
    assert "only the stepper vouches" in result.warnings[0]


def test_a_controller_that_chatters_does_so_as_on_the_stepper(icarus):
    ems = Controller("flicker")
    soc = ems.input("soc", max=100 * percent, step=0.1 * percent, measures="soc")
    ems.switch("sun", role="pv")
    ems.state("on", "1", when=soc <= 50 * percent)
    ems.state("off", "0", when=soc > 50 * percent)
    problem = (
        spec_of(ems),
        Plant(pv=PvArray(model="measured"), battery=Battery(capacity_wh=500)),
        loop.Scenario(99, [600]),
    )
    result, right = simulate(*problem), loop.simulate(*problem)
    assert right.chatter_h is not None
    assert (result.verdict, result.mismatch, result.loop.events) == (right.verdict, None, right.events)


def test_without_icarus_amaranth_runs_and_says_so(hybrid, site, monkeypatch):
    monkeypatch.setattr("emsgen.base.tools.search_path", lambda: "")
    result = simulate(hybrid, *site(2))
    assert (result.verdict, result.simulator) == ("pass", "amaranth")
    assert "Icarus was not found" in result.warnings[0]
    assert "the Verilog was not simulated" in result.warnings[0]


def test_a_waveform_on_request(hybrid, site, simulator):
    waveform = simulate(hybrid, *site(1), simulator=simulator, waveform=True).waveform
    assert all(text in waveform for text in ("$enddefinitions", " s4 ", "state_timer"))
    assert "$date" not in waveform


class TestParts:
    @pytest.fixture(autouse=True)
    def runs(self, monkeypatch, icarus):
        """The number of parts in each simulation."""
        counts, run_cases = [], closed_loop.run_cases

        def counted(machine, cases, **settings):
            counts.append(len(cases))
            return run_cases(machine, cases, **settings)

        monkeypatch.setattr(closed_loop, "run_cases", counted)
        monkeypatch.setattr(closed_loop, "cores", lambda: 3)
        monkeypatch.setattr(parts, "WORTH_A_PART", 1000)
        return counts

    def test_parts_give_the_result_of_one_run(self, hybrid, site, runs, monkeypatch):
        split = simulate(hybrid, *site(40))
        monkeypatch.setattr(closed_loop, "cores", lambda: 1)
        whole = simulate(hybrid, *site(40))
        assert runs == [3, 1]
        assert (split, split.loop.events) == (whole, whole.loop.events)

    def test_a_fault_in_a_later_part_has_its_own_time(self, hybrid, site, wrapped, runs):
        plant, scenario = site(40)
        scenario.load_w[35] = 1234
        result = simulate(hybrid, plant, scenario, hdl=wrapped(hybrid, s2="core_s2 ^ (p_load == 1234)"))
        assert (runs, result.verdict, result.mismatch.time_s) == ([3], "fail", 35 * 3600)

    def test_memory_that_crosses_a_seam_is_not_lost(self, hybrid, site, wrapped, runs):
        plant, scenario = site(40)
        scenario.load_w[[1, 38]] = 1111, 1234
        memory = "reg armed [0:1]; initial armed[1] = 0; always @(posedge clk) if (p_load == 1111) armed[1] <= 1;"
        tampered = wrapped(hybrid, memory, s2="core_s2 ^ (armed[1] & p_load == 1234)")
        result = simulate(hybrid, plant, scenario, hdl=tampered)
        assert (runs, result.verdict, result.mismatch.time_s) == ([3, 1], "fail", 38 * 3600)
