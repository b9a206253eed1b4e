"""Files that equal the spec are proved, and files that do not get a trace that Icarus confirms."""

import json
import pickle
import re
import subprocess
import sys

import pytest

from emsgen.codegen import generate, verilog_source
from emsgen.controllers import SHIPPED, shipped
from emsgen.machine import lower

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", SHIPPED)
def test_generated_verilog_is_proved(prove, name):
    machine = lower(shipped(name))
    result = prove(machine)
    assert (result.verdict, result.outputs, result.warnings) == ("pass", machine.outputs, ())
    assert json.loads(json.dumps(result.to_json()))["properties"][0]["verdict"] == "proved"
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("seed", range(4))
def test_random_specs_are_proved(prove, random_spec, seed):
    assert prove(lower(random_spec(seed, scale=1000 if seed % 2 else 1))).status == "proved"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_sites_are_proved(prove, random_site, seed):
    assert prove(lower(random_site(seed, scale=1000 if seed % 2 else 1))).status == "proved"


def test_sums_with_factors_and_signs(prove, confirm, mixed):
    assert prove(mixed).status == "proved"
    confirm(mixed, prove(mixed, edits=[("'d19 *", "'d18 *")]))
    rare = re.search(r"wire \w+_over_\w+ =", verilog_source(mixed))[0]
    confirm(mixed, prove(mixed, edits=[(rare, rare + " ({pv, load} == 32'hBEEF1234) ^ 1'b0 ? ~k :")]))


def test_amaranths_own_back_end_gives_an_equal_module(prove, hybrid, tmp_path):
    argv = [sys.executable, generate(hybrid, tmp_path).amaranth]
    assert prove(hybrid, subprocess.run(argv, capture_output=True, text=True, check=True).stdout).status == "proved"


@pytest.mark.parametrize(
    "edit",
    [
        ("wire want_s4 = in_st6;", "wire want_s4 = in_st6 | in_st2;"),
        ("(soc[3] & (|soc[2:0]))", "soc[3]"),
        ("plus_5 = ~p_pv_minus_p_load[16]", "plus_5 = ({p_pv, p_load} != 32'hBEEF1234) & ~p_pv_minus_p_load[16]"),
        ("dead_timer == 5'd19", "dead_timer == 5'd18"),
        ("sample_timer == 12'd3000", "sample_timer == 12'd3001"),
        ("state_timer == 11'd1999", "state_timer == 11'd1998"),
        ("flops = flops_at_reset;", "flops = 0;"),
        ("wire x_now_next = sample ?", "wire x_now_next = (sample && {p_pv, p_wind} != 32'hBEEF1234) ?"),
        ("wire halt = trip", "wire halt = (state == st2 && s5 && {p_load, p_wind} == 32'h0123CAFE) | trip"),
    ],
    ids=[
        "word",
        "comparison",
        "rare comparison",
        "dead time",
        "stale time",
        "dwell",
        "power-up",
        "rare and inside",
        "rare and deep",
    ],
)
def test_an_edit_is_found(prove, confirm, hybrid, edit):
    confirm(hybrid, prove(hybrid, edits=[edit]))


def test_a_fault_behind_five_minutes_is_found(prove, confirm, genset):
    result = prove(genset, edits=[("state_timer == 19'd299999", "state_timer == 19'd299998")])
    assert sum(cycles for cycles, _ in result.trace) > 300_000
    confirm(genset, result)


def wrapped(machine, body, s4="inner_s4"):
    """The generated module inside another that has registers of its own."""
    text = verilog_source(machine).replace(f"module {machine.name} (", "module core (")
    inputs = [f"input {name}" for name in ("clk", *machine.system.controls)]
    inputs += [f"input [{port.width - 1}:0] {port.name}" for port in machine.system.inputs]
    names = [each.split()[-1] for each in inputs] + ["s1", "s2", "s3", "s5", "s6", "state"]
    return f"""{text}
        module {machine.name}({", ".join(inputs)}, output s1, s2, s3, s4, s5, s6, output [2:0] state, output idle);
          wire inner_s4;
          core inner({", ".join(f".{name}({name})" for name in names)}, .s4(inner_s4));
          {body}
          assign s4 = {s4};
        endmodule"""


@pytest.mark.parametrize(
    ("body", "s4"),
    [
        ("reg [31:0] age = 0; always @(posedge clk) age <= age + 1; assign idle = age[31];", "inner_s4"),
        ("reg a = 0, b = 1; always @(posedge clk) begin a <= a ^ soc[0]; b <= b ^ soc[0]; end", "inner_s4 ^ a ^ ~b"),
        ("reg clash = 0; always @(posedge clk) if (s1 & s5) clash <= 1;", "inner_s4 & ~clash"),
        ("reg [3:0] n = 0; always @(posedge clk) n <= n == 9 ? 0 : n + 1;", "inner_s4 | n == 13"),
    ],
    ids=["counter", "twins", "guard", "decade"],
)
def test_a_harmless_wrapper_is_proved(prove, hybrid, body, s4):
    result = prove(hybrid, wrapped(hybrid, body, s4))
    assert result.status == "proved"
    assert "tripped" not in result.outputs
    assert result.warnings[0] == "the output 'idle' is not the controller's, and is not checked"
    assert ["may glitch" in warning for warning in result.warnings[1:]] == [True] * (s4 != "inner_s4")


@pytest.mark.parametrize(
    "body",
    [
        "wire evil = {p_pv, p_load} == 32'hDEADBEEF;",
        "reg evil = 0; always @(posedge clk) evil <= {p_pv, p_load} == 32'hDEADBEEF;",
        "reg armed = 0, evil = 0; always @(posedge clk) begin armed <= p_pv == 4711; evil <= armed && p_pv == 815; end",
        "reg [31:0] age = 0; always @(posedge clk) age <= age + 1; wire evil = age == 200000;",
        "reg evil = 0; always @(posedge clk) evil <= inner_s4;",
    ],
    ids=["one input in 2^32", "the same, registered", "sequence", "time bomb", "late"],
)
def test_a_harmful_wrapper_is_found(prove, confirm, hybrid, body):
    confirm(hybrid, prove(hybrid, wrapped(hybrid, body, "inner_s4 ^ evil")))


def test_a_fault_out_of_reach_is_unknown_and_not_cached(prove, ideal):
    text = wrapped(ideal, "reg [47:0] age = 0; always @(posedge clk) age <= age + 1;", "inner_s4 ^ (&age)")
    assert prove(ideal, text, timeout_s=2).verdict == "unknown"
    assert prove(ideal, timeout_s=0.001, edits=[("endmodule", "wire spare; endmodule")]).verdict == "unknown"
    assert prove(ideal, edits=[("endmodule", "wire spare; endmodule")]).verdict == "pass"


ONE_HOT = """
module pv_wind_battery_ideal(input clk, rst, input [15:0] p_pv, p_wind, p_load, input [9:0] soc,
                             output s1, s2, s3, s4, s5, s6, output reg [2:0] state);
  wire [16:0] both = p_pv + p_wind;
  wire x = p_pv > p_load, y = p_wind > p_load, z = both > p_load, a = soc > 200, b = soc > 800;
  reg [8:1] hot = 8'b00100000;
  always @(posedge clk)
    if (rst) hot <= 1 << 5;
    else if (!z) hot <= a ? 1 << 7 : 1 << 5;
    else if (x) hot <= b ? 1 << 0 : 1 << 2;
    else if (y) hot <= b ? 1 << 1 : 1 << 3;
    else hot <= b ? 1 << 4 : 1 << 6;
  integer n;
  always @* begin
    state = 3'bx;
    for (n = 0; n < 8; n = n + 1) if (hot[n + 1]) state = n;
  end
  reg [5:0] words [0:7];
  initial begin
    words[0] = 6'b100001; words[1] = 6'b010010; words[2] = 6'b101001; words[3] = 6'b011010;
    words[4] = 6'b110000; words[5] = 6'b110100; words[6] = 6'b111000; words[7] = 6'b111000;
  end
  assign {s1, s2, s3, s4, s5, s6} = words[state];
endmodule
"""


def test_a_structure_of_its_own_is_proved(prove, ideal):
    assert prove(ideal, ONE_HOT).status == "proved"


def test_an_overflow_in_a_structure_of_its_own_is_found(prove, confirm, ideal):
    confirm(ideal, prove(ideal, ONE_HOT, [("wire [16:0] both", "wire [15:0] both")]))


def test_latching_the_measurements_equals_latching_the_comparisons(prove, genset):
    text = verilog_source(genset)
    extra = "reg [15:0] held = 0; always @(posedge clk) if (rst) held <= 0; else if (sample) held <= power;\n"
    head, mark, tail = text.partition("  wire halt")
    logic, mark_2, rest = tail.partition("  // The values after")
    assert "power_gt_900" in logic
    logic = logic.replace("power_gt_900", "(held > 900)").replace("power_gt_499", "(held >= 500)")
    assert prove(genset, head + extra + mark + logic + mark_2 + rest).status == "proved"


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit", [("count + 2'd1", "count + 2'd2"), ("_timer >= ", "_timer > "), ("? out_value :", "? 4'd0 :")]
)
def test_a_wrong_counter_setting_or_set_point_is_found(prove, two_machines, edit):
    assert prove(lower(two_machines()), edits=[edit]).status == "violated"
