"""The HDL and the plant in closed loop."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.verdict import Verdict
from ..base.worker import cores
from ..machine import AnyController, machine_of
from .outcome import Effort, Mismatch, verdict_of
from .parts import SeamMismatch, joined, parts
from .simulators import chosen_simulator, run_cases

if TYPE_CHECKING:
    from ..loop import ForHours, Limits, LoopResult, Scenario, Wiring
    from ..plant import Plant

MAX_PARTS = 4


@dataclass(frozen=True)
class CosimResult:
    """`loop` has the plant's figures, checks and trace. It is None if a mismatch or the time limit ended the run."""

    verdict: Verdict
    warnings: tuple[str, ...]
    simulator: str
    simulator_version: str
    loop: LoopResult | None
    mismatch: Mismatch | None
    effort: Effort
    waveform: str | None = field(repr=False)  # a VCD file's text, if asked for

    def to_json(self) -> dict[str, Any]:
        figures = dict.fromkeys(("hours", "soc_min", "soc_max", "energy_kwh"))
        return (self.loop.to_json() if self.loop else figures) | {
            "verdict": self.verdict,
            "warnings": list(self.warnings),
            "simulator": self.simulator,
            "simulator_version": self.simulator_version,
            "mismatch": self.mismatch and self.mismatch.to_json(),
            "cycles": dataclasses.asdict(self.effort),
        }


def simulate(
    controller: AnyController,
    plant: Plant,
    scenario: Scenario,
    wiring: Wiring | None = None,
    limits: Limits | None = None,
    *,
    hdl: str | Path | None = None,
    simulator: str | None = None,
    waveform: bool = False,
    time_limit_s: float | None = None,
    sample_period_s: float | None = None,
    goals: ForHours | None = None,
) -> CosimResult:
    """Run the controller's HDL from reset against a plant that obeys its pins, beside the stepper.

    `hdl` is a file to run in place of the generated Verilog. The verdict is "fail" if the HDL ever differs from the
    stepper, or a limit, an assumption or a property is broken. It is "unknown" at the time limit, if the HDL would not
    come to rest, or if time was skipped that nothing shows `hdl` to spend at rest.
    """
    from ..loop import ClosedLoop, Monitor

    machine = machine_of(controller)
    monitor = Monitor(machine, sample_period_s)
    loop = ClosedLoop(monitor.interface, plant, scenario, wiring, limits, sample_period_s, goals)
    run = functools.partial(
        run_cases,
        machine,
        label="Simulating",
        hdl=hdl,
        simulator=simulator,
        waveform=waveform,
        time_limit_s=time_limit_s,
    )
    whole = waveform or chosen_simulator(hdl, simulator) != "icarus"
    cases = parts(loop, machine, 1 if whole else min(cores(), MAX_PARTS), jumps=hdl is None)
    finished = run(cases, workers=len(cases))
    try:
        outcome = joined(finished.outcomes)
    except SeamMismatch:
        finished = run(parts(loop, machine, 1, jumps=hdl is None))
        outcome = joined(finished.outcomes)
    effort, verdict = outcome.effort if outcome else Effort(), verdict_of(outcome)
    result = None
    if outcome and outcome.value:
        result = monitor.judged(dataclasses.replace(outcome.value, simulator=finished.simulator), scenario.events)
    if verdict == "pass" and effort.rests_trusted and hdl is not None:
        verdict = "unknown"
    if result and result.verdict != "pass":
        verdict = result.verdict
    warnings = (*finished.warnings, *effort.warnings, *(result.warnings if result else ()))
    if effort.rests_trusted:
        warnings += ("the HDL's variables cannot be read, so only the stepper vouches for the time that was skipped",)
    mismatch = outcome.mismatch if outcome else None
    return CosimResult(
        verdict, warnings, finished.simulator, finished.version, result, mismatch, effort, finished.waveform
    )
