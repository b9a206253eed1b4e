"""The command `replay`: a project's weather and load, streamed to a board."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.wording import count
from ..spec import Spec
from .stage import Result

if TYPE_CHECKING:
    from .. import fpga
    from .setting import Setting

_SPARE_S = 0.3


@dataclass(frozen=True, kw_only=True)
class ReplayResult(Result):
    board: fpga.ReplayResult
    simulated: bool

    def details(self) -> dict[str, Any]:
        return self.board.to_json() | {"simulated": self.simulated}


def replay(setting: Setting, board: fpga.Board, port: str | None, hold_s: float | None) -> ReplayResult:
    """Without a `port`, the board is the simulated top level."""
    from .. import fpga

    machine = setting.target.machine
    if board.field.inputs or board.field.rtc or machine.spec.partial:
        cause = "replay writes every input over Modbus, but this board measures for itself; use `emsgen watch`"
        raise InputError(cause, board.file)
    samples = [(codes, settling_s(machine.spec) if hold_s is None else hold_s) for codes in measurements(setting)]
    with contextlib.ExitStack() as stack:
        path = port or stack.enter_context(stack.enter_context(fpga.SimulatedBoard(machine, board)).serial_port())
        found = fpga.replay(
            machine, path, samples, link=board.link, assignments=board.assignments, real_time=port is not None
        )
    which = f"the board at {port}" if port else "the simulated board"
    agreed = f"{which} agreed with the spec in {count(found.checks, 'reading')} over {count(found.samples, 'sample')}"
    return ReplayResult(
        verdict=found.verdict,  # type: ignore[arg-type]
        summary=found.reason or agreed,
        warnings=(*setting.warnings, *setting.inputs.warnings, *found.warnings),
        board=found,
        simulated=port is None,
    )


def settling_s(spec: Spec) -> float:
    """Long enough for a debounce, a dwell and a changeover. A board cannot skip time, so a sample lasts only this."""
    times = [state.dwell for state in spec.states], [c.debounce for c in spec.conditions]
    ticks = sum(max((spec.limits_of(time)[1] for time in some), default=0) for some in times)
    return float((ticks + spec.dead_time * len(spec.switches)) * (spec.tick_s or 0)) + _SPARE_S


def measurements(setting: Setting) -> Iterator[dict[str, int]]:
    """The input codes of the closed loop on the stepper: at each step's start, and wherever a comparison turns."""
    from ..loop import ClosedLoop, SteppedController

    target, inputs = setting.target, setting.inputs
    assert target.project is not None
    loop = ClosedLoop(target.machine, inputs.plant, inputs.scenario, target.project.wiring)
    controller, run = SteppedController(target.machine), loop.run(every_step=True)
    names = [port.name for port in target.spec.inputs]
    seen, cycle = None, 0
    with contextlib.suppress(StopIteration):
        hold = next(run)
        while True:
            if (now := (cycle // loop.timeline.cycles_per_step, hold.truth)) != seen:
                codes = dict(zip(names, hold.codes, strict=True))
                yield {port.name: codes[port.name] for port in target.spec.measurements}
            reply = controller.run(hold)
            seen, cycle = now, cycle + reply.cycles
            hold = run.send(reply)
