"""A tracker on an array: what it draws in steady light and on the ramps of EN 50530."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from typing import NamedTuple

from ..base.errors import ToolError
from ..base.scratch import scratch_folder
from ..base.tools import run_tool
from .converter import Converter, Site
from .model import Model
from .settings import Tracker

SCAN_S, SETTLED_S, END_S = 4, 6, 11  # a run has a second sweep, and then steady tracking
JOB, ANSWER = "job.pickle", "answer.pickle"
LEVEL_W_M2 = 10  # between the curves of a site for the ramps
# From, to, the hold at each end in seconds, and each slope in W/m² a second with its repeats. The figures are those of
# github.com/tiagoseemann/pv-mppt-sombreamento, which has them from a test report.
RAMPS = (
    (10, 100, 30, {0.1: 1}),
    (100, 500, 10, {0.5: 2, 1: 2, 2: 3, 3: 4, 5: 6, 7: 8, 10: 10, 14: 10, 20: 10, 30: 10, 50: 10}),
    (300, 1000, 10, dict.fromkeys((10, 14, 20, 30, 50, 100), 10)),
)
_BENCH = """`timescale 1ns / 1ns
module bench;
  reg clk = 0, go = 0, done = 0, sample = 0, scan = 0;
  reg [48:0] given = 0;
  wire [{top}:0] duty;
  wire busy, running;
  mppt tracker(.clk(clk), .rst(1'b0), .enable(1'b1), .scan(scan), .sample(sample), .busy(busy), .running(running),
      .duty(duty), .pv_v(given[47:36]), .pv_i(given[35:24]), .battery_v(given[23:12]), .battery_i(given[11:0]));
  task cycle; begin #1 clk = 1; #1 clk = 0; end endtask
  initial begin
    repeat (3) cycle;
    forever begin
      done = ~done;
      @(go) scan = given[48];
      if (scan) cycle;
      scan = 0; sample = 1; cycle; sample = 0;
      while (busy) cycle;
      if (!running) cycle;
    end
  end
endmodule
"""


class Run(NamedTuple):
    """The array's volts and watts at each sample. `differs` is the first at which Verilog and model parted."""

    volts: list[float]
    watts: list[float]
    differs: int | None = None

    def drawn_w(self, tracker: Tracker) -> tuple[float, float]:
        """The mean while it tracks, and with the cost of a sweep in each of its periods."""
        scan, settled = (round(seconds * tracker.sample_hz) for seconds in (SCAN_S, SETTLED_S))
        steady_w = sum(self.watts[settled:]) / len(self.watts[settled:])
        lost_j = sum(steady_w - watts for watts in self.watts[scan:settled]) / tracker.sample_hz
        return steady_w, steady_w - max(lost_j, 0) / tracker.sweep_every_s * (tracker.method == "sweep")


def scans(tracker: Tracker) -> list[bool]:
    """For each sample of a run, whether a sweep is asked for."""
    return [n == round(SCAN_S * tracker.sample_hz) for n in range(round(END_S * tracker.sample_hz))]


def on_verilog(site: Site, tracker: Tracker, verilog: str) -> Run:
    from cocotb_tools.config import lib_entry

    from ..cosim.launch import cocotb_environment

    bench = _BENCH.replace("{top}", str((tracker.codes.period - 1).bit_length() - 1))
    with scratch_folder({"mppt.v": verilog, "bench.v": bench}) as folder:
        (folder / JOB).write_bytes(pickle.dumps((site, tracker)))
        run_tool(["iverilog", "-g2005", "-s", "bench", "-o", "bench.vvp", "bench.v", "mppt.v"], folder)
        environment = cocotb_environment("bench", "verilog", f"{__package__}.inside")
        done = run_tool(
            ["vvp", "-n", "-m", lib_entry("vpi", "icarus"), "bench.vvp"], folder, env=environment, check=False
        )
        if not (folder / ANSWER).exists():
            raise ToolError("cocotb did not run the tracker to the end:\n" + done.stdout[-1500:])
        return pickle.loads((folder / ANSWER).read_bytes())


def on_model(site: Site, tracker: Tracker) -> Run:
    converter, model, run = Converter(site, tracker), Model(tracker), Run([], [])
    for scan in scans(tracker):
        if scan:
            model.scan()
        model.take(*converter.sample(model.duty, model.running))
        run.volts.append(converter.volts)
        run.watts.append(converter.volts * converter.amps)
    return run


def on_ramps(site: Site, tracker: Tracker) -> dict[str, float]:
    """The model's efficiency in each range of light: the mean over its slopes. Each is run for 10 minutes or more."""
    found = {}
    for low, high, hold_s, slopes in RAMPS:
        converter, model, shares = Converter(site, tracker), Model(tracker), []
        for _ in range(round(10 * tracker.sample_hz)):
            model.take(*converter.sample(model.duty, model.running, low / LEVEL_W_M2))
        for slope, repeats in slopes.items():
            drawn = there = 0.0
            once = list(_ramp(low, high, slope, hold_s, tracker.sample_hz))
            for light in once * min(repeats, -(-round(600 * tracker.sample_hz) // len(once))):
                model.take(*converter.sample(model.duty, model.running, light))
                drawn, there = drawn + converter.volts * converter.amps, there + converter.peak_w(light)
            shares.append(drawn / there)
        found[f"{low} to {high} W/m²"] = sum(shares) / len(shares)
    return found


def _ramp(low: float, high: float, slope: float, hold_s: float, sample_hz: float) -> Iterator[float]:
    steps = round((high - low) / slope * sample_hz)
    for start, end in ((low, high), (high, low)):
        yield from ((start + (end - start) * n / steps) / LEVEL_W_M2 for n in range(steps))
        yield from [end / LEVEL_W_M2] * round(hold_s * sample_hz)
