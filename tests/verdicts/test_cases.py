"""Small inputs in which the site goes dark or a proved property breaks. None may end in PASS."""

import shutil
from pathlib import Path

import pytest

from emsgen import api
from emsgen.api import InputError
from emsgen.base.tools import run_tool

slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def _in_cases(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "cases", tmp_path / "cases"))


def edit(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new))


def sim(project, **more):
    return api.sim(project, fast=True, **more)


@slow
def test_an_assumption_is_named_watched_and_proved():
    assumed = "the house never draws over 1 kW"
    edit("assumes.py", "ems.never(", 'ems.reachable("a load is carried", battery)  # ')
    proof = api.prove("assumes.py")
    assert (proof.verdict, assumed in proof.summary, "for every input" in proof.summary) == ("pass", True, False)
    for result in (sim("assumes.toml"), api.check("assumes.toml"), api.run("assumes.toml")):
        assert (result.verdict, assumed in result.summary) == ("fail", True)
    edit("assumes.toml", "max = 3000", "max = 1000")
    assert (sim("assumes.toml").verdict, api.check("assumes.toml").verdict) == ("pass", "pass")


def test_a_property_that_rested_on_the_assumption_breaks_in_the_run():
    assert [it.kind for it in sim("assumes.toml").loop.broken] == ["assumption", "property"]
    assert api.prove("assumes.py").verdict == "fail"


@slow
def test_the_plant_is_proved_at_the_period_of_the_link():
    assert api.check("ladder.toml").verdict == "pass"
    for result in (api.check("ladder.toml", board="icebreaker"), api.build("ladder.toml", board="icebreaker")):
        assert (result.verdict, "a sample each 15 ms" in result.summary) == ("fail", True)
    assert api.run("ladder.toml", board="icebreaker").verdict == "fail"
    edit("ladder.py", "dwell=5 * ms", "dwell=50 * ms")
    assert api.check("ladder.toml", board="icebreaker").verdict == "pass"


@pytest.mark.parametrize(("project", "limit"), [("limits_dropped", "soc_min_pct"), ("outages_dropped", "served")])
def test_tables_count_without_weather(project, limit):
    result = sim(f"{project}.toml")
    assert (result.verdict, limit in result.summary) == ("fail", True)
    assert result.loop.energy_kwh.load == pytest.approx(0.3 * 168)


@slow
@pytest.mark.parametrize(
    ("project", "hour"), [("goals_hide_limits", 0), ("starts_at_16", 9), ("blackout", 59 * 24 + 12)]
)
def test_simulation_and_proof_both_fail(project, hour):
    run, proof = sim(f"{project}.toml"), api.check(f"{project}.toml", only="weather")
    assert (run.verdict, proof.verdict) == ("fail", "fail")
    assert proof.first_failure_hour <= run.first_failure_hour == hour


def test_a_peak_is_not_averaged_away():
    result = sim("peaks.toml", hours=48)
    assert (result.verdict, result.first_failure_hour) == ("fail", 18)


@slow
@pytest.mark.parametrize(
    ("spec", "wrong"),
    [
        ("never_tied", {"the grid never feeds the battery": "violated"}),
        ("transfer", {"the load is never dark for long": "violated"}),
        ("empty_claims", {"no two sources are tied": "vacuous", "the battery is off outside its band": "vacuous"}),
    ],
)
def test_properties(spec, wrong):
    verdicts = {checked.name: checked.verdict for checked in api.prove(f"{spec}.py").proof.properties}
    assert {name: verdicts[name] for name in wrong} == wrong


@slow
@pytest.mark.parametrize(("spec", "opens_ms", "closes_ms"), [("never_tied", 18, 8), ("transfer", 5, 18)])
def test_contacts_with_real_delays_show_those_violations(need, spec, opens_ms, closes_ms):
    need("iverilog")
    Path("transfer.v").write_text(api.generate(f"{spec}.py").files["transfer.v"])
    run_tool(["iverilog", f"-Ptb.OPEN={opens_ms}", f"-Ptb.CLOSE={closes_ms}", "contacts_tb.v", "transfer.v"], Path())
    assert "BROKEN" in run_tool(["vvp", "a.out"], Path()).stdout


def test_a_trap():
    assert [checked.verdict for checked in api.prove("trap.py").proof.failures] == ["violated"]


@slow
@pytest.mark.parametrize("name", ["bit_read_before_write", "blocking_one_block", "default_then_read", "macro_delay"])
def test_verilog_that_a_simulator_reads_otherwise_is_refused_by_every_command(name):
    for command in (api.prove, api.test, lambda *spec, **file: api.build(*spec, **file, ideal_switches=True)):
        with pytest.raises(InputError, match=rf"{name}\.v:\d+: "):
            command("verilog/spec.py", verilog=f"verilog/{name}.v")


@slow
def test_the_control_for_those_is_proved():
    assert api.prove("verilog/spec.py", verilog="verilog/ok.v").verdict == "pass"


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("transfer.py", r"transfer.py:4: .*no on_stale.*hold_last_sample"),
        ("no_dead_time.py", r"no_dead_time.py:6: 'never both' interlocks battery and grid.*dead_time=50"),
        ("verilog/spec.py", "no tick.*--ideal-switches"),
    ],
)
def test_an_unsafe_board_is_refused_even_with_force(spec, cause):
    with pytest.raises(InputError, match=cause):
        api.build(spec, force=True)


@slow
def test_a_run_passes_over_the_build_of_an_ideal_controller_and_says_why():
    result = api.run("verilog/spec.py", board="icebreaker")
    assert (result.verdict, result.build) == ("pass", None)
    assert "build did not run, as t has no tick" in result.summary


@slow
def test_a_table_that_no_stage_uses_is_no_pass():
    Path("idle.toml").write_text('version = 1\ncontroller.spec = "verilog/spec.py"\nlimits.max_unserved_pct = 1')
    result = api.run("idle.toml")
    assert (result.verdict, result.unused) == ("unknown", ("limits",))


def test_a_diverter_that_its_own_heater_sets_hunting_fails_the_run(need):
    need("iverilog")
    result = api.run("diverter.toml")
    assert (result.verdict, result.prove.verdict) == ("fail", "pass")
    assert "'steady weather settles' is broken" in result.summary
    assert result.sim.loop.switch_operations["heater"] == pytest.approx(240, abs=2)


def test_a_peak_shaver_leaves_nothing_unserved_but_its_reaction_time():
    run = api.sim("shaver.toml", fast=True).loop
    assert (run.verdict, run.longest_interruption_s) == ("pass", 0.2)
    assert run.unserved_pct < 0.001
    assert run.trace.columns["grid_import_w"].max() <= 2500
