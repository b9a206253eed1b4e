"""All of a machine's observers as one system that sees nothing but the ports.

An observer may ask what an output will be after this cycle, and the IR answers with the machine's own logic. Copying
that logic would check the copy. So the monitor runs one cycle late, and is given the value that the port really took.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ..machine import Machine, Node, Port, Register, System, ir
from ..machine.builder import Builder
from ..machine.observers import Observer, observers
from ..machine.sensing import atom_text
from ..machine.watcher import Clue, Watcher
from ..spec import Atom
from ..spec.model import Feedback
from .layout import spoken


class Check(NamedTuple):
    """The wires of one property, each None if it is constant and harmless."""

    observer: Observer
    label: str
    bad: str | None
    trigger: str | None


class Monitor(NamedTuple):
    """Every port is an input: the controls, the outputs and `after` each, comparisons, free `choices`, `started`.

    `comparisons` has a register for each atom. It works in the same cycle as the controller, so that a tool which sees
    both can share their adders.
    """

    comparisons: System
    system: System
    ports: tuple[Port, ...]
    after: dict[str, str]
    choices: tuple[str, ...]
    started: str  # low in the first cycle, which has no past
    checks: tuple[Check, ...]
    assumed: str | None


def monitor(machine: Machine) -> Monitor:
    base = machine.system
    namer = Builder.extending(base)
    for name in ("clk", *(state.replace(".", "_") for state in machine.spec.state_codes)):
        namer.fresh(name)
    own = {register.name: register for register in base.registers}
    outputs = [own[name] for name in machine.outputs]
    after = {register.name: namer.fresh(f"{register.name}_after") for register in outputs}
    found = observers(machine, outside=True)
    given = _given(machine)
    systems = [observer.system for observer in (*found, given)]
    atoms = sorted({atom for system in systems for atom in system.atoms})
    was: dict[Node, str] = {ir.Compare(atom): namer.fresh(f"was_{spoken(atom_text(atom))}") for atom in atoms}
    was |= {reading: namer.fresh("was_read") for reading in dict.fromkeys(r for s in systems for r in s.readings)}
    compared = tuple(Register(name, leaf.bits, 0, leaf) for leaf, name in was.items())
    late = {leaf: ir.reg(name, leaf.bits) if leaf.bits else ir.Control(name) for leaf, name in was.items()}
    shared = ir.copied(base.roots, late)
    for r in outputs:
        shared[ir.mux(ir.Control("rst"), ir.const(r.init, r.bits), r.next)] = ir.reg(after[r.name], r.bits)
    copy = base.rewired(shared)
    registers, timers = list(copy.registers), list(copy.timers)
    watched: list[Node] = []
    choices: list[str] = []
    checks, assumed, failed = [], ir.TRUE, dict[str, Node]()

    def watch(hint: str, node: Node, harmless: Node) -> str | None:
        if node is harmless:
            return None
        watched.append(wire := ir.Wire((node,), namer.fresh(hint), 0))
        return wire.name

    known = {*base.names, *base.controls}
    for number, observer in enumerate([given, *found]):
        system, label = observer.system, f"p{number}"
        free = [name for name in system.controls if name not in known]
        wires = [node.name for node in ir.walk(system.roots, shared) if isinstance(node, ir.Wire)]
        own_names = (name for name in (*system.names, *free, *wires) if name not in known)
        names = {name: namer.fresh(f"{label}_{name}") for name in own_names}
        done = dict(shared)
        for node in ir.walk(system.roots, shared):
            done[node] = ir.renamed(ir.with_args(node, (done[arg] for arg in node.args)), names)
        registers += [replace(r, name=names[r.name], next=done[r.next]) for r in system.registers if r.name in names]
        timers += [replace(t.rewired(done), name=names[t.name]) for t in system.timers if t.name in names]
        choices += [names[name] for name in free]
        assumed &= done[observer.assumed]
        if observer is given:
            assumed, failed = assumed & done[given.trigger], {clue.text: done[clue.holds] for clue in given.clues}
            continue
        about = machine.spec.feedback_in(observer.stated) if observer.stated else failed
        waived = ir.any_of(node for name, node in failed.items() if name not in about)
        bad = watch(f"{label}_bad", done[observer.bad] & ~waived, ir.FALSE)
        checks.append(Check(observer, label, bad, watch(f"{label}_trigger", done[observer.trigger], ir.TRUE)))
    assumption = watch("assumed", assumed, ir.TRUE)

    started = namer.fresh("started")
    flags = (*(name for leaf, name in was.items() if not leaf.bits), *choices, started)
    ports = [Port(name, 0) for name in base.controls if name != "rst"]
    ports += [Port(name, r.bits) for r in outputs for name in (r.name, after[r.name])]
    ports += [Port(name, 0) for name in flags] + [Port(name, leaf.bits) for leaf, name in was.items() if leaf.bits]
    system = System((), (*base.controls, *flags), tuple(registers), tuple(timers)).cone(watched, cut=after)
    comparisons = System(base.inputs, ("rst",), compared, ())
    return Monitor(comparisons, system, tuple(ports), after, tuple(choices), started, tuple(checks), assumption)


def _given(machine: Machine) -> Observer:
    """Its trigger is that each setting is within its range, and each clue is that the feedback so named has failed."""
    w, spec = Watcher(machine), machine.spec

    def failed(feedback: Feedback) -> Clue:
        fails = ~w.agrees(feedback)
        return Clue(feedback.name, fails | w.b.flag(f"{feedback.name}_failed", lambda old: old | fails))

    inside = []
    for port in spec.settings:
        above = [ir.Compare(Atom(((port.name, 1),), code)) for code in (port.min_code - 1, port.max_code)]
        inside += [above[0]] * (port.min_code > port.port_codes[0]) + [~above[1]] * (port.max_code < port.port_codes[1])
    return w.observer("", "", "", spec.source, ir.FALSE, ir.all_of(inside), clues=tuple(map(failed, spec.feedback)))
