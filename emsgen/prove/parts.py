"""The parts of a controller that a search can leave loose: machines, counters, and the samples of related inputs."""

from __future__ import annotations

from collections.abc import Iterable

from ..machine import Machine, Register, System, ir
from ..spec.model import PARTIAL
from .comparisons import related

SAMPLES = "samples of "  # begins the name of such a part; no machine's name has a space


def sample_parts(system: System) -> dict[str, list[Register]]:
    """The registers that a sample sets from the inputs alone. Those that share no input are in different parts."""
    atoms, wholeness = {}, {ir.Control(PARTIAL), ir.reg("sampled")} if PARTIAL in system.controls else set()
    for register in system.registers:
        after = register.next
        if not register.bits and isinstance(after, ir.Select) and after.args[0] is ir.Control("sample"):
            leaves = [
                node
                for node in ir.walk(after.args[1:])
                if isinstance(node, ir.Leaf) and node not in {register.node, *wholeness}
            ]
            if leaves and all(isinstance(leaf, ir.Compare) for leaf in leaves):
                atoms[register] = [leaf.atom for leaf in leaves if isinstance(leaf, ir.Compare)]
    # One register's comparisons are related through it.
    joined = {
        r: some[0]._replace(terms=tuple(term for atom in some for term in atom.terms)) for r, some in atoms.items()
    }
    names = {
        atom: min(name for a in group for name, _ in a.terms) for group in related(joined.values()) for atom in group
    }
    parts: dict[str, list[Register]] = {}
    for register, atom in joined.items():
        parts.setdefault(SAMPLES + names[atom], []).append(register)
    return parts


def parts_of(machine: Machine, system: System) -> dict[str, str]:
    """By register. One that is in no part is always taken in."""
    return machine.parts | {r.name: part for part, registers in sample_parts(system).items() for r in registers}


def samples_in(system: System, inputs: Iterable[str] | None = None) -> frozenset[str]:
    """The parts that hold samples of `inputs`, or of any."""
    wanted = None if inputs is None else set(inputs)

    def reads(register: Register) -> set[str]:
        return {name for node in ir.every(ir.Compare, register.next) for name, _ in node.atom.terms}

    found = sample_parts(system).items()
    return frozenset(part for part, some in found if wanted is None or any(reads(r) & wanted for r in some))
