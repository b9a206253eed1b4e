"""Runs a coroutine under cocotb, on the whole top level of a spec and a pin map. `scene` makes a test of it."""

import importlib.util
import inspect
import json
import os
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cocotb
import pytest
from cocotb_tools.runner import get_results, get_runner
from peers import Master, seconds

PINS = """
platform = "ice40_hx8k_b_evn"
[pins]
switches = ["j_2:9", "j_2:10", "j_2:11"]
trip = "j_2:12"
clear = "j_2:13"
lock = "j_2:14"
rx = "uart_0.rx"
tx = "uart_0.tx"
[modbus]
baud = {baud}
"""
# A power cut needs every flip-flop as after configuration, so each life of the board is an instance of its own.
_BENCH = """`timescale 1ns / 1ns
module bench;
  reg clock = 0, sda_low = 0;
  reg [7:0] life = 0;
  always #({half}) clock = ~clock;
  tri1 rtc_sda;
  assign rtc_sda = sda_low ? 1'b0 : 1'bz;
{nets}
endmodule
"""


def scene(make_spec, pin_map, clock_hz, lives=1, files=None):
    def as_test(play):
        @pytest.mark.slow
        def test(need, tmp_path):
            need("iverilog")
            for name, text in {"pins.toml": pin_map, **(files or {})}.items():
                (tmp_path / name).write_text(text)
            _run(play, make_spec(), tmp_path, clock_hz, lives)

        test.play = play
        return test

    return as_test


def _run(play, spec, folder, clock_hz, lives):
    from emsgen.fpga import load_board
    from emsgen.fpga.bench import sleeping
    from emsgen.fpga.core import core_of
    from emsgen.fpga.layout import lay_out
    from emsgen.fpga.top import top_name, top_verilog
    from emsgen.machine import lower
    from emsgen.spec import spec_of

    board = replace(load_board(folder / "pins.toml"), oscillator_hz=Fraction(clock_hz), divider=1)
    layout = lay_out(spec_of(spec), board)
    core = core_of(machine := lower(layout.registers.spec))
    wires = [wire for wire in layout.wires if wire.role not in ("oscillator", "rtc_sda")]
    nets = [f"  reg {w.port} = {int(w.role not in ('trip', 'lock'))};" for w in wires if w.is_input]
    for wire in (wire for wire in wires if not wire.is_input):
        off = int(wire.role in ("tx", "rs485_tx", "adc_cs", "rtc_scl"))
        nets += [f"  wire [{lives - 1}:0] all_{wire.port};"]
        nets += [f"  wire {wire.port} = life < {lives} ? all_{wire.port}[life] : {off};"]
    for life in range(lives):
        ports = [f".{w.port}({w.port if w.is_input else f'all_{w.port}[{life}]'})" for w in wires]
        if board.field.rtc:
            nets += [f"  tri1 sda_{life}; tranif1 (sda_{life}, rtc_sda, life == {life});"]
            ports += [f".rtc_sda(sda_{life})"]
        nets += [f"  {top_name(core)} board_{life}(.oscillator(clock & life == {life}), {', '.join(ports)});"]
    sources = {"bench.v": _BENCH.format(half=round(5e8 / clock_hz), nets="\n".join(nets)), "core.v": core.verilog}
    sources["top.v"] = sleeping(top_verilog(machine, core, layout, 1))
    for name, text in sources.items():
        (folder / name).write_text(text)
    runner = get_runner("icarus")
    runner.build(
        sources=[folder / name for name in sources], hdl_toplevel="bench", build_args=["-g2005"], build_dir=folder
    )
    told = {"file": inspect.getfile(play), "name": play.__name__, "baud": board.link.baud, "lives": lives}
    told["map"] = layout.registers.to_json()
    results = runner.test(
        "rig", "bench", build_dir=folder, results_xml=str(folder / "results.xml"), extra_env={"SCENE": json.dumps(told)}
    )
    assert get_results(results) == (1, 0)


class Board:
    """The board from outside. Addresses come from the register map that a build publishes."""

    def __init__(self, dut, told):
        self.dut, self.map, self.master, self._life = dut, told["map"], Master(dut, told["baud"]), 0
        self.fields = {f["name"]: f for kind in ("read_only", "writable", "settings") for f in self.map[kind]}
        self.inputs = self.map["saturated_bits"]

    async def read(self, name):
        field = self.fields[name]
        words = await self.master.read(field["address"], field["count"])
        return int.from_bytes(b"".join(word.to_bytes(2) for word in words), signed=field["signed"])

    async def write(self, name, code):
        field = self.fields[name]
        words = [code >> 16 * n & 0xFFFF for n in reversed(range(field["count"]))]
        return await self.master.write(field["address"], words)

    async def bits(self, register):
        names = self.map.get(f"{register}_bits") or self.map.get(register) or self.inputs
        value = await self.read(register)
        return {name for place, name in enumerate(names) if value >> place & 1}

    def closed(self, name):
        return getattr(self.dut, f"switch_{name}").value == 1

    async def power_cut(self, module=None, dark=0.02):
        self.dut.life.value = 255
        if module:
            module.hang_up()
            module.memory.lose_power()
        await seconds(dark)
        self._life += 1
        self.dut.life.value = self._life


@cocotb.test(timeout_time=200, timeout_unit="sec")
async def the_scene(dut):
    told = json.loads(os.environ["SCENE"])
    found = importlib.util.spec_from_file_location(Path(told["file"]).stem, told["file"])
    sys.modules[found.name] = module = importlib.util.module_from_spec(found)
    found.loader.exec_module(module)
    await getattr(module, told["name"]).play(dut, Board(dut, told))
