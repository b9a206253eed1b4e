"""What every printer shares: which expressions get a name, and the adders that comparisons have in common."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from ..machine import Machine, Node, Port, Register, System, ir
from ..machine.builder import Builder
from ..machine.interface import StateRegister
from ..machine.sensing import atom_text
from ..spec import Atom
from .names import legal_names

T = TypeVar("T")
Terms = tuple[tuple[str, int], ...]

# Python, Amaranth, the HDL parsers and Yosys's passes all recurse, so a large expression is cut into named parts.
_MOST_DEPTH = 5
_MOST_OPERANDS = 24


class Sum(NamedTuple):
    """Inputs and earlier sums, each times a factor, as a signed number that cannot overflow.

    That of a reading has an `offset`, and may wrap round above the bits that are read.
    """

    name: str
    terms: Terms
    bits: int
    offset: int = 0


@dataclass(frozen=True)
class Layout:
    """A system as a module. A printer writes a `Wire` as its name, and a select is only ever a whole value."""

    name: str
    ports: tuple[Port, ...]  # without clk and rst
    constants: dict[str, ir.Const]  # the states' codes. Their wires are not among `wires`
    registers: tuple[Register, ...]  # with the timers
    limits: dict[str, int]  # of the timers
    sums: tuple[Sum, ...]
    compared: dict[Terms, str]  # the input or sum that an atom's terms add up to
    read: dict[ir.Reading, str]  # the sum of which a reading is some bits
    initials: dict[str, str]  # the constant with which each state register starts
    wires: tuple[ir.Wire, ...]  # operands first
    watched: tuple[str, ...]  # the wires that something outside the layout reads
    notes: dict[str, str]

    def names(self, language: str, extra: tuple[str, ...] = ()) -> dict[str, str]:
        ports = dict.fromkeys(["clk", "rst", *(port.name for port in self.ports)])
        held = [register.name for register in self.registers if register.name not in ports]
        others = [*self.constants, *held, *(w.name for w in self.wires), *(s.name for s in self.sums), *extra]
        return legal_names(self.name, ports, others, language)

    def unused(self, *hints: str) -> tuple[str, ...]:
        """Further names, near to `hints`, that a printer may pass to `names`."""
        namer = Builder((), (), self.names("amaranth"))
        return tuple(map(namer.fresh, hints))


def port_names(machine: Machine, language: str) -> dict[str, str]:
    """Each port's name in "amaranth" (an attribute), "verilog" or "vhdl", with `clk` and `rst`.

    These are the names that tools report. In Verilog text, write `escaped(name)`.
    """
    return legal_names(machine.name, ["clk", "rst", *(port.name for port in machine.interface.ports)], [], language)


def lay_out_machine(machine: Machine) -> Layout:
    return lay_out(machine.name, machine.system, machine.interface.ports, machine.interface.state_registers)


def lay_out(name: str, system: System, ports: tuple[Port, ...], states: Sequence[StateRegister] = ()) -> Layout:
    namer = Builder.extending(system)
    for taken in ("clk", *(port.name for port in ports)):
        namer.fresh(taken)
    codes = {
        r.name: [
            ir.Wire((ir.const(n, r.bits),), namer.fresh(state.replace(".", "_")), r.bits)
            for n, state in enumerate(r.states)
        ]
        for r in states
    }
    constants = {code.name: ir.const(n, code.bits) for named in codes.values() for n, code in enumerate(named)}
    sums, compared = _share_adders(system, namer)
    read = {reading: _sum_of(reading, system, namer) for reading in system.readings}
    system = system.rewired(_with_state_names(system, codes))
    registers, first = system.flip_flops, [timer.full for timer in system.timers]
    roots = [*first, *(register.next for register in registers), *system.watched]
    notes = {register.name: register.note for register in registers if register.note}
    named = _named(roots, namer, notes)
    wires = [wire for wire in ir.every(ir.Wire, *map(named.__getitem__, roots)) if wire.name not in constants]
    return Layout(
        name,
        ports,
        constants,
        tuple(replace(register, next=named[register.next]) for register in registers),
        {timer.name: timer.limit for timer in system.timers},
        (*sums, *read.values()),
        compared,
        {reading: total.name for reading, total in read.items()},
        {r.name: codes[r.name][r.init].name for r in states},
        tuple(wires),
        tuple(node.name for node in system.watched if isinstance(node, ir.Wire)),
        notes,
    )


def _with_state_names(system: System, codes: dict[str, list[ir.Wire]]) -> dict[Node, Node]:
    """Each node, with names for the numbers that are compared with a state register, or chosen as its next value."""
    named: dict[Node, list[ir.Wire]] = {}
    done: dict[Node, Node] = {}
    for node in system.nodes:
        args = [done[arg] for arg in node.args]
        states = (
            codes.get(node.name) if isinstance(node, ir.Reg) else next(filter(None, map(named.get, node.args)), None)
        )
        if states:
            args = [states[arg.value] if isinstance(arg, ir.Const) and arg.bits else arg for arg in args]
            named |= {node: states} if node.bits else {}
        done[node] = ir.with_args(node, args)
    return done


def _sum_of(reading: ir.Reading, system: System, namer: Builder) -> Sum:
    widths = [port.width + 1 for port in system.inputs if port.name in dict(reading.terms)]
    name = namer.fresh(f"from_{'_'.join(name for name, _ in reading.terms)}"[:60].rstrip("_"))
    bits = max(reading.shift + reading.bits + 1, *widths)
    terms = sorted(reading.terms, key=lambda term: term[1] < 0)
    return Sum(name, tuple(terms), bits, reading.offset % (1 << bits - 1))


def _named(roots: list[Node], namer: Builder, notes: dict[str, str]) -> dict[Node, Node]:
    """Each node below `roots`, with a wire around every comparison and all that is large or repeated."""
    nodes = list(ir.walk(roots))
    uses = Counter([*(arg for node in nodes for arg in node.args), *roots])
    whole = {*roots, *(node.args[0] for node in nodes if isinstance(node, ir.Wire))}
    done: dict[Node, Node] = {}
    depth: dict[Node, int] = {}
    for node in nodes:
        new = _narrowed(ir.with_args(node, (done[arg] for arg in node.args)), namer)
        depth[node] = 1 + max((depth[arg] for arg in node.args if not isinstance(done[arg], ir.Wire)), default=0)
        repeated = uses[node] > 1 and (depth[node] > 3 or len(node.args) > 2)
        large = isinstance(node, ir.Select) or depth[node] > _MOST_DEPTH
        if isinstance(node, ir.Compare):
            new = ir.Wire((new,), namer.fresh(spoken(atom_text(node.atom))), 0)
            notes[new.name] = atom_text(node.atom)
        elif isinstance(node, ir.Elapsed):
            new = namer.wire(f"{node.timer}_at_{node.ticks}", new)
        elif isinstance(node, ir.Reached):
            new = namer.wire(f"{node.timer}_at_{node.setting}", new)
        elif isinstance(new, ir.Above) and not isinstance(new.args[0], ir.Reg | ir.Wire):  # its bits are read by name
            new = ir.with_args(new, [ir.Wire(new.args, namer.fresh("count"), new.args[0].bits)])
        elif not isinstance(node, ir.Wire) and (repeated or (large and not (node in whole and uses[node] == 1))):
            new = namer.wire("term", new)
        done[node] = new
    return done


def _narrowed(node: Node, namer: Builder) -> Node:
    """A long `and`, `or` or select as a tree. As a chain, a thousand cases would overflow Yosys's stack."""
    while isinstance(node, ir.And | ir.Or) and len(node.args) > _MOST_OPERANDS:
        parts = (ir.with_args(node, group) if len(group) > 1 else group[0] for group in _groups(node.args))
        node = ir.with_args(node, (namer.wire("part", part) for part in parts))
    while isinstance(node, ir.Select) and len(node.args) > 2 * _MOST_OPERANDS + 1:
        cases, default = ir.cases_of(node.args)
        # The first group with a condition that holds decides. Within it, the last case needs no condition.
        outer = [
            (
                namer.wire("any_case", ir.any_of(test for test, _ in group)),
                namer.wire("first_case", ir.select(group[:-1], group[-1][1])),
            )
            for group in _groups(cases)
        ]
        node = ir.select(outer, default)
    return node


def _groups(items: Sequence[T]) -> list[Sequence[T]]:
    return [items[start : start + _MOST_OPERANDS] for start in range(0, len(items), _MOST_OPERANDS)]


def _share_adders(system: System, namer: Builder) -> tuple[tuple[Sum, ...], dict[Terms, str]]:
    """One sum for all atoms with the same terms, built on the largest earlier sum that it contains."""
    inputs = {port.name: port for port in system.inputs}
    compared: dict[Terms, str] = {}
    sums: dict[Terms, Sum] = {}
    for terms in sorted({atom.terms for atom in system.atoms}, key=lambda terms: (len(terms), terms)):
        if len(terms) == 1 and terms[0][1] == 1:
            compared[terms] = terms[0][0]
            continue
        least, most = Atom(terms, 0).extremes({name: inputs[name].port_codes for name, _ in terms})
        bits = 1 + max((-least - 1).bit_length(), most.bit_length(), *(inputs[name].width for name, _ in terms))
        base = max((known for known in sums if set(known) < set(terms)), key=len, default=())
        rest = sorted((term for term in terms if term not in base), key=lambda term: term[1] < 0)
        left, _, right = atom_text(Atom(terms, 0)).removesuffix(" > 0").partition(" > ")
        name = namer.fresh(spoken(f"{left} - {right.replace('+', '-')}" if right else left))
        sums[terms] = Sum(name, ((sums[base].name, 1), *rest) if base else tuple(rest), bits)
        compared[terms] = name
    return tuple(sums.values()), compared


def spoken(text: str) -> str:
    words = {">": "over", "+": "plus", "-": "minus", "*": "times"}
    name = "_".join(words.get(word, word).replace("-", "minus_") for word in text.split())
    return (name if name[0].isalpha() else f"n_{name}")[:60].rstrip("_")


def signed_terms(terms: Iterable[tuple[str, int]]) -> str:
    """`a - b + c`, from each operand's text and its sign."""
    return " ".join(f"{'+-'[factor < 0]} {text}" for text, factor in terms).removeprefix("+ ")
