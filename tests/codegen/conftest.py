"""The generated files under other people's simulators, cycle by cycle beside the stepper."""

import random
import re

import pytest

from emsgen import Controller, any_of
from emsgen.base.tools import run_tool
from emsgen.codegen import component, escaped, generate, module_name, port_names
from emsgen.machine import Stepper, lower
from emsgen.spec import spec_of
from emsgen.units import W, ms

ODDS = {"rst": 0.01, "trip": 0.01, "clear": 0.3, "tick": 0.8, "sample": 0.7, "sample_partial": 0.3}


class Bench:
    """Random inputs, often on a threshold. `expected` holds the stepper's outputs before each clock edge."""

    def __init__(self, machine, folder, cycles=600, hold=6):
        self.machine, self.folder, system = machine, folder, machine.system
        self.inputs = dict.fromkeys(system.controls, 1) | {port.name: port.width for port in system.inputs}
        self.outputs = machine.interface.output_widths
        chance, stepper = random.Random(1), Stepper(machine)
        ranges = {port.name: port.port_codes for port in system.inputs}
        values, self.rows, self.expected = stepper.initial, [], []
        for cycle in range(cycles):
            if not cycle or chance.random() < 1 / hold:
                codes = {name: chance.choice([*ends, *[chance.randint(*ends)] * 6]) for name, ends in ranges.items()}
                for atom in chance.sample(system.atoms, min(len(system.atoms), chance.randrange(3))):
                    name, factor = chance.choice(atom.terms)
                    gap = atom.threshold - sum(n * codes[other] for other, n in atom.terms)
                    code = codes[name] + gap // factor + chance.randrange(2)
                    codes[name] = min(max(code, ranges[name][0]), ranges[name][1])
            rare = {"rst": 6 / hold, "trip": 6 / hold}
            high = {name for name in system.controls if cycle and chance.random() < ODDS[name] * rare.get(name, 1)}
            self.rows.append(codes | {name: int(name in high) for name in system.controls})
            self.expected.append(bits(dict(zip(stepper.names, values, strict=True)), self.outputs))
            values = stepper.step(values, stepper.truths(codes), frozenset(high))
        self.files = generate(machine, folder)
        (folder / "rows.txt").write_text("".join(bits(row, self.inputs) + "\n" for row in self.rows))

    def slices(self, language):
        names = port_names(self.machine, language)
        for vector, widths in (("i", self.inputs), ("o", self.outputs)):
            top = sum(widths.values())
            for name, width in widths.items():
                top -= width
                yield names[name], vector, top + width - 1, top

    def icarus(self, generation="-g2005"):
        pins = "".join(f", .{escaped(name)}({v}[{high}:{low}])" for name, v, high, low in self.slices("verilog"))
        wide_in, wide_out = sum(self.inputs.values()), sum(self.outputs.values())
        (self.folder / "bench.v").write_text(f"""
            module bench;
              reg clk = 0; reg [{wide_in - 1}:0] i, rows [0:{len(self.rows) - 1}]; wire [{wide_out - 1}:0] o; integer n;
              {escaped(self.machine.name)} dut(.clk(clk){pins});
              initial begin
                $readmemb("rows.txt", rows);
                for (n = 0; n < {len(self.rows)}; n = n + 1) begin
                  i = rows[n]; #1 $display("%b", o); clk = 1; #1 clk = 0;
                end
              end
            endmodule""")
        run_tool(["iverilog", generation, "-o", "bench", "bench.v", self.files.verilog.name], self.folder)
        return run_tool(["vvp", "-n", "bench"], self.folder).stdout.split()

    def ghdl(self, standard="93"):
        pins = "".join(
            f", {name} => {v}({high}{f' downto {low}' * (high > low)})" for name, v, high, low in self.slices("vhdl")
        )
        wide_in, wide_out = sum(self.inputs.values()), sum(self.outputs.values())
        (self.folder / "bench.vhd").write_text(f"""
            library ieee; use ieee.std_logic_1164.all; use std.textio.all;
            entity bench is end;
            architecture run of bench is
              signal clk : std_logic := '0';
              signal i : std_logic_vector({wide_in - 1} downto 0) := (others => '0');
              signal o : std_logic_vector({wide_out - 1} downto 0);
            begin
              dut : entity work.{module_name(self.machine, "vhdl")} port map (clk => clk{pins});
              process
                file rows : text open read_mode is "rows.txt";
                variable row, shown : line; variable value : bit_vector(i'range);
              begin
                while not endfile(rows) loop
                  readline(rows, row); read(row, value); i <= to_stdlogicvector(value); wait for 1 ns;
                  for n in o'range loop write(shown, std_logic'image(o(n))(2)); end loop;
                  writeline(output, shown); clk <= '1'; wait for 1 ns; clk <= '0';
                end loop;
                wait;
              end process;
            end;""")
        options = [f"--std={standard}", self.files.vhdl.name, "bench.vhd"]
        return run_tool(["ghdl", "-c", *options, "-r", "bench"], self.folder).stdout.split()

    def amaranth(self):
        from amaranth.hdl import ClockDomain, Module
        from amaranth.sim import Simulator

        top, names, seen = Module(), port_names(self.machine, "amaranth"), []
        top.domains.sync = sync = ClockDomain()
        top.submodules.design = design = component(self.machine)

        async def drive(context):
            for row in self.rows:
                for name, value in row.items():
                    context.set(sync.rst if name == "rst" else getattr(design, names[name]), value)
                seen.append(
                    bits({name: context.get(getattr(design, names[name])) for name in self.outputs}, self.outputs)
                )
                await context.tick()

        simulator = Simulator(top)
        simulator.add_clock(1e-6)
        simulator.add_testbench(drive)
        simulator.run()
        return seen

    def lint(self):
        said = run_tool(["verilator", "--lint-only", "-Wall", self.files.verilog.name], self.folder, check=False).stdout
        # Only newer Verilators object to a value in a declaration (PROCASSINIT), and they add a report in "- " lines.
        found = re.findall(r"^ *reg [^/\n]*?=.*", self.files.verilog.read_text(), re.MULTILINE)
        return "\n".join([*found, *(line for line in said.splitlines() if not line.startswith("- "))])


def bits(values, widths):
    return "".join(f"{values[name] % (1 << width):0{width}b}" for name, width in widths.items())


@pytest.fixture
def bench(tmp_path):
    return lambda spec, **options: Bench(lower(spec), tmp_path, **options)


def awkward_names(name="entity"):
    ems = Controller(name, tick=1 * ms, dead_time=1 * ms, dwell=2 * ms, ordered=True)
    inputs = ["input", "signal", "lambda", "signature", "Power", "power", "a__b", "a_b_", "this", "verilator", "int"]
    levels = [ems.input(text, max=7 * W, step=1 * W) for text in inputs]
    ems.input("unread", max=7 * W, step=1 * W)
    texts = ["wire", "m", "Mux", "flops", "x_next", "x", "CLK", "exceeds", "rtl", "term", "first_of"]
    flags = [
        ems.condition(text, level > 3 * W, hysteresis=1 * W, debounce=n % 2 * ms)
        for n, (text, level) in enumerate(zip(texts, levels, strict=True))
    ]
    for text in dict.fromkeys([name, "out", "out_q", "self", "elaborate", "State", "process"]):
        ems.switch(text)
    notes = ["synopsys translate_off", 'quote " and */ and `define \\', "50 °C × 2 — ½", "psl default clock", ""]
    states = [
        ems.state(text, f"{37 * n % 128:07b}", note=note)
        for n, (text, note) in enumerate(zip(["None", "begin", "Const", "idle", "IDLE"], notes, strict=True), 1)
    ]
    for n, flag in enumerate(flags):
        ems.transition(states[n % 5], states[(n + 1 + n // 5) % 5], when=flag)
    ems.fault("assert", when=(levels[0] > 6 * W) & (levels[1] > 6 * W) & (levels[2] > 6 * W))
    return spec_of(ems)


def wide_numbers():
    """The switch shows the parity of all comparisons, so none can hide behind another."""
    ems = Controller("wide", ordered=True)
    big = ems.input("big", min=-(2**31) * W, max=(2**31 - 1) * W, step=1 * W)
    wide = ems.input("wide_2", max=(2**32 - 1) * W, step=1 * W)
    sign = ems.input("sign", min=-1 * W, max=0 * W, step=1 * W)
    small = ems.input("small", min=-8 * W, max=7 * W, step=1 * W)
    tests = [big > -(2**29) * W, wide >= (2**31 + 5) * W, 3 * wide - 7 * big > 2**32 * W, sign < 0 * W, small > -3 * W]
    tests += [1000 * small + 5 * sign - wide > -4000 * W, small - 6 * sign >= 2 * W]
    ems.switch("odd")
    even, odd = ems.state("is_even", "0"), ems.state("is_odd", "1")
    parity = tests[0]
    for test in tests[1:]:
        parity ^= test
    ems.transition(even, odd, when=parity)
    ems.transition(odd, even, when=~parity)
    return spec_of(ems)


def many_states(count=150):
    ems = Controller("many", ordered=True)
    level = ems.input("level", max=255 * W, step=1 * W)
    for n in range(3):
        ems.switch(f"k{n}")
    states = [ems.state(f"s{n}", f"{n % 8:03b}") for n in range(count)]
    for n, state in enumerate(states):
        ems.transition(state, states[(n + 1) % count], when=any_of([level > (n % 40) * W, level < 2 * W]))
    return spec_of(ems)


def no_inputs():
    ems = Controller("lonely")
    ems.switch("k")
    ems.state("only", "1", final=True)
    return spec_of(ems)


ODD = {
    "names": awkward_names,
    "keyword_module": lambda: awkward_names("module"),
    "numbers": wide_numbers,
    "states": many_states,
    "no_inputs": no_inputs,
}


@pytest.fixture(scope="session")
def odd_specs():
    return ODD


@pytest.fixture(params=ODD)
def odd_spec(request):
    return ODD[request.param]()
