"""A counterexample as a cocotb test that needs nothing of emsgen."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from string import Template
from typing import Any

from ..base.files import sha256
from ..machine import AnyController, Stepper, machine_of
from .design import design_of
from .pinout import Pinout
from .traces import as_trace, moves_of


def standalone_test(controller: AnyController, trace: Iterable[Sequence[Any]], claim: str) -> dict[str, str]:
    """File name to text: `replay_CLAIM.py`, and the Verilog that it runs unless it is given another.

    `trace` violates the property called `claim`. A property reads only ports, so the test fails, and shows the
    timeline, exactly when the Verilog's ports do what they do in the counterexample.
    """
    machine = machine_of(controller)
    steps, stepper, pinout = as_trace(machine, trace), Stepper(machine), Pinout(machine)
    design = design_of(machine, "verilog", None)

    inputs = []
    held: dict[str, int] = {}
    for cycles, codes, high in steps:
        values = {name: int(name in high) for name in machine.system.controls} | dict(codes)
        new = {name: value for name, value in values.items() if held.get(name) != value}
        texts = pinout.inputs_text(codes)
        story = ", ".join(f"{name} = {texts.get(name, value)}" for name, value in new.items())
        raw = {design.names[name]: value % (1 << pinout.inputs[name]) for name, value in new.items()}
        inputs.append((cycles, raw, story))
        held = values
    outputs = [(0, pinout.ports(pinout.digits(stepper.initial)))]
    outputs += [(cycle, move.after) for cycle, move in moves_of(stepper, pinout, steps)]

    def rows(items: Iterable[object]) -> str:
        return "[\n" + "".join(f"    {item!r},\n" for item in items) + "]"

    words = re.sub(r"[^a-z0-9]+", "_", claim.lower()).strip("_")[:60]
    name = f"replay_{words}" if words.replace("_", " ") == claim else f"replay_{words}_{sha256(claim)[:6]}"
    tick_s = machine.spec.tick_s
    text = Template(Path(__file__).with_name("standalone.template").read_text(encoding="utf-8")).substitute(
        file=f"{name}.py",
        top=design.top,
        claim=repr(claim),
        tick_s=repr(tick_s and float(tick_s)),
        controls=repr({key: design.names[key] for key in ("clk", *machine.system.controls)}),
        optional=repr([design.names[port] for port in machine.flags]),
        inputs=rows(inputs),
        outputs=rows((cycle, {design.names[port]: value for port, value in ports.items()}) for cycle, ports in outputs),
        states=repr({design.names[r.name]: r.states for r in machine.interface.state_registers}),
    )
    return {f"{name}.py": text, f"{machine.name}.v": design.text}
