"""The prover's invariants as assertions, with which SymbiYosys proves a timed controller for ever."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..base.smt import Claim, Lemma
from ..machine import Machine, Port, System, ir
from ..machine.induction import Bound, Induction
from .comments import comment
from .layout import lay_out, lay_out_machine
from .names import escaped
from .verilog import bit_range, print_verilog

_JOB = """\
# Proves each property of {name}.v for ever, without emsgen: sby -f {name}_invariants.sby [TASK]
# Each task has the property's observer, the registers that it reads, and the invariants that emsgen found. It asserts
# that those registers are the controller's own, that the invariants hold, and that the property does.

[tasks]
{tasks}

[options]
mode prove
depth 2

[engines]
smtbmc --nopresat --unroll z3 -- --logic QF_BV

[script]
read_verilog {name}.v
proc
expose {inside}
{reads}
prep -flatten -top _proof

[files]
{name}.v
{name}_invariants.sv
"""


def invariant_sources(machine: Machine, claims: Sequence[Claim]) -> dict[str, str]:
    """NAME_invariants.sv and NAME_invariants.sby. A property that was proved in parts has a task for each."""
    modules = {}
    for number, (claim, lemma) in enumerate(((c, each) for c in claims for each in c.lemmas if each.invariant), 1):
        task = "_".join([f"p{number}", *re.findall("[a-z0-9]+", claim.name.lower())])[:50]
        modules[task] = _module(machine, list(dict.fromkeys(_with_grounds(lemma))), f"{claim.name}: {claim.meaning}")
    name = machine.name
    reads = "\n".join(f"{task}: read_verilog -formal -D{task} {name}_invariants.sv" for task in modules)
    names = lay_out_machine(machine).names("verilog")
    inside = " ".join(f"w:{names[held]}" for held in machine.system.names)
    return {
        f"{name}_invariants.sv": "".join(f"`ifdef {task}\n{text}`endif\n" for task, text in modules.items()),
        f"{name}_invariants.sby": _JOB.format(name=name, tasks="\n".join(modules), reads=reads, inside=inside),
    }


def _with_grounds(lemma: Lemma) -> Iterator[Lemma]:
    """Real comparisons need no lemma on which of them exclude each other."""
    yield lemma
    for each in (each for each in lemma.rests_on if each.invariant):
        yield from _with_grounds(each)


def _module(machine: Machine, lemmas: list[Lemma], about: str) -> str:
    parts: list[Induction] = [lemma.invariant for lemma in lemmas]
    systems = [part.system for part in reversed(parts)]
    watched = (parts[0].system.watched[1], ir.any_of(part.system.watched[0] for part in parts))
    system = System(
        machine.system.inputs,
        tuple(dict.fromkeys(name for each in (machine.system, *systems) for name in each.controls)),
        tuple({r.name: r for each in systems for r in each.registers}.values()),
        tuple({t.name: t for each in systems for t in each.timers}.values()),
    )
    system = replace(
        system, watched=tuple(ir.Wire((n,), name, 0) for n, name in zip(watched, ("_assumed", "_bad"), strict=True))
    )
    ports = [Port(name, 0) for name in system.controls if name != "rst"]
    ports += [Port(port.name, port.width, port.signed) for port in system.inputs]
    layout, inner = lay_out("_proof", system, tuple(ports)), lay_out_machine(machine)
    ours, theirs = ({name: escaped(text) for name, text in each.names("verilog").items()} for each in (layout, inner))
    widths = {register.name: register.bits for register in layout.registers}

    given = ["clk", "rst", *(port.name for port in inner.ports if port.init is None)]
    shared = {name: f"_inside_{name}" for name in machine.system.names if name in widths}
    wiring = (f".{theirs[name]}({net})" for name, net in ({name: ours[name] for name in given} | shared).items())
    lines = [f"wire {bit_range(widths[name])}{net};" for name, net in shared.items()]
    lines.append(f"{escaped(machine.name)} _controller ({', '.join(wiring)});")
    claims = [
        f"!{ours['_bad']}",
        *(f"{ours[name]} <= {limit.bit_length()}'d{limit}" for name, limit in layout.limits.items()),
    ]
    claims += [f"{net} == {ours[name]}" for name, net in shared.items()]

    def bounded(bound: Bound) -> str:
        first, second = ("0" if name is None else f"$signed({{1'b0, {ours[name]}}})" for name in bound[:2])
        size = 3 + max(abs(bound[2]).bit_length(), *(widths[name] for name in bound[:2] if name))
        return f"{first} - {second} <= {'-' * (bound[2] < 0)}{size}'sd{abs(bound[2])}"

    for number, part in enumerate(parts):
        values = ["1'b0", "1'b1", *(f"_d{number}_{n}" for n in range(len(part.decisions)))]
        for value, (register, place, high, low) in zip(values[2:], part.decisions, strict=True):
            bit = ours[register] + f"[{place}]" * (widths[register] > 1)
            lines.append(f"wire {value} = {bit} ? {values[high]} : {values[low]};")
        claims += [f"!({' && '.join([values[n], *map(bounded, bounds)])})" for bounds, n in part.excluded]
    lines += [
        "always @* begin",
        f"  assume ({ours['_assumed']});",
        *(f"  assert ({claim});" for claim in claims),
        "end",
    ]
    return print_verilog(layout, [comment("//", about)], tuple(f"  {line}" for line in lines))
